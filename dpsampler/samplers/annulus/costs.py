"""What the calibration and the draws of a run by tours would cost, in counted nanoseconds, as a round foresees it."""

import math
from dataclasses import dataclass

from dpsampler.runtime.chunks import CHUNKS
from dpsampler.samplers.annulus.effort import Effort
from dpsampler.samplers.annulus.rounds import Round
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.budget import Allowance, Rung

_WITNESS_PROBES = 20  # About so many start from witnesses.
_PROBE_LENGTH = 1.25  # After its burn-in, a probe takes so many times the steps of its patience.


@dataclass(frozen=True, eq=False)
class TourCosts:
    tuned: Round
    effort: Effort

    @property
    def dispersed_probes(self) -> int:
        """One for each chunk; or fewer, where their burn-in would take too much of a budget."""
        each = TUNING.probe_burn_in * self.effort.burn_in * self.tuned.step_cost
        return int(min(max(self.effort.probing / each, TUNING.least_dispersed_probes), CHUNKS))

    def foreseen_horizon(self, tolerance: float) -> float:
        """Tours have a geometric tail. A certified horizon is somewhat longer than this."""
        return self.tuned.horizon * math.log(tolerance) / math.log(TUNING.usual_tolerance)

    def total(self, rung: Rung, horizon: float | None = None) -> float:
        horizon = horizon or TUNING.certified_horizon * self.foreseen_horizon(rung.tolerance)
        tours = max(TUNING.resolution * horizon / rung.tolerance, self.effort.states / 2) * self.tuned.state_cost
        return tours + self._fixed + horizon * self._for_each_step(rung)

    def longest_horizon(self, allowance: Allowance, rung: Rung, toured: float = 0.0) -> int:
        """That can be afforded, by a calibration that began with this allowance and has `toured` so many states."""
        state_cost = self.tuned.state_cost
        if not allowance.is_limited:
            return self.effort.longest_horizon(state_cost)
        left, each = allowance.left - self._fixed, self._for_each_step(rung)
        with_more_tours = left / (each + TUNING.resolution / rung.tolerance * state_cost)
        with_these_tours = (left - max(toured, self.effort.states / 2) * state_cost) / each
        return max(int(min(with_more_tours, with_these_tours)), 1)

    @property
    def _probe_step(self) -> float:
        """One step of every probe."""
        return (self.dispersed_probes + _WITNESS_PROBES) * self.tuned.step_cost

    @property
    def _fixed(self) -> float:
        """The part of the probes that does not depend on the horizon."""
        steps = TUNING.probe_burn_in * self.effort.burn_in + _PROBE_LENGTH * TUNING.patience[1]
        return steps * self._probe_step

    def _for_each_step(self, rung: Rung) -> float:
        """What each step of the horizon adds to the draws and the probes."""
        return rung.draws * self.tuned.state_cost + _PROBE_LENGTH * TUNING.patience[0] * self._probe_step
