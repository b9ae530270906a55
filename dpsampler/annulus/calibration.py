"""Fixing the horizon on fresh tours, and probing for what those tours may have missed."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dpsampler.annulus import horizon as tails
from dpsampler.annulus.budget import RESOLUTION, Budget
from dpsampler.annulus.rounds import Round
from dpsampler.annulus.tours import Splitting, run_probe, run_tours
from dpsampler.arrays import Floats, Ints
from dpsampler.chain.starts import dispersed_start
from dpsampler.chunks import CHUNKS, Spread, seed_of, seeds_of
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem

_CHUNK_COST = 2e8


@dataclass(frozen=True, eq=False)
class Calibration:
    horizon: int
    tv_error: float
    frequencies: Ints  # Of each length of tour.
    log_evidence: float  # Of the standardized data.
    log_evidence_se: float
    largest_k: int
    unfinished: int  # Tours that were cut off.
    stuck: int  # Probes that did not regenerate.
    surprised: bool  # Whether the tours are far longer than the round foresaw.
    strays: Mixtures  # States of long tours and of stuck probes, for another round.


def _tally(
    problem: Problem, splitting: Splitting, states: int, longest: int, late: int, seed: np.random.SeedSequence
) -> tuple[Ints, Floats, int, Mixtures]:
    tours = run_tours(problem, splitting, seed, states=states, longest=longest, thin=2, keep_from=late)
    columns = np.stack([np.ones(len(tours.lengths)), tours.lengths, tours.proposals])
    return np.bincount(tours.lengths), columns @ columns.T, int(tours.k.max(initial=0)), tours.states


def _probe(
    problem: Problem, splitting: Splitting, seed: np.random.SeedSequence, number: int, **limits: Any
) -> Mixtures | None:
    start = dispersed_start(problem, number, np.random.default_rng(seed_of(seed, "start", number)))
    return run_probe(problem, splitting, start, seed_of(seed, "probe", number), **limits)


def calibrate(
    problem: Problem,
    tuned: Round,
    tolerance: float,
    budget: Budget,
    seed: np.random.SeedSequence,
    spread: Spread,
    *,
    final: bool,
) -> Calibration:
    """Run tours until they vouch for a horizon or the budget ends. Unless `final`, a surprise ends them too."""
    longest_horizon = budget.longest_horizon(tuned.state_cost)
    expected = tuned.horizon * max(math.log(tolerance) / math.log(1e-4), 1)
    horizon, error = min(math.ceil(expected), longest_horizon), tolerance
    longest = max(30 * horizon, 300)
    affordable = max(int(budget.calibration / tuned.state_cost), 10 * CHUNKS)
    frequencies, moments = np.zeros(longest + 1, np.int64), np.zeros((3, 3))
    largest_k, surprised, strays = 0, False, []

    for batch in range(12):
        needed = min(max(RESOLUTION * horizon / max(error, tolerance), budget.states / 2), affordable)
        if moments[0, 1] >= needed or (surprised and not final):
            break
        states = max(needed - moments[0, 1], needed / 10) / (1 if batch else 3)
        chunks = max(CHUNKS, int(states * tuned.state_cost / _CHUNK_COST))
        task = partial(_tally, problem, tuned.splitting, math.ceil(states / chunks), longest, (horizon + 1) // 2)
        jobs = seeds_of(seed, "tours", batch, count=chunks)
        for counts, sums, most, late in spread(task, jobs, states * tuned.state_cost):
            frequencies[: len(counts)] += counts
            moments += sums
            largest_k = max(largest_k, most)
            strays.append(late)
        observed = np.trim_zeros(frequencies, "b")
        enough = tails.shortest_horizon(observed, tolerance)
        horizon, surprised = min(enough, longest_horizon), enough > 3 * expected + 10 or frequencies[-1] > 0
        error = float(tails.error_curve(observed, np.array([horizon]))[0])

    patience = 3 * horizon + 20
    burn_in = 2 * budget.burn_in * tuned.splitting.recipe.sloth
    cost = CHUNKS * (burn_in + 1.25 * patience) * tuned.step_cost
    log_evidence, error_of_log = tails.log_evidence(tuned.splitting.log_c, moments)
    limits: dict[str, Any] = {"burn_in": burn_in, "patience": patience, "log_evidence": log_evidence}
    probes = spread(partial(_probe, problem, tuned.splitting, seed, **limits), range(CHUNKS), cost)
    stuck = [states for states in probes if states is not None]
    return Calibration(
        horizon,
        min(max(error, RESOLUTION * horizon / moments[0, 1]), 1.0),
        observed,
        log_evidence,
        error_of_log,
        largest_k=largest_k,
        unfinished=int(frequencies[-1]),
        stuck=len(stuck),
        surprised=bool(surprised),
        strays=Mixtures.join(strays + stuck),
    )
