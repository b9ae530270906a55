"""For a user who is waiting: states before a slow pilot has any, and a forecast of the work. No result uses either."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import CHUNKS, seed_of
from dpsampler.runtime.forecast import Forecast, Saving
from dpsampler.samplers.annulus.effort import Effort
from dpsampler.samplers.annulus.partitions.space import PartitionSpace
from dpsampler.samplers.annulus.pilot import pilot_cost
from dpsampler.samplers.annulus.spaces import Couplings, spaces_for
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.base import Request, fewer_draws
from dpsampler.witnesses.search import Witnesses
from dpsampler.witnesses.tuning import TUNING as WITNESS_TUNING

_SLOW_PILOT = 1.5e9  # With the imports and the witnesses, a dearer one would keep two cores for over five seconds.
_PREVIEW_COST = 4e8  # Of the chains that then run first, in this process.
_PREVIEW_CHAINS = 3  # From the best witnesses.
_LEAST_STEPS = 4  # Of each, however dear.
_LOOSE_TOLERANCE = 0.01  # About the Monte Carlo error of a few thousand draws.


def preview_of(problem: Problem, witnesses: Witnesses, request: Request) -> Callable[[], Mixtures] | None:
    """What runs a few short chains from the best witnesses; None if the pilot itself will be over soon."""
    first, seed = spaces_for(problem, witnesses)[0][0], seed_of(request.root, "preview")
    space = PartitionSpace(problem) if isinstance(first, Couplings) else first
    walker, best = space.walker(seed), witnesses.near_best(WITNESS_TUNING.rival_margin).head(_PREVIEW_CHAINS)
    if pilot_cost(walker, witnesses, Effort.of(request.effort).thinned(space.share_of_steps)) < _SLOW_PILOT:
        return None

    def states() -> Mixtures:
        starts, each = walker.at(witnesses), _PREVIEW_COST / walker.step_cost(float(best.k.mean())) / len(best.k)
        half = max(int(each), _LEAST_STEPS) // 2
        chains = (walker.walk(starts.take(np.array([j])), seed_of(seed, j), half, half) for j in range(len(best.k)))
        return Mixtures.join([walker.as_mixtures(chain, seed) for chain in chains])

    return states


def forecast(request: Request, draw_cost: float, *, calibrated: bool) -> Forecast:
    """`draw_cost` is that of a draw with the horizon that the run's tolerance needs."""
    calibration = 0.0 if calibrated else _calibration_cost(request, draw_cost)
    savings = fewer_draws(request, calibration, draw_cost)
    if request.tolerance < _LOOSE_TOLERANCE and request.budget is None:
        loose = replace(request, tolerance=_LOOSE_TOLERANCE)
        cheaper = draw_cost * math.log(loose.tolerance) / math.log(request.tolerance)  # Tours have a geometric tail.
        before, flag = _calibration_cost(loose, cheaper), f"--tolerance {loose.tolerance:g}"
        price = f"an error bound of {loose.tolerance:g}, not {request.tolerance:g}"
        both = (Saving(f"{each.flags} {flag}", each.cost, "both") for each in fewer_draws(loose, before, cheaper))
        savings += (Saving(flag, before + request.draws * cheaper, price), *both)
    return Forecast(calibration, request.draws * draw_cost, savings)


def _calibration_cost(request: Request, draw_cost: float) -> float:
    """The tours that vouch for the tolerance, and the probes, each of which is as long as some draws."""
    tours = min(TUNING.resolution / request.tolerance * draw_cost, Effort.of(request.effort).calibration)
    return tours + 2 * CHUNKS * TUNING.patience[0] * draw_cost
