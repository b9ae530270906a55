"""What compiled code works on among partitions: a read-only `PartitionTarget`, and a `PartitionChain` of buffers."""

from typing import Any, NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, aligned_zeros
from dpsampler.compiled import lanes
from dpsampler.compiled.jit import inline, inner
from dpsampler.compiled.lanes import WIDTH
from dpsampler.compiled.random import Stream, stream
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels import marginals
from dpsampler.model.kernels.marginals import BATCH, MarginalCode

NO_CLUSTER = -1
SPARE = 4  # Clusters beyond the capacity: an empty one, and three on trial in a split or a merge.
PADDING = 2 * WIDTH  # Lanes may reach so far beyond what they need.

_REFERENCE_HEAD = np.dtype([("k", "i8"), ("updates", "i8"), ("has_empty", "i8")])
_HEAD = np.dtype(
    [("k", "i8"), ("hyper", "f8"), ("log_target", "f8"), ("log_likelihood", "f8"), ("log_correction", "f8")]
)


@by_reference
class PartitionTarget(NamedTuple):
    y: Floats  # As in `Problem`.
    rows: Ints  # (n,): where each row is in y. Ties are written out, and the order is shuffled.
    batches: Floats  # (batches, columns, BATCH): the rows again, in that order, if the marginals take batches.
    width: int  # Of a batch: `BATCH`, or one if they do not.
    marginals: MarginalCode
    log_totals: Floats  # The `PartitionPrior`.
    log_blocks: Floats
    log_k: Floats  # (capacity + 2,): its surrogate has this term for K,
    log_cohesion: Floats  # (n + 2,): and this for the size of each block.
    log_x: float  # The saddle point at which those were found.
    splits: int  # Or merges, that a step tries.
    large_cluster: float  # Those on more rows than this are attempted less often, in proportion.
    fill_cost: int  # So many updates cost as much as a cluster afresh.
    evaluate: int  # The addresses that the functions of `calls` call.
    step: int
    refill: int


@by_reference
class Partition(NamedTuple):
    head: Any  # A record: k, hyper, log_target, log_likelihood, and log_correction, the target over the surrogate.
    labels: Ints  # (n,), from 0 to K - 1.
    components: Floats  # (capacity, p): part of the state where the marginals are approximate.


@by_reference
class Reference(NamedTuple):
    """A partition whose clusters were computed from their rows. Those of one like it follow by a few updates."""

    head: Any  # A record: k, which is zero at first; the `updates` made since; and `has_empty`.
    labels: Ints
    sizes: Ints
    log_marginals: Floats
    statistics: Floats  # (capacity + 1, size): the last is an empty cluster, once it `has_empty`.
    overlaps: Ints  # (capacity²,): scratch, for the rows that each cluster shares with each of these,
    matches: Ints  # (2, capacity + 1): and for the one that each starts from, and the reverse.


@by_reference
class PartitionChain(NamedTuple):
    """After the K clusters of `now`, their arrays hold an empty one."""

    now: Partition
    before: Partition  # What a rejected step returns to.
    reference: Reference
    sizes: Ints  # (capacity + SPARE,)
    log_marginals: Floats  # Likewise.
    statistics: Floats  # (capacity + SPARE, size)
    members: Floats  # (capacity + 1, padded length of y): scratch, and up to date after `fill_members`.
    scores: Floats  # (capacity + SPARE,): scratch.
    log_odds: Floats  # (capacity + 2, BATCH): scratch, for the rows of a batch in each cluster, then their greatest.
    odds: Floats  # (capacity + 2, BATCH): the exponentials of the log odds less that greatest, then their sums.
    queue: Ints  # (2, n + 3): scratch, for some rows and a side for each.
    polynomials: Floats  # (3, slots + 1 + `PADDING`): scratch.
    work: Floats  # For the kernel: a row of y, two square matrices, and a batch.
    rng: Stream


def new_partition(n: int, capacity: int, n_parameters: int) -> Partition:
    labels = np.full(n + PADDING, NO_CLUSTER, np.int64)[:n]
    return Partition(np.zeros(1, _HEAD)[0], labels, np.zeros((capacity, n_parameters)))


def new_chain(target: PartitionTarget, size: int, n_parameters: int, seed: np.random.SeedSequence) -> PartitionChain:
    """`size` is that of a cluster's statistics."""
    n, (columns, length), capacity = len(target.rows), target.y.shape, len(target.log_totals) - 1
    return PartitionChain(
        now=new_partition(n, capacity, n_parameters),
        before=new_partition(n, capacity, n_parameters),
        reference=Reference(
            head=np.zeros(1, _REFERENCE_HEAD)[0],
            labels=np.zeros(n, np.int64),
            sizes=np.zeros(capacity + 1, np.int64),
            log_marginals=np.zeros(capacity + 1),
            statistics=aligned_zeros(capacity + 1, size),
            overlaps=np.zeros(capacity**2, np.int64),
            matches=np.zeros((2, capacity + 1), np.int64),
        ),
        sizes=np.zeros(capacity + SPARE, np.int64),
        log_marginals=np.zeros(capacity + SPARE),
        statistics=aligned_zeros(capacity + SPARE, size),
        members=aligned_zeros(capacity + 1, length),
        scores=np.zeros(capacity + SPARE),
        log_odds=aligned_zeros(capacity + 2, BATCH),
        odds=aligned_zeros(capacity + 2, BATCH),
        queue=np.zeros((2, n + 3), np.int64),
        polynomials=np.zeros((3, target.log_totals.shape[1] + PADDING)),
        work=aligned_zeros(length + 2 * (columns + 1) ** 2 + columns * BATCH),
        rng=stream(seed),
    )


@inline
def copy_numbers(source: Floats, destination: Floats) -> None:
    for c in range(len(source)):
        destination[c] = source[c]


@inner
def copy_cluster(chain: PartitionChain, source: int, destination: int) -> None:
    chain.sizes[destination], chain.log_marginals[destination] = chain.sizes[source], chain.log_marginals[source]
    copy_numbers(chain.statistics[source], chain.statistics[destination])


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


@inner
def predict_batch(target: PartitionTarget, chain: PartitionChain, batch: int, k: int) -> None:
    """Fill `log_odds[k]` with the gain of the log surrogate, but for K's term, if each row of a batch joins k.

    For a row with the label k, that is given the other members.
    """
    code, size, out, labels = (
        target.marginals,
        chain.sizes[k],
        chain.log_odds[k],
        chain.now.labels[batch * target.width :],
    )
    if code.predict_batch:
        rows = target.batches[batch]
        marginals.PREDICT_BATCH(code.predict_batch, code, rows, labels, k, chain.statistics[k], out, chain.work)
    else:
        predict(target, chain, batch, 0 if labels[0] == k else NO_CLUSTER, k, k)
        out[0] = chain.scores[0]
    member, stranger = log_growth(target, max(size - 1, 0)), log_growth(target, size)
    for at in range(0, BATCH, WIDTH):
        growth = lanes.where_equal(lanes.load_integers(labels, at), k, member, stranger)
        lanes.store(out, at, lanes.load(out, at) + growth)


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
