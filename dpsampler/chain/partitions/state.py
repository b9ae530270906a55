"""What compiled code works on among partitions: a read-only `PartitionTarget`, and a `PartitionChain` of buffers."""

from typing import Any, NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, aligned_zeros
from dpsampler.compiled.jit import inline, inner
from dpsampler.compiled.random import Stream, stream
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels import marginals
from dpsampler.model.kernels.marginals import MarginalCode

NO_CLUSTER = -1
SPARE = 4  # Clusters beyond the capacity: an empty one, and three on trial in a split or a merge.

_HEAD = np.dtype(
    [("k", "i8"), ("hyper", "f8"), ("log_target", "f8"), ("log_likelihood", "f8"), ("log_correction", "f8")]
)


@by_reference
class PartitionTarget(NamedTuple):
    y: Floats  # As in `Problem`.
    rows: Ints  # (n,): where each row is in y. Ties are written out, and the order is shuffled.
    marginals: MarginalCode
    log_totals: Floats  # The `PartitionPrior`.
    log_blocks: Floats
    log_k: Floats  # (capacity + 2,): its surrogate has this term for K,
    log_cohesion: Floats  # (n + 2,): and this for the size of each block.
    splits: int  # Or merges, that a step tries.
    evaluate: int  # The addresses that the functions of `calls` call.
    step: int


@by_reference
class Partition(NamedTuple):
    head: Any  # A record: k, hyper, log_target, log_likelihood, and log_correction, the target over the surrogate.
    labels: Ints  # (n,), from 0 to K - 1.
    components: Floats  # (capacity, p): part of the state where the marginals are approximate.


@by_reference
class PartitionChain(NamedTuple):
    """After the K clusters of `now`, their arrays hold an empty one."""

    now: Partition
    before: Partition  # What a rejected step returns to.
    sizes: Ints  # (capacity + SPARE,)
    log_marginals: Floats  # Likewise.
    statistics: Floats  # (capacity + SPARE, size)
    members: Floats  # (capacity + 1, padded length of y): up to date after `refill`.
    scores: Floats  # (capacity + SPARE,): scratch.
    queue: Ints  # (2, n): scratch, for some rows and a side for each.
    polynomials: Floats  # (3, slots + 1): scratch.
    work: Floats  # For the kernel: a row of y, and two square matrices.
    rng: Stream


def new_chain(target: PartitionTarget, size: int, n_parameters: int, seed: np.random.SeedSequence) -> PartitionChain:
    """`size` is that of a cluster's statistics."""
    n, (columns, length), capacity = len(target.rows), target.y.shape, len(target.log_totals) - 1

    def partition() -> Partition:
        return Partition(np.zeros(1, _HEAD)[0], np.zeros(n, np.int64), np.zeros((capacity, n_parameters)))

    return PartitionChain(
        now=partition(),
        before=partition(),
        sizes=np.zeros(capacity + SPARE, np.int64),
        log_marginals=np.zeros(capacity + SPARE),
        statistics=aligned_zeros(capacity + SPARE, size),
        members=aligned_zeros(capacity + 1, length),
        scores=np.zeros(capacity + SPARE),
        queue=np.zeros((2, n), np.int64),
        polynomials=np.zeros((3, target.log_totals.shape[1])),
        work=aligned_zeros(length + 2 * (columns + 1) ** 2),
        rng=stream(seed),
    )


@inner
def refill(target: PartitionTarget, chain: PartitionChain) -> None:
    """Compute every cluster afresh from the labels, so that no rounding error outlives a step."""
    now, code, members = chain.now, target.marginals, chain.members
    for k in range(now.head.k + 1):
        chain.sizes[k], row = 0, members[k]
        for i in range(len(row)):
            row[i] = 0.0
    for i in range(len(now.labels)):
        chain.sizes[now.labels[i]] += 1
        members[now.labels[i], target.rows[i]] += 1.0
    for k in range(now.head.k + 1):
        statistics = chain.statistics[k]
        chain.log_marginals[k] = marginals.FILL(
            code.fill, code, target.y, members[k], now.head.hyper, statistics, chain.work
        )


@inner
def copy_cluster(chain: PartitionChain, source: int, destination: int) -> None:
    chain.sizes[destination], chain.log_marginals[destination] = chain.sizes[source], chain.log_marginals[source]
    for c in range(chain.statistics.shape[1]):
        chain.statistics[destination, c] = chain.statistics[source, c]


@inner
def copy_partition(source: Partition, destination: Partition) -> None:
    one, other = source.head, destination.head
    other.k, other.hyper, other.log_target = one.k, one.hyper, one.log_target
    other.log_likelihood, other.log_correction = one.log_likelihood, one.log_correction
    for i in range(len(source.labels)):
        destination.labels[i] = source.labels[i]
    for k in range(one.k):
        for c in range(source.components.shape[1]):
            destination.components[k, c] = source.components[k, c]


@inline
def update(target: PartitionTarget, chain: PartitionChain, k: int, i: int, sign: int) -> None:
    """Row i joins cluster k (sign 1) or leaves it (-1). Its label is left to the caller."""
    code = target.marginals
    chain.sizes[k] += sign
    chain.log_marginals[k] += marginals.UPDATE(
        code.update, code, target.y, target.rows[i], float(sign), chain.statistics[k]
    )


@inline
def predict(target: PartitionTarget, chain: PartitionChain, i: int, own: int, first: int, last: int) -> None:
    """Fill `scores` from the start with the log predictive density of row i in the clusters from `first` to `last`."""
    code = target.marginals
    marginals.PREDICT(
        code.predict, code, target.y, target.rows[i], own, chain.statistics[first : last + 1], chain.scores
    )


@inline
def log_block(target: PartitionTarget, chain: PartitionChain, k: int) -> float:
    """Cluster k's term in the log surrogate."""
    return chain.log_marginals[k] + target.log_cohesion[chain.sizes[k]]


@inline
def log_growth(target: PartitionTarget, size: int) -> float:
    """What the surrogate prior gains when a row joins so many others."""
    return target.log_cohesion[size + 1] - target.log_cohesion[size]


@inline
def open_cluster(chain: PartitionChain) -> int:
    """Count the empty cluster in, and return it."""
    k = chain.now.head.k
    copy_cluster(chain, k, k + 1)
    chain.now.head.k = k + 1
    return k


@inner
def close_cluster(chain: PartitionChain, k: int) -> None:
    """Drop a cluster that no label names any more. The last takes its place."""
    labels, last = chain.now.labels, chain.now.head.k - 1
    copy_cluster(chain, last, k)
    copy_cluster(chain, last + 1, last)
    for i in range(len(labels)):
        labels[i] = k if labels[i] == last else labels[i]
    chain.now.head.k = last
