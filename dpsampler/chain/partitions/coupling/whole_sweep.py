"""A maximal coupling of two whole Gibbs sweeps.

Coupled row by row, two sweeps end alike only if no row differs, which is all but impossible when hundreds of rows each
have slightly different conditionals in the two chains. Yet the laws of the two whole sweeps can overlap well, since
small differences add up only in quadrature. So here one chain sweeps, and the other takes the same path with the
greatest probability that its own law allows. If it does not, it draws its path from the rest of its law, by rejection.

A path lists the *name* of the cluster that each row joins. Matched clusters share a name, and a cluster that a row
opens is named after that row. Equal paths therefore end in equal partitions.
"""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Ints
from dpsampler.chain.partitions import calls
from dpsampler.chain.partitions.coupling.matching import Matching, match
from dpsampler.chain.partitions.state import (
    NO_CLUSTER,
    Partition,
    PartitionChain,
    PartitionTarget,
    copy_partition,
    new_partition,
)
from dpsampler.chain.partitions.sweep import choose_cluster, prepare_row, reassign
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import inline, inner
from dpsampler.compiled.tuples import by_reference

# The chains share no more than 95% of the first one's law. Without such a limit, the rejection sampler could take very
# long for two laws that are nearly equal.
_LOG_MOST_SHARED = math.log(0.95)


@by_reference
class Sweeps(NamedTuple):
    """Room for trying sweeps, and for going back."""

    first_start: Partition
    second_start: Partition
    first_end: Partition
    path: Ints  # (n,)
    names: Ints  # (capacity + 1,): of the clusters of the chain that is sweeping.


def new_sweeps(chain: PartitionChain) -> Sweeps:
    n, (capacity, n_parameters) = len(chain.now.labels), chain.now.components.shape
    first, second, end = (new_partition(n, capacity, n_parameters) for _ in range(3))
    return Sweeps(first, second, end, path=np.zeros(n, np.int64), names=np.zeros(capacity + 1, np.int64))


@inline
def _cluster_named(names: Ints, count: int, name: int) -> int:
    for k in range(count + 1):
        if names[k] == name:
            return k
    return NO_CLUSTER


@inner
def _follow(target: PartitionTarget, chain: PartitionChain, sweeps: Sweeps, backwards: bool, drawing: bool) -> float:
    """Sweep along the path, or along a new one if `drawing`. Returns the path's log probability.

    A path that this chain cannot take gives -inf, and leaves the sweep unfinished.
    """
    labels, width, names, log_chance, scored = chain.now.labels, target.width, sweeps.names, 0.0, False
    batch = NO_CLUSTER
    for turn in range(len(labels)):
        i = len(labels) - 1 - turn if backwards else turn
        scored, batch, place = scored and batch == i // width, i // width, i % width
        prepare_row(target, chain, batch, place, scored)
        own, count = labels[i], chain.now.head.k
        total, alone, names[count] = chain.odds[count + 1, place], chain.sizes[own] == 1, i
        if drawing:
            sweeps.path[i] = names[choose_cluster(chain, place, own, random.uniform(chain.rng) * total)]
        chosen = _cluster_named(names, count, sweeps.path[i])
        if chosen == NO_CLUSTER or not chain.odds[chosen, place] > 0.0:
            return -math.inf
        log_chance += vector.log(max(chain.odds[chosen, place] / total, 1e-300))
        scored = reassign(target, chain, batch, place, chosen)
        if alone:  # Its cluster is opened afresh, or else closed and replaced by the last one.
            names[own] = i if chosen == count else names[count - 1]
    return log_chance


@inner
def _restart(target: PartitionTarget, chain: PartitionChain, start: Partition, names: Ints, partners: Ints) -> None:
    """Go back to the `start`. With `partners`, the chain is the second, and takes the names of the first's clusters."""
    copy_partition(start, chain.now)
    calls.refill(target, chain)
    for k in range(start.head.k):
        name = k if len(partners) == 0 else partners[k] if partners[k] != NO_CLUSTER else len(names) + k
        names[k] = len(start.labels) + name


@inner
def couple_whole_sweeps(
    target: PartitionTarget,
    one: PartitionChain,
    other: PartitionChain,
    matching: Matching,
    sweeps: Sweeps,
    backwards: bool,
) -> None:
    match(one, other, matching)
    names, partners, none = sweeps.names, matching.partners[1], matching.partners[1, :0]
    copy_partition(one.now, sweeps.first_start)
    copy_partition(other.now, sweeps.second_start)
    _restart(target, one, sweeps.first_start, names, none)
    log_p = _follow(target, one, sweeps, backwards, True)
    _restart(target, other, sweeps.second_start, names, partners)
    log_q = _follow(target, other, sweeps, backwards, False)
    if math.log(random.uniform(one.rng)) < min(log_q - log_p, _LOG_MOST_SHARED):
        return
    copy_partition(one.now, sweeps.first_end)
    while True:
        _restart(target, other, sweeps.second_start, names, partners)
        log_q = _follow(target, other, sweeps, backwards, True)
        _restart(target, one, sweeps.first_start, names, none)
        log_p = _follow(target, one, sweeps, backwards, False)
        if not math.log(random.uniform(one.rng)) < _LOG_MOST_SHARED + log_p - log_q:
            break
    _restart(target, one, sweeps.first_end, names, none)
