"""Fixing the horizon on fresh tours, and probing for what those tours may have missed."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import CHUNKS, ParallelMap, seeds_of
from dpsampler.samplers.annulus import horizon as tails
from dpsampler.samplers.annulus.budget import RESOLUTION, Budget
from dpsampler.samplers.annulus.probes import Probe, run_probe
from dpsampler.samplers.annulus.rounds import Round
from dpsampler.samplers.annulus.tours import Splitting, run_tours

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
    probes: int
    stuck: int  # Of those, the ones that did not regenerate.
    needs_round: bool  # Whether it ended early, or badly, for a reason that another round may mend.
    late_states: Mixtures  # For that round: states of long tours,
    uncovered: Mixtures  # and of slow probes.
    probe_starts: Mixtures  # For all later probes to revisit: where a probe stuck, and where the longest tour went.


def _tally(
    problem: Problem, splitting: Splitting, states: int, longest: int, late: int, seed: np.random.SeedSequence
) -> tuple[Ints, Floats, int, Mixtures, Mixtures]:
    """The frequencies of lengths; moments for the evidence; the largest K; late states; and the latest of them."""
    tours = run_tours(problem, splitting, seed, states=states, longest=longest, thin=2, keep_from=late)
    columns, ages = np.stack([np.ones(len(tours.lengths)), tours.lengths, tours.proposals]), tours.ages[::2]
    latest = tours.states.take(np.argsort(ages[ages >= late][: len(tours.states.k)])[-1:])
    return np.bincount(tours.lengths), columns @ columns.T, int(tours.k.max(initial=0)), tours.states, latest


def _probes(
    problem: Problem,
    tuned: Round,
    probe_starts: Mixtures,
    budget: Budget,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
    horizon: int,
) -> list[Probe]:
    patience, burn_in = 3 * horizon + 20, 2 * budget.burn_in * tuned.splitting.schedule.burn_in_factor
    limits: dict[str, Any] = {"burn_in": burn_in, "patience": patience, "log_evidence": tuned.log_total}
    task, count = (
        partial(run_probe, problem, tuned.splitting, seed, probe_starts, **limits),
        len(probe_starts.k) + CHUNKS,
    )
    return list(parallel_map(task, range(count), count * (burn_in + 1.25 * patience) * tuned.step_cost))


def calibrate(
    problem: Problem,
    tuned: Round,
    probe_starts: Mixtures,
    tolerance: float,
    budget: Budget,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
    *,
    final: bool,
) -> Calibration:
    """Run tours until they vouch for a horizon or the budget ends. Unless `final`, a setback ends them too.

    The probes run after the first batch of tours, so that one that is stuck wastes little; and again if the
    horizon then changes much.
    """
    longest_horizon = budget.longest_horizon(tuned.state_cost)
    expected = tuned.horizon * max(math.log(tolerance) / math.log(1e-4), 1)
    horizon, error = min(math.ceil(expected), longest_horizon), tolerance
    longest = max(30 * horizon, 300)
    affordable = max(int(budget.calibration / tuned.state_cost), 10 * CHUNKS)
    frequencies, moments = np.zeros(longest + 1, np.int64), np.zeros((3, 3))
    largest_k, needs_round, late_states = 0, False, []
    probing, probed_at = partial(_probes, problem, tuned, probe_starts, budget, seed, parallel_map), horizon
    probes: list[Probe] = []
    farthest = 0, probe_starts.head(0)

    for batch in range(12):
        needed = min(max(RESOLUTION * horizon / max(error, tolerance), budget.states / 2), affordable)
        if moments[0, 1] >= needed or (needs_round and not final):
            break
        states = max(needed - moments[0, 1], needed / 10) / (1 if batch else 3)
        chunks = max(CHUNKS, int(states * tuned.state_cost / _CHUNK_COST))
        task = partial(_tally, problem, tuned.splitting, math.ceil(states / chunks), longest, (horizon + 1) // 2)
        jobs = seeds_of(seed, "tours", batch, count=chunks)
        for counts, sums, most, late, latest in parallel_map(task, jobs, states * tuned.state_cost):
            frequencies[: len(counts)] += counts
            moments += sums
            largest_k = max(largest_k, most)
            late_states.append(late)
            farthest = max(farthest, (len(counts), latest), key=lambda pair: pair[0])
        observed = np.trim_zeros(frequencies, "b")
        enough = tails.shortest_horizon(observed, tolerance)
        horizon = min(enough, longest_horizon)
        error = float(tails.error_curve(observed, np.array([horizon]))[0])
        if not probes:
            probes, probed_at = probing(horizon), horizon
        # Tours far longer than the round foresaw are worth another round, unless most of the work is done.
        surprised = enough > 3 * expected + 10 and 2 * moments[0, 1] < RESOLUTION * enough / tolerance
        unaffordable = enough > longest_horizon >= 2 * expected
        needs_round = bool(surprised or unaffordable or frequencies[-1]) or any(probe.stuck for probe in probes)

    if (final or not needs_round) and not 1 / 1.5 < horizon / probed_at < 1.5:
        probes = probing(horizon)
    stuck = sum(probe.stuck for probe in probes)
    log_evidence, error_of_log = tails.log_evidence(tuned.splitting.log_c, moments)
    return Calibration(
        horizon,
        min(max(error, RESOLUTION * horizon / moments[0, 1]), 1.0),
        observed,
        log_evidence,
        error_of_log,
        largest_k=largest_k,
        unfinished=int(frequencies[-1]),
        probes=len(probes),
        stuck=stuck,
        needs_round=needs_round or stuck > 0,
        late_states=Mixtures.join(late_states),
        uncovered=Mixtures.join([probe.uncovered for probe in probes]),
        probe_starts=Mixtures.join([farthest[1], *(probe.stuck_at for probe in probes[len(probe_starts.k) :])]),
    )
