"""A stretch of one chain on mixtures, which any process can take up where the last one ended.

Where every component must be occupied the allocations are part of the state, so they are carried over. Starting
afresh from the mixture alone, as `walk` does, would not draw them from their conditional law.
"""

from dataclasses import dataclass, field

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.chain import calls
from dpsampler.chain.link import MoveSchedule, link
from dpsampler.chain.records import Record, initialize, keep, load, new_record, recorded
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled.jit import entry
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Position:
    rows: Floats  # (K, 1 + p): weight and parameters, in the chain's own order. A partition has no weights.
    members: np.ndarray  # (K, padded n): the allocations. Empty at the start, and where they are not in the state.
    scalars: Floats = field(default_factory=lambda: np.zeros(0))  # The rest of a partition's state.

    @classmethod
    def at(cls, rows: Floats) -> "Position":
        return cls(rows, np.zeros((0, 0), np.uint8))


@dataclass(frozen=True, eq=False)
class Segment:
    states: Mixtures
    log_likelihood: Floats  # Of each state, for the standardized data.
    end: Position


@entry
def _advance(
    target: Target,
    chain: Chain,
    moves: calls.MovesCode,
    start: Floats,
    allocated: bool,
    steps: tuple[int, int, int],
    record: Record,
    log_likelihood: Floats,
) -> None:
    if allocated:
        load(start, chain.now)
        calls.evaluate(target, chain)
        chain.now.head.log_occupied = calls.allocate(target, chain, chain.now, False)
    else:
        initialize(target, chain, start)
    first, last, thin = steps
    for t in range(first + 1, last + 1):
        calls.step(target, chain, moves)
        if t % thin == 0:
            log_likelihood[record.used[0]] = chain.now.head.log_likelihood
            keep(chain.now, chain.order, record)


def advance(
    problem: Problem,
    schedule: MoveSchedule,
    first: int,
    last: int,
    thin: int,
    job: tuple[Position, np.random.SeedSequence],
) -> Segment:
    """Take the steps after `first`, up to `last`, and keep the state after each multiple of `thin`."""
    position, seed = job
    target, chain = link(problem, seed)
    k, count = len(position.members), last // thin - first // thin
    if k:
        chain.members[chain.status["side"], :k] = position.members
        chain.sizes[chain.status["side"], :k] = position.members.sum(axis=1)
    record, log_likelihood = new_record(chain, count), np.empty(count)
    _advance(
        target,
        chain,
        schedule.link(target, chain),
        frozen(position.rows),
        k > 0,
        (first, last, thin),
        record,
        log_likelihood,
    )

    k = int(chain.now.head["k"])
    end = Position.at(np.column_stack([chain.now.weights[:k], chain.now.components[:k]]))
    if problem.weights.occupied:
        kind = np.min_scalar_type(int(problem.counts.max()))
        end = Position(end.rows, chain.members[chain.status["side"], :k].astype(kind))
    return Segment(recorded(record), log_likelihood, end)
