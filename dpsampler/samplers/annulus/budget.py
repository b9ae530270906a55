"""How much work each stage may do. Costs are counted in rough nanoseconds of one core, never timed."""

from dataclasses import dataclass

# N states cannot vouch for an error below RESOLUTION · H / N: a region that holds that share of the
# posterior, and keeps a tour for H steps, would too often be missed.
RESOLUTION = 0.4


@dataclass(frozen=True)
class Budget:
    draw: float  # The cost of one draw, which limits the horizon.
    round: float  # The cost of a round's tours.
    calibration: float
    burn_in: int  # Steps of each pilot chain that are not used, times the schedule's `burn_in_factor`.
    pilot: int  # And those of each pilot chain that are.
    points: int  # For weighing the annuli.
    states: int  # The fewest on the tours of a round, if it can afford them; a calibration has half.
    rounds: int = 8
    calibrations: int = 3

    def longest_horizon(self, state_cost: float) -> int:
        return max(int(self.draw / state_cost), 1)

    @classmethod
    def of(cls, effort: float) -> "Budget":
        """The ceilings and the burn-in grow with the effort. The fixed counts shrink only below a tenth."""
        draw, thrift = 4e7 * effort, min(max(10 * effort, 0.1), 1.0)
        return cls(
            draw=draw,
            round=2e10 * effort,
            calibration=1.3 * RESOLUTION / 1e-4 * draw,
            burn_in=int(120 * thrift**0.5 * max(effort, 1.0)),
            pilot=int(250 * thrift),
            points=int(24_000 * thrift),
            states=int(40_000 * thrift),
        )
