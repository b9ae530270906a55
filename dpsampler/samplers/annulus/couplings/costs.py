"""What a run by coupled chains would cost, in counted nanoseconds, given the mean time that pairs take to meet."""

import math
from dataclasses import dataclass

from dpsampler.samplers.annulus.couplings.tuning import TUNING
from dpsampler.samplers.annulus.effort import Effort
from dpsampler.samplers.annulus.tuning import TUNING as SHARED_TUNING
from dpsampler.samplers.budget import Allowance, Rung


@dataclass(frozen=True)
class Costs:
    step: float  # Of one plain step.
    mixture: float  # Of turning the last state of a chain into a draw.
    mean_time: float  # The coupled steps that a pair takes to meet.
    effort: Effort

    @property
    def lag(self) -> int:
        return math.ceil(TUNING.lag * self.mean_time)

    @property
    def pair(self) -> float:
        return (self.lag + TUNING.coupled_step * self.mean_time) * self.step

    def draw(self, horizon: float) -> float:
        return horizon * self.step + self.mixture

    def foreseen_horizon(self, tolerance: float) -> float:
        """Meeting times are roughly exponential."""
        return self.mean_time * (TUNING.extra_horizon - math.log(tolerance))

    def pairs_needed(self, rung: Rung) -> int:
        vouching = min(TUNING.resolution / rung.tolerance, self.effort.calibration / self.pair)
        return max(math.ceil(vouching), self.effort.pairs)

    def total(self, rung: Rung, horizon: float | None = None) -> float:
        """Of the calibration and the draws."""
        pairs = max(TUNING.resolution / rung.tolerance, self.effort.pairs)
        return pairs * self.pair + rung.draws * self.draw(horizon or self.foreseen_horizon(rung.tolerance))

    def longest_horizon(self, allowance: Allowance, rung: Rung, pairs_done: int = 0) -> int:
        """That can be afforded, once the rest of the pairs have run."""
        if allowance.is_limited:
            left = allowance.left - max(self.pairs_needed(rung) - pairs_done, 0) * self.pair
            return max(int((left / rung.draws - self.mixture) / self.step), 1)
        return max(int(self._dearest_draw(rung) / self.step), 1)

    def longest_mean_time(self, allowance: Allowance) -> float:
        """With which the lowest rung could still be afforded."""
        rung = allowance.rungs[-1]
        steps_each = TUNING.extra_horizon - math.log(rung.tolerance)
        if not allowance.is_limited:
            return self._dearest_draw(rung) / self.step / steps_each
        steps = rung.draws * steps_each + self.pairs_needed(rung) * (TUNING.lag + TUNING.coupled_step)
        return max((allowance.left - rung.draws * self.mixture) / self.step / steps, 1e-3)

    def _dearest_draw(self, rung: Rung) -> float:
        """With no budget. A loose tolerance usually goes with few draws, as on the ladder, so each may cost more."""
        looser = math.sqrt(rung.tolerance / SHARED_TUNING.usual_tolerance)
        return self.effort.draw * min(max(looser, 1.0), TUNING.most_dearer)
