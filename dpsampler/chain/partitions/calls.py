"""The interface through which samplers see the chain among partitions.

The long functions are called by address. Linking to them instead would compile them again for every caller.
"""

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget, new_chain
from dpsampler.compiled.jit import Signature, inline
from dpsampler.model.kernels import marginals


def examples() -> tuple[PartitionTarget, PartitionChain]:
    """For signatures, which need only their types."""
    row, table, rows = frozen(np.zeros(1)), frozen(np.zeros((2, 1))), frozen(np.zeros(1, np.int64))
    batches, code = frozen(table[None]), marginals.EXAMPLE
    target = PartitionTarget(table, rows, batches, 1, code, table, table, row, row, 0.0, 0, 0.0, 0, 0, 0, 0)
    return target, new_chain(target, 1, 1, np.random.SeedSequence(0))


EVALUATE = Signature(examples)
REFILL = Signature(examples)
STEP = Signature(lambda: (*examples(), False))


@inline
def evaluate(target: PartitionTarget, chain: PartitionChain) -> None:
    EVALUATE(target.evaluate, target, chain)


@inline
def step(target: PartitionTarget, chain: PartitionChain, corrected: bool) -> None:
    STEP(target.step, target, chain, corrected)


@inline
def refill(target: PartitionTarget, chain: PartitionChain) -> None:
    REFILL(target.refill, target, chain)


@inline
def initialize(target: PartitionTarget, chain: PartitionChain, start: Floats) -> None:
    """Start at a row of `Partitions.table`."""
    now = chain.now
    now.head.k, now.head.hyper = 0, start[0]
    for i in range(len(now.labels)):
        now.labels[i] = int(start[1 + i])
        now.head.k = max(now.head.k, now.labels[i] + 1)
    evaluate(target, chain)
