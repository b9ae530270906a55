"""How much work each stage may do. Costs are counted in rough nanoseconds of one core, never timed."""

import math
from dataclasses import dataclass, replace

from dpsampler.runtime.chunks import CHUNKS
from dpsampler.samplers.annulus.tuning import TUNING


@dataclass(frozen=True)
class Effort:
    draw: float  # The cost of one draw, which limits the horizon.
    round: float  # The cost of a round's tours.
    calibration: float
    burn_in: int  # Steps of each pilot chain that are not used, times the schedule's `burn_in_factor`.
    pilot: int  # And those of each pilot chain that are.
    points: int  # For weighing the annuli.
    states: int  # The fewest on the tours of a round, if it can afford them; a calibration has half.
    pairs: int  # The fewest coupled pairs of a calibration.
    probing: float = math.inf  # The cost of the burn-in of a calibration's dispersed probes.
    rounds: int = TUNING.rounds
    calibrations: int = TUNING.calibrations

    def longest_horizon(self, state_cost: float) -> int:
        return max(int(self.draw / state_cost), 1)

    def thinned(self, share: float, further: float = 1.0) -> "Effort":
        """With that share of the steps of the pilot and of a round; and a `further` one of all but the burn-in."""
        pilot, states, points = share * further * self.pilot, share * further * self.states, further * self.points
        return replace(
            self, burn_in=int(share * self.burn_in), pilot=max(int(pilot), 1), states=int(states), points=int(points)
        )

    def within(self, budget: float, step_cost: float) -> "Effort":
        """For a run with this budget, which then is the only limit on the draws and the calibration."""
        tours = min(self.round, TUNING.round_share_of_budget * budget)
        share = min(tours / step_cost / self.states, 1.0)
        pilot = max(int(TUNING.pilot_share_of_budget * budget / (CHUNKS * step_cost)), TUNING.least_pilot_steps)
        return replace(
            self,
            draw=math.inf,
            calibration=math.inf,
            round=tours,
            probing=TUNING.probe_share_of_budget * budget,
            pilot=min(self.pilot, pilot),
            states=max(int(share * self.states), CHUNKS),
            points=int(share * self.points),
        )

    @staticmethod
    def is_brief(draw_cost: float) -> bool:
        """Whether such draws are worth making even without a certificate."""
        return TUNING.usual_draws * draw_cost < TUNING.brief

    @classmethod
    def of(cls, effort: float) -> "Effort":
        """The ceilings and the burn-in grow with the effort. The fixed counts shrink only below a tenth."""
        draw, thrift = TUNING.draw_cost * effort, min(max(1 / TUNING.full_effort * effort, 0.1), 1.0)
        return cls(
            draw=draw,
            round=TUNING.round_cost * effort,
            calibration=TUNING.calibration_margin * TUNING.resolution / TUNING.usual_tolerance * draw,
            burn_in=int(TUNING.burn_in * thrift**0.5 * max(effort, 1.0)),
            pilot=int(TUNING.pilot_steps * thrift),
            points=int(TUNING.weighing_points * thrift),
            states=int(TUNING.round_states * thrift),
            pairs=max(int(TUNING.least_pairs * thrift), CHUNKS),
        )
