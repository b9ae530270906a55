"""Fixing the horizon on fresh tours, and probing for what those tours may have missed."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dpsampler.annulus import horizon as tails
from dpsampler.annulus.budget import RESOLUTION, Budget
from dpsampler.annulus.probes import Probe, run_probe
from dpsampler.annulus.rounds import Round
from dpsampler.annulus.tours import Splitting, run_tours
from dpsampler.arrays import Floats, Ints
from dpsampler.chunks import CHUNKS, Spread, seeds_of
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
    setback: bool  # Whether it ended early, or badly, for a reason that another round may mend.
    strays: Mixtures  # For that round: states of long tours,
    outskirts: Mixtures  # and of slow probes.


def _tally(
    problem: Problem, splitting: Splitting, states: int, longest: int, late: int, seed: np.random.SeedSequence
) -> tuple[Ints, Floats, int, Mixtures]:
    tours = run_tours(problem, splitting, seed, states=states, longest=longest, thin=2, keep_from=late)
    columns = np.stack([np.ones(len(tours.lengths)), tours.lengths, tours.proposals])
    return np.bincount(tours.lengths), columns @ columns.T, int(tours.k.max(initial=0)), tours.states


def _probes(
    problem: Problem, tuned: Round, horizon: int, budget: Budget, seed: np.random.SeedSequence, spread: Spread
) -> list[Probe]:
    patience, burn_in = 3 * horizon + 20, 2 * budget.burn_in * tuned.splitting.recipe.sloth
    limits: dict[str, Any] = {"burn_in": burn_in, "patience": patience, "log_evidence": tuned.log_total}
    cost = CHUNKS * (burn_in + 1.25 * patience) * tuned.step_cost
    return list(spread(partial(run_probe, problem, tuned.splitting, seed, **limits), range(CHUNKS), cost))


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
    """Run tours until they vouch for a horizon or the budget ends. Unless `final`, a setback ends them too.

    The probes run after the first batch of tours, so that one that is stuck wastes little.
    """
    longest_horizon = budget.longest_horizon(tuned.state_cost)
    expected = tuned.horizon * max(math.log(tolerance) / math.log(1e-4), 1)
    horizon, error = min(math.ceil(expected), longest_horizon), tolerance
    longest = max(30 * horizon, 300)
    affordable = max(int(budget.calibration / tuned.state_cost), 10 * CHUNKS)
    frequencies, moments = np.zeros(longest + 1, np.int64), np.zeros((3, 3))
    largest_k, setback, strays = 0, False, []
    probes: list[Probe] = []

    for batch in range(12):
        needed = min(max(RESOLUTION * horizon / max(error, tolerance), budget.states / 2), affordable)
        if moments[0, 1] >= needed or (setback and not final):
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
        horizon = min(enough, longest_horizon)
        error = float(tails.error_curve(observed, np.array([horizon]))[0])
        probes = probes or _probes(problem, tuned, horizon, budget, seed, spread)
        # Tours far longer than the round foresaw are worth another round, unless most of the work is done.
        surprised = enough > 3 * expected + 10 and 2 * moments[0, 1] < RESOLUTION * enough / tolerance
        unaffordable = enough > longest_horizon >= 2 * expected
        setback = bool(surprised or unaffordable or frequencies[-1]) or any(probe.stuck for probe in probes)

    log_evidence, error_of_log = tails.log_evidence(tuned.splitting.log_c, moments)
    return Calibration(
        horizon,
        min(max(error, RESOLUTION * horizon / moments[0, 1]), 1.0),
        observed,
        log_evidence,
        error_of_log,
        largest_k=largest_k,
        unfinished=int(frequencies[-1]),
        stuck=sum(probe.stuck for probe in probes),
        setback=setback,
        strays=Mixtures.join(strays),
        outskirts=Mixtures.join([probe.outskirts for probe in probes]),
    )
