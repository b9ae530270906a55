"""Pairing the clusters of two partitions by the rows that they share."""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.partitions.state import NO_CLUSTER, PartitionChain
from dpsampler.compiled.jit import inner
from dpsampler.compiled.tuples import by_reference


@by_reference
class Matching(NamedTuple):
    partners: Ints  # (2, capacity + 1): for each cluster of either chain, the other chain's cluster or `NO_CLUSTER`.
    jaccard: Floats  # (capacity²,): scratch, for the Jaccard index of every pair of clusters.


def new_matching(chain: PartitionChain) -> Matching:
    capacity = len(chain.now.components)
    return Matching(np.zeros((2, capacity + 1), np.int64), np.zeros(capacity**2))


@inner
def _fill_jaccard(one: PartitionChain, other: PartitionChain, jaccard: Floats) -> None:
    mine, theirs, width = one.now.labels, other.now.labels, other.now.head.k
    for cell in range(one.now.head.k * width):
        jaccard[cell] = 0.0
    for i in range(len(mine)):
        jaccard[np.uint64(mine[i] * width + theirs[i])] += 1.0
    for a in range(one.now.head.k):
        row = jaccard[a * width : (a + 1) * width]
        for b in range(width):
            row[b] /= one.sizes[a] + other.sizes[b] - row[b]


@inner
def _best_free(indices: Floats, first: int, stride: int, partners: Ints) -> int:
    """Along a row or a column of Jaccard indices, the cluster with the highest that has no partner yet."""
    best, highest = NO_CLUSTER, 0.0
    for k in range(len(partners)):
        if indices[first + k * stride] > highest and partners[k] == NO_CLUSTER:
            best, highest = k, indices[first + k * stride]
    return best


@inner
def match(one: PartitionChain, other: PartitionChain, matching: Matching) -> None:
    """Pair clusters greedily by their Jaccard index, and the two chains' new clusters with each other.

    Two free clusters that are each the other's best are a pair of the greedy order, so no sorting is needed.
    """
    height, width = one.now.head.k, other.now.head.k
    mine, theirs = matching.partners[0], matching.partners[1]
    _fill_jaccard(one, other, matching.jaccard)
    for k in range(max(height, width)):
        mine[k], theirs[k] = NO_CLUSTER, NO_CLUSTER
    mine[height], theirs[width], paired = width, height, True
    while paired:
        paired = False
        for a in range(height):
            b = _best_free(matching.jaccard, a * width, 1, theirs[:width]) if mine[a] == NO_CLUSTER else NO_CLUSTER
            if b != NO_CLUSTER and _best_free(matching.jaccard, b, width, mine[:height]) == a:
                mine[a], theirs[b], paired = b, a, True


@inner
def same_partition(one: PartitionChain, other: PartitionChain, matching: Matching) -> bool:
    """Whether the rows are grouped alike, however the clusters are numbered. This spoils the matching."""
    partners, mine, theirs = matching.partners[0], one.now.labels, other.now.labels
    if one.now.head.k != other.now.head.k:
        return False
    for k in range(one.now.head.k):
        partners[k] = NO_CLUSTER
    for i in range(len(mine)):
        if partners[mine[i]] == NO_CLUSTER:
            partners[mine[i]] = theirs[i]
        elif partners[mine[i]] != theirs[i]:
            return False
    return True
