"""All the chains, advanced together by a batch of several segments. A batch is what is cached."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.chain import costs
from dpsampler.chain.link import MoveSchedule
from dpsampler.chain.partitions import walk as partitions
from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import Job, ParallelMap, Result, seeds_of
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.gibbs import partition_segments
from dpsampler.samplers.gibbs.segments import Position, Segment, advance
from dpsampler.samplers.gibbs.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Chains:
    """Where the chains stand, and how they are to go on."""

    problem: Problem
    key: str  # In the cache.
    schedule: MoveSchedule | PartitionSchedule
    k: float  # Their usual number of components.
    positions: Sequence[Position]

    @property
    def among_partitions(self) -> bool:
        return isinstance(self.schedule, PartitionSchedule)

    @property
    def step_cost(self) -> float:
        if isinstance(self.schedule, PartitionSchedule):
            return partitions.step_cost(self.problem, self.k, self.schedule)
        return costs.step_cost(self.problem, self.schedule, self.k)

    @property
    def keeping_cost(self) -> float:
        """Of each state that is kept. A partition needs a mixture to be drawn, and the likelihood of that mixture."""
        if not self.among_partitions:
            return 0.0
        terms = self.k * len(self.problem.counts) * (2 + self.problem.observation_model.term_cost)
        return partitions.mixture_cost(self.problem, self.k) + terms

    @property
    def segment_length(self) -> int:
        steps = max(int(TUNING.segment_cost / (self.step_cost + self.keeping_cost)), 1)
        return min(steps, TUNING.longest_partition_segment) if self.among_partitions else steps

    def cost(self, steps: float, thin: int) -> float:
        """Of so many steps of every chain."""
        return len(self.positions) * steps * (self.step_cost + self.keeping_cost / thin)


@dataclass(frozen=True, eq=False)
class Batch:
    states: Mixtures  # Chain after chain.
    log_likelihood: Floats  # (chains, states of each)
    ends: Mixtures  # The rows of each chain's `Position`.
    members: np.ndarray  # Their allocations, stacked likewise.
    scalars: Floats  # And a row of their scalars for each.
    cost: float

    @property
    def positions(self) -> list[Position]:
        cuts = self.ends.starts[1:]
        return list(map(Position, np.split(self.ends.table, cuts), np.split(self.members, cuts), self.scalars))


def run_batch(
    start: Chains, firsts: range, thin: int, seed: np.random.SeedSequence, parallel_map: ParallelMap
) -> Batch:
    """Segments start at the steps `firsts`; the last ends at `firsts.stop`."""
    positions, chains = start.positions, [list[Segment]() for _ in start.positions]
    function: Callable[..., Any] = partition_segments.advance if start.among_partitions else advance
    for first in firsts:
        last = min(first + firsts.step, firsts.stop)
        jobs = list(zip(positions, seeds_of(seed, first // firsts.step, count=len(chains)), strict=True))
        task = partial(function, start.problem, start.schedule, first, last, thin)
        for chain, segment in zip(chains, parallel_map(task, jobs, start.cost(last - first, thin)), strict=True):
            chain.append(segment)
        positions = [chain[-1].end for chain in chains]
    return Batch(
        Mixtures.join([segment.states for chain in chains for segment in chain]),
        np.array([np.concatenate([segment.log_likelihood for segment in chain]) for chain in chains]),
        Mixtures(np.array([len(end.rows) for end in positions]), np.concatenate([end.rows for end in positions])),
        np.concatenate([end.members for end in positions]),
        np.array([end.scalars for end in positions]),
        start.cost(firsts.stop - firsts.start, thin),
    )


def walk(
    runner: Runner, name: str, start: Chains, steps: int, thin: int, seed: np.random.SeedSequence, batches: list[Batch]
) -> Chains:
    """`steps` steps of every chain, as the stage `name`. Each batch joins `batches` as it is finished.

    A longer walk repeats this one, and reuses its batches.
    """
    length, announced = start.segment_length, False

    def compute(start: Chains, firsts: range, parallel_map: ParallelMap) -> Batch:
        nonlocal announced
        if not announced:  # The bar learns of all the work at once, and not a segment at a time.
            runner.progress.expect(name, start.cost(steps - firsts.start, thin))
            announced = True

        def foreseen(task: Callable[[Job], Result], jobs: Sequence[Job], cost: float) -> Iterator[Result]:
            runner.progress.expect(name, -cost)
            return parallel_map(task, jobs, cost)

        return run_batch(start, firsts, thin, seed, foreseen)

    for first in range(0, steps, TUNING.batch * length):
        firsts = range(first, min(first + TUNING.batch * length, steps), length)
        key = digest(start.key, name, firsts.stop, thin)
        batch = runner.stage(name, key, Batch, partial(compute, start, firsts))
        start = replace(start, key=key, positions=batch.positions)
        batches.append(replace(batch, members=np.zeros((0, 0))))
    return start


def chain_after_chain(batches: Sequence[Batch], lengths: Sequence[int]) -> tuple[Mixtures, Floats]:
    """The first `lengths[c]` states of each chain c, over successive batches; and as many log likelihoods of each
    chain as the shortest has.
    """
    firsts = np.cumsum([0, *(len(batch.states.k) for batch in batches)])
    places = np.hstack([np.arange(a, b).reshape(len(lengths), -1) for a, b in pairwise(firsts)])
    chosen = places[np.arange(places.shape[1]) < np.array(lengths)[:, None]]
    log_likelihood = np.hstack([batch.log_likelihood for batch in batches])[:, : min(lengths)]
    return Mixtures.join([batch.states for batch in batches]).take(chosen), log_likelihood
