"""Fixing the horizon from the meeting times of fresh pairs, of which one chain is a lag ahead of the other."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dpsampler.arrays import Ints
from dpsampler.chain.partitions.coupling.meeting import run_pairs
from dpsampler.chain.partitions.records import Partitions
from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import CHUNKS, ParallelMap, seed_of, seeds_of
from dpsampler.samplers.annulus.couplings.costs import Costs
from dpsampler.samplers.annulus.couplings.tuning import TUNING
from dpsampler.samplers.annulus.horizon import error_curve, shortest_horizon
from dpsampler.samplers.annulus.tuning import TUNING as SHARED_TUNING
from dpsampler.samplers.budget import Allowance, Rung


@dataclass(frozen=True, eq=False)
class Meetings:
    """What the pairs of a calibration have shown."""

    rung: Rung
    horizon: int
    wanted: int  # The horizon that would meet the rung's tolerance.
    tv_error: float
    lag: int
    frequencies: Ints  # Of each meeting time.
    unmet: int  # Pairs that were cut off.
    largest_k: int
    abandoned: bool  # Whether it ended early, because no horizon that can be afforded would come near the tolerance.
    cost: float

    @property
    def pairs(self) -> int:
        return int(self.frequencies.sum())

    @property
    def mean_time(self) -> float:
        return float(self.frequencies @ np.arange(len(self.frequencies)) / self.pairs)


def meeting_times(
    problem: Problem,
    schedule: PartitionSchedule,
    pool: Partitions,
    lag: int,
    cut_off: int,
    pairs: int,
    seed: np.random.SeedSequence,
) -> tuple[Ints, int]:
    """Of so many pairs whose chains start at independent random states of the pool; and the largest K at their ends."""
    starts = pool.take(np.random.default_rng(seed_of(seed, "starts")).integers(len(pool.k), size=2 * pairs))
    times, ends = run_pairs(problem, schedule, starts, seed, lag=lag, cut_off=cut_off)
    return times, int(ends.k.max())


def calibrate_pairs(
    problem: Problem,
    schedule: PartitionSchedule,
    pool: Partitions,
    costs: Costs,
    allowance: Allowance,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Meetings:
    """Run batches of pairs until they vouch for the best rung that fits, or show that none does.

    Each batch at most doubles the pairs, so that little is wasted on a rung that turns out to be too expensive.
    """
    lag, lowest = costs.lag, allowance.rungs[-1]
    cut_off = TUNING.cut_off * max(costs.longest_horizon(allowance, lowest), math.ceil(costs.foreseen_horizon(0.01)))
    times, largest_k, more = np.zeros(0, np.int64), 0, CHUNKS
    while True:
        each = max(min(more // CHUNKS, int(SHARED_TUNING.tour_chunk_cost / costs.pair)), 1)
        seeds = seeds_of(seed, "pairs", len(times), count=math.ceil(more / each))
        task = partial(meeting_times, problem, schedule, pool, lag, cut_off, each)
        found, largest = zip(*parallel_map(task, seeds, len(seeds) * each * costs.pair), strict=True)
        times, largest_k = np.concatenate([times, *found]), max(largest_k, *largest)
        costs = replace(costs, mean_time=float(times.mean()))
        meetings = _judge(times, lag, cut_off, largest_k, costs, allowance)
        more = min(costs.pairs_needed(meetings.rung) - len(times), len(times))
        if more <= 0 or meetings.unmet or meetings.abandoned:
            return meetings


def _judge(times: Ints, lag: int, cut_off: int, largest_k: int, costs: Costs, allowance: Allowance) -> Meetings:
    """For the best rung that these meeting times leave within reach, or else for the lowest."""
    frequencies = np.bincount(times)
    spent = float((len(times) * lag + TUNING.coupled_step * times.sum()) * costs.step)
    for rung in allowance.rungs:
        likely = wanted = shortest_horizon(frequencies, rung.tolerance, lag=lag)
        if len(times) < costs.pairs_needed(rung):  # The confidence limit is still wider than it will be.
            plain = shortest_horizon(frequencies, rung.tolerance, upper=False, lag=lag)
            likely = min(wanted, math.ceil(TUNING.early_margin * plain))
        longest = costs.longest_horizon(allowance.after(spent), rung, len(times))
        if likely <= longest:
            break
    horizon = min(wanted, longest)
    error = max(float(error_curve(frequencies, np.array([horizon]), lag=lag)[0]), TUNING.resolution / len(times))
    unmet, hopeless = int(np.count_nonzero(times > cut_off)), likely > SHARED_TUNING.near_miss * longest
    return Meetings(rung, horizon, likely, min(error, 1.0), lag, frequencies, unmet, largest_k, hopeless, spent)
