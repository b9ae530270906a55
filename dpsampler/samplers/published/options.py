"""The options of `tmcmc` and `published`: the user's, else the paper's for its data sets, else our defaults."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from dpsampler import checks
from dpsampler.errors import InputError
from dpsampler.model.problem import Problem
from dpsampler.model.truncation import sticks_needed, truncation_bound
from dpsampler.model.weights.process import ProcessWeights
from dpsampler.samplers.published import paper
from dpsampler.samplers.published.recipe import Settings
from dpsampler.samplers.published.sticks import StickBreaking, covered
from dpsampler.samplers.published.tuning import TUNING

_COUNTS = {
    "sticks": (1, TUNING.most_sticks),
    "burn_in": (0, 10**10),
    "thin": (1, 10**6),
    "pilot": (2, 100_000),
    "annuli": (2, 10**6),
    "points": (2, 10**7),
}
_NUMBERS = {
    "scale": (1e-9, 1e3),
    "radius": (1e-6, 1e3),
    "spacing": (1e-9, 1e3),
    "eta": (0.0, 0.5),
    "diffeomorphism": (0.0, 10.0),
    "steps": (1.0, 1e15),
}


@dataclass(frozen=True, eq=False)
class Options:
    target: StickBreaking
    recipe: Settings
    scale: float | None = None  # None to tune it.
    burn_in: int = 1_000_000
    thin: int = 100
    pilot: int = 10_000  # The states kept, from which the ellipsoid is made.
    steps: float = 1e9  # The budget for all the draws together, at an effort of one.


def resolve_options(problem: Problem, method: str, given: Mapping[str, float]) -> Options:
    weights, name = covered(problem, method)[1], paper.data_set(problem)
    chosen: dict[str, Any] = dict(paper.record(name)["settings"]) if name else {}
    for option, value in given.items():
        if option in _COUNTS:
            whole = int(value) if float(value).is_integer() else value
            chosen[option] = checks.whole_number(f"the option {option}", whole, *_COUNTS[option])
        else:
            chosen[option] = checks.number(f"the option {option}", value, *_NUMBERS[option])
    recipe = Settings(**{field.name: chosen.pop(field.name) for field in fields(Settings) if field.name in chosen})
    sticks = chosen.pop("sticks", None) or _default_sticks(weights)
    return Options(StickBreaking(problem, sticks, own_units=name is not None), recipe, **chosen)


def _default_sticks(weights: ProcessWeights) -> int:
    """The paper's 50, unless Theorem 1 calls for more at an α three prior standard deviations above its mean."""
    shape, rate = weights.alpha.shape, weights.alpha.rate
    alpha = shape if rate is None else (shape + 3 * math.sqrt(shape)) / rate
    if truncation_bound(weights.size, TUNING.most_sticks, alpha) > TUNING.truncation:
        raise InputError(
            f"an α of {alpha:.3g} needs more than the {TUNING.most_sticks:,} sticks that this method holds. "
            "Try a smaller alpha, or the method annulus."
        )
    return max(sticks_needed(weights.size, alpha, TUNING.truncation), TUNING.least_sticks)
