"""One round of refinement: fit a proposal to all states seen, try it on tours, and choose c."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.runtime.chunks import CHUNKS, Meter, ParallelMap, seed_of, seeds_of
from dpsampler.samplers.annulus.effort import Effort
from dpsampler.samplers.annulus.fits import Material
from dpsampler.samplers.annulus.horizon import shortest_horizon
from dpsampler.samplers.annulus.spaces import AnySplitting, AnyStates, Space, joined
from dpsampler.samplers.annulus.tours import NoTourStarts, Tours, run_tours
from dpsampler.samplers.annulus.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Round:
    splitting: AnySplitting
    log_ratio: Floats  # log(ŝ / Ŝ) of each annulus, if there are any.
    log_total: float  # A rough log evidence of the standardized data.
    horizon: int  # As far as this round's tours can tell.
    step_cost: float
    state_cost: float  # Of one state of a tour, its share of the start included.
    cost: float  # Of the round.
    toured: int  # The number of states on its tours.
    states: AnyStates  # Some of those on its tours.
    surveyed: AnyStates  # By this round's survey, and the earlier ones.
    frequencies: Ints  # Of K = 0..capacity on its tours.

    @property
    def mean_k(self) -> float:
        return float(np.average(np.arange(len(self.frequencies)), weights=self.frequencies))

    @property
    def draw_cost(self) -> float:
        return self.horizon * self.state_cost


@dataclass(frozen=True, eq=False)
class Refined:
    round: Round | None  # There is none if the proposal was of no use.
    cost: float


def refine(
    space: Space,
    seen: AnyStates,
    uncovered: AnyStates,
    previous: Round | None,
    effort: Effort,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Refined:
    """Improve on the `previous` round. A round that fails has a cost too, and is cached like any other."""
    meter = Meter(parallel_map)
    try:
        return Refined(_next_round(space, seen, uncovered, previous, effort, seed, meter), meter.cost)
    except NoTourStarts:
        return Refined(None, meter.cost)


def _next_round(
    space: Space,
    seen: AnyStates,
    uncovered: AnyStates,
    previous: Round | None,
    effort: Effort,
    seed: np.random.SeedSequence,
    meter: Meter,
) -> Round:
    capacity = space.problem.weights.capacity
    material = Material(
        seen=seen,
        pilot_states=CHUNKS * effort.pilot,
        uncovered=uncovered,
        surveyed=previous.surveyed if previous else seen.head(0),
        frequencies=previous.frequencies if previous else np.bincount(seen.k, minlength=capacity + 1),
        draw_cost=previous.draw_cost if previous else 0.0,
        tour_states=max(effort.states, TUNING.states_for_horizon * previous.horizon if previous else 0),
        effort=effort,
    )
    fit = space.fit(material, seed, meter)

    # A small c makes short work of the starts, and tells the horizon of every larger one.
    log_c = min(previous.log_total, fit.log_total + 1.0) if previous else fit.log_total - 1.0
    state_cost = fit.step_cost + fit.proposal_cost
    share = max(int(min(material.tour_states, effort.round / state_cost)) // CHUNKS, TUNING.least_chunk_states)
    thin, touring = 1 + share * CHUNKS // (3 * space.kept_states), share * CHUNKS * state_cost
    explore = partial(
        run_tours, space.problem, replace(fit.splitting, log_c=log_c), states=share, longest=share, thin=thin
    )
    tours = list(meter(explore, seeds_of(seed, "tours"), touring))
    toured, proposed = sum(len(part.levels) for part in tours), sum(part.proposals.sum() for part in tours)
    meter.cost += toured * fit.step_cost + proposed * fit.proposal_cost - touring  # Long tours overrun their share.

    log_total, log_c, horizon = _tune(tours, log_c, fit.proposal_cost / fit.step_cost, fit.horizon_margin)
    return Round(
        splitting=replace(fit.splitting, log_c=log_c),
        log_ratio=fit.log_ratio,
        log_total=log_total,
        horizon=horizon,
        step_cost=fit.step_cost,
        state_cost=fit.step_cost + fit.proposal_cost * math.exp(log_c - log_total),
        cost=meter.cost,
        toured=toured,
        states=_instructive(tours, thin, space.kept_states, np.random.default_rng(seed_of(seed, "kept"))),
        surveyed=fit.surveyed,
        frequencies=np.bincount(np.concatenate([part.k for part in tours]), minlength=capacity + 1),
    )


def _instructive(tours: list[Tours], thin: int, most: int, rng: np.random.Generator) -> Any:
    """Some of the tours' states, and most of those late in a long tour: they show where q falls short."""
    ages = np.concatenate([part.ages[::thin][: len(part.states.k)] for part in tours])
    interest = 1 + (ages / (2 * np.median(ages) + 2)) ** 2
    chances = interest * min(most, len(ages) / 2) / np.minimum(interest, TUNING.most_interest).sum()
    return joined([part.states for part in tours]).take(np.flatnonzero(rng.random(len(ages)) < chances))


def _tune(tours: list[Tours], log_c: float, proposal_cost: float, margin: int) -> tuple[float, float, int]:
    """The log evidence, the log c with the cheapest draws, and its horizon. Costs are in steps.

    Tours at one c tell the horizon of every larger c: their states have the law π, and ε(H) is the chance
    that a chain with that law meets no level below log c in H steps.
    """
    levels = np.concatenate([part.levels for part in tours])
    log_total = log_c + math.log(len(levels) / sum(part.proposals.sum() for part in tours))
    options = []
    for candidate in np.maximum(log_total + math.log(2) * np.arange(0, TUNING.c_doublings, 0.5), log_c):
        lengths = np.diff(np.flatnonzero(levels < candidate), append=len(levels))
        horizon = shortest_horizon(np.bincount(lengths), TUNING.usual_tolerance, upper=False)
        state_cost = 1 + proposal_cost * math.exp(candidate - log_total)
        options.append(((horizon + margin) * state_cost, candidate, horizon))
    _, best, horizon = min(options)
    return log_total, float(best), horizon
