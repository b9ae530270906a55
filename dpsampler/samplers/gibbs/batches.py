"""All the chains, advanced together by a batch of several segments. A batch is what is cached."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.chain.link import MoveSchedule
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap, seeds_of
from dpsampler.samplers.gibbs.segments import Position, Segment, advance


@dataclass(frozen=True, eq=False)
class Batch:
    states: Mixtures  # Chain after chain.
    log_likelihood: Floats  # (chains, states of each)
    ends: Mixtures  # The rows of each chain's `Position`.
    members: np.ndarray  # Their allocations, stacked likewise.

    @property
    def positions(self) -> list[Position]:
        cuts = self.ends.starts[1:]
        return list(map(Position, np.split(self.ends.table, cuts), np.split(self.members, cuts)))


def run_batch(
    problem: Problem,
    schedule: MoveSchedule,
    positions: Sequence[Position],
    firsts: range,
    thin: int,
    step_cost: float,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Batch:
    """Segments start at the steps `firsts`; the last ends at `firsts.stop`."""
    chains: list[list[Segment]] = [[] for _ in positions]
    for first in firsts:
        last = min(first + firsts.step, firsts.stop)
        jobs = list(zip(positions, seeds_of(seed, first // firsts.step, count=len(chains)), strict=True))
        task = partial(advance, problem, schedule, first, last, thin)
        for chain, segment in zip(
            chains, parallel_map(task, jobs, len(jobs) * (last - first) * step_cost), strict=True
        ):
            chain.append(segment)
        positions = [chain[-1].end for chain in chains]
    return Batch(
        Mixtures.join([segment.states for chain in chains for segment in chain]),
        np.array([np.concatenate([segment.log_likelihood for segment in chain]) for chain in chains]),
        Mixtures(np.array([len(end.rows) for end in positions]), np.concatenate([end.rows for end in positions])),
        np.concatenate([end.members for end in positions]),
    )


def chain_after_chain(batches: Sequence[Batch], lengths: Sequence[int]) -> Mixtures:
    """The first `lengths[c]` states of each chain c, over successive batches."""
    firsts = np.cumsum([0, *(len(batch.states.k) for batch in batches)])
    places = np.hstack([np.arange(a, b).reshape(len(lengths), -1) for a, b in pairwise(firsts)])
    chosen = places[np.arange(places.shape[1]) < np.array(lengths)[:, None]]
    return Mixtures.join([batch.states for batch in batches]).take(chosen)
