"""A trial: a few dozen pairs from the ends of earlier chains, which tell how soon pairs meet."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dpsampler.arrays import Ints
from dpsampler.chain.partitions import walk
from dpsampler.chain.partitions.coupling.meeting import run_pairs
from dpsampler.chain.partitions.records import Partitions
from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap, seed_of
from dpsampler.samplers.annulus.couplings.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Trial:
    schedule: PartitionSchedule
    cut_off: int
    times: Ints  # That each pair took to meet. It is beyond the cut-off for a pair that did not.
    ends: Partitions  # Of all the chains that the trial was given, whether it ran them or not.
    step_cost: float
    cost: float

    @property
    def met(self) -> int:
        return int(np.count_nonzero(self.times <= self.cut_off))

    @property
    def mean_time(self) -> float:
        """The estimate for exponential times that are censored at the cut-off. If no pair met, it is a guess."""
        return float(self.times.sum() / max(self.met, 0.5))


def run_trial(
    problem: Problem,
    schedule: PartitionSchedule,
    starts: Partitions,
    pairs: int,
    cut_off: int,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Trial:
    """The starts are paired at random, so that the two chains of an earlier pair seldom come together again."""
    order = np.random.default_rng(seed).permutation(len(starts.k))
    starts, waiting = starts.take(order[: 2 * pairs]), starts.take(order[2 * pairs :])
    coupled_step = TUNING.coupled_step * walk.step_cost(problem, float(starts.k.mean()), schedule)
    task = partial(_run_pair, problem, schedule, starts, cut_off, seed)
    times, ends = zip(*parallel_map(task, range(pairs), pairs * cut_off * coupled_step / 2), strict=True)
    all_times, all_ends = np.concatenate(times), Partitions.join([*ends, waiting])
    step_cost = walk.step_cost(problem, float(all_ends.k.mean()), schedule)
    return Trial(schedule, cut_off, all_times, all_ends, step_cost, float(all_times.sum() * coupled_step))


def _run_pair(
    problem: Problem,
    schedule: PartitionSchedule,
    starts: Partitions,
    cut_off: int,
    seed: np.random.SeedSequence,
    number: int,
) -> tuple[Ints, Partitions]:
    two = starts.take(2 * number + np.arange(2))
    return run_pairs(problem, schedule, two, seed_of(seed, "pair", number), lag=0, cut_off=cut_off)
