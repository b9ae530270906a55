"""What a space is given for one round's fit, and what it answers."""

from dataclasses import dataclass
from typing import Any

from dpsampler.arrays import Floats, Ints
from dpsampler.samplers.annulus.effort import Effort
from dpsampler.samplers.annulus.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Material:
    """States are those of the space."""

    seen: Any  # The pilot's states, and then some of every round's.
    pilot_states: int  # How many are the pilot's.
    uncovered: Any  # Where probes lingered.
    surveyed: Any  # By earlier fits.
    frequencies: Ints  # Of K = 0..capacity, as far as they are known.
    draw_cost: float  # As the last round foresaw it; zero before the first.
    tour_states: int  # That this round would like its tours to hold.
    effort: Effort


@dataclass(frozen=True, eq=False)
class Fit:
    splitting: Any  # With any c.
    log_total: float  # A rough log evidence of the standardized data.
    step_cost: float  # With the state's level.
    proposal_cost: float
    log_ratio: Floats  # For the report: log(ŝ / Ŝ) of each annulus, if there are any.
    surveyed: Any  # States that the next fit may use too.
    horizon_margin: int = TUNING.horizon_margin
