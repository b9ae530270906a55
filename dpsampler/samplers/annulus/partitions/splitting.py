"""Tours among partitions: starting one from the product laws, and the level of a state."""

import math
from dataclasses import dataclass

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.chain.moves.choices import choose
from dpsampler.chain.partitions import records
from dpsampler.chain.partitions.calls import initialize, step
from dpsampler.chain.partitions.records import PartitionRecord, Partitions, keep
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget
from dpsampler.chain.partitions.walk import PartitionSchedule, link
from dpsampler.compiled import random
from dpsampler.compiled.jit import inner
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import seed_of
from dpsampler.samplers.annulus.partitions import weights
from dpsampler.samplers.annulus.partitions.laws import Laws, LawsCode
from dpsampler.samplers.annulus.partitions.tuning import TUNING
from dpsampler.samplers.annulus.tours import Loops, compile_loops

MOST_PROPOSALS = TUNING.most_partition_proposals


@inner
def _start(target: PartitionTarget, chain: PartitionChain, split: LawsCode) -> int:
    for count in range(1, MOST_PROPOSALS + 1):
        j = choose(chain.rng, split.q.shares, 1.0)
        room = (
            weights.propose(target, chain, split, j)
            - split.log_c
            - math.log(split.q.shares[j] * random.uniform(chain.rng))
        )
        if room > 0.0 and room + weights.log_backward(target, chain, split, j) > 0.0:  # B is at most one.
            return count
    return 0


@inner
def _advance(target: PartitionTarget, chain: PartitionChain, split: LawsCode) -> float:
    step(target, chain, True)
    return weights.log_weight(target, chain, split) + math.log(random.uniform(chain.rng))


@inner
def _initialize(target: PartitionTarget, chain: PartitionChain, table: Floats) -> None:
    initialize(target, chain, table[0])


_LOOPS = compile_loops(_start, _advance, _initialize, keep)


@dataclass(frozen=True, eq=False)
class PartitionSplitting:
    """The `Splitting` among partitions."""

    schedule: PartitionSchedule
    proposal: Laws
    log_c: float
    log_enough: float = -math.inf  # As in `LawsCode`.

    @property
    def loops(self) -> Loops:
        return _LOOPS

    def link(self, problem: Problem, seed: np.random.SeedSequence) -> tuple[PartitionTarget, PartitionChain, LawsCode]:
        (target, chain), (_, extras) = link(problem, self.schedule, seed), link(problem, self.schedule, seed)
        return target, chain, weights.link_laws(self.proposal, self.log_c, self.log_enough, extras)

    def new_record(self, chain: PartitionChain, count: int, draws: bool = False) -> PartitionRecord:
        return records.new_record(chain, count, components=draws)

    def recorded(self, record: PartitionRecord) -> Partitions:
        return records.recorded(record)

    def drawn(self, problem: Problem, record: PartitionRecord, seed: np.random.SeedSequence) -> Mixtures:
        return records.as_mixtures(problem, record, np.random.default_rng(seed_of(seed, "weights")))
