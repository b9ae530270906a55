"""Splits by sequential allocation, and the merges that reverse them.

Each has two anchors, one on either side. A merge picks any cluster and a row of it, then the other cluster by that
row's odds of joining it, so that few merges are wasted on clusters that lie far apart.

Moves on large clusters are dear and seldom succeed, so a schedule may attempt only a share of them.

A move reads all its random numbers from one key, and never looks at how the clusters are numbered. So two chains that
are given the same key make the same move wherever their partitions agree, which is what couples them.
"""

import math

import numpy as np

from dpsampler.chain.partitions.state import (
    NO_CLUSTER,
    PartitionChain,
    PartitionTarget,
    close_cluster,
    copy_cluster,
    log_block,
    log_growth,
    open_cluster,
    predict,
    update,
)
from dpsampler.chain.partitions.tuning import TUNING
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import inline, inner
from dpsampler.model.kernels import marginals

_SPLIT_CHANCE, _NEIGHBOUR_POWER, _LEAST_ATTEMPTED = TUNING.split_chance, TUNING.neighbour_power, TUNING.least_attempted


# What each stretch of a key's table is used for. A stretch holds 2^40 uniforms.
_KIND, _SKIP, _ACCEPT, _ORDER, _FIRST_ANCHOR, _SECOND_ANCHOR, _SIDES = (stretch << 40 for stretch in range(7))


@inline
def _attempted(target: PartitionTarget, rows: int) -> float:
    """The share of the splits of so many rows, and of the merges whose smaller cluster has half as many."""
    return min(max(target.large_cluster / rows, _LEAST_ATTEMPTED), 1.0)


@inline
def _skips(target: PartitionTarget, key: np.uint64, rows: int) -> bool:
    return random.uniform_at(key, _SKIP) > _attempted(target, rows)


@inner
def _pick_row(chain: PartitionChain, key: np.uint64, stretch: int, other: int) -> int:
    """Try rows at random, but for `other`, and accept each with the chance that `scores` gives its cluster.

    Two chains try the same rows, and so tend to accept the same one. That is why the chances are never rescaled by
    their greatest, which a single tiny cluster in one chain would change.
    """
    labels, chances = chain.now.labels, chain.scores
    while True:
        point = random.uniform_at(key, stretch) * len(labels)
        i, stretch = int(point), stretch + 1
        if point - i < chances[np.uint64(labels[np.uint64(i)])] and i != other:  # The fraction is uniform too.
            return i


@inline
def _first_anchor(chain: PartitionChain, key: np.uint64) -> int:
    """Any row of any cluster, with all clusters equally likely."""
    for k in range(chain.now.head.k):
        chain.scores[k] = 1.0 / chain.sizes[k]
    return _pick_row(chain, key, _FIRST_ANCHOR, -1)


@inner
def _enqueue(chain: PartitionChain, key: np.uint64, i: int, j: int) -> int:
    """Queue the anchors, and then the other rows of their clusters. Returns the queue's length.

    The rows of a chain are already shuffled, so they keep their order, but begin at a random one.
    """
    labels, queue, length = chain.now.labels, chain.queue[0], 2
    a, b, start = labels[i], labels[j], int(random.uniform_at(key, _ORDER) * len(labels))
    queue[0], queue[1], labels[i], labels[j] = i, j, NO_CLUSTER, NO_CLUSTER
    for first, end in ((start, len(labels)), (0, start)):
        for row in range(first, end):
            label = labels[np.uint64(row)]
            queue[np.uint64(length)] = row
            length += (label == a) | (label == b)
    labels[i], labels[j] = a, b
    return length


@inner
def _allocate_sequentially(
    target: PartitionTarget, chain: PartitionChain, key: np.uint64, length: int, second: int, least: float
) -> float:
    """Allocate the queue to two trial clusters (Dahl 2003), and return the log probability of doing so.

    If `second` is a cluster, its rows go to the second side and all others to the first. The work ends early once the
    log probability is below `least`.
    """
    rows, sides, trial, log_chance = chain.queue[0], chain.queue[1], len(chain.sizes) - 2, 0.0
    for place in range(length):
        i, side = rows[place], place
        if place < 2:
            copy_cluster(chain, chain.now.head.k, trial + place)
        else:
            predict(target, chain, i, NO_CLUSTER, trial, trial + 1)
            log_odds = chain.scores[1] + log_growth(target, chain.sizes[trial + 1])
            odds = vector.exp(log_odds - chain.scores[0] - log_growth(target, chain.sizes[trial]))
            side = int(
                random.uniform_at(key, _SIDES + i) * (1.0 + odds) > 1.0
                if second == NO_CLUSTER
                else chain.now.labels[i] == second
            )
            log_chance += vector.log((odds if side else 1.0) / (1.0 + odds))
            if log_chance < least:
                break
        sides[place] = side
        update(target, chain, trial + side, i, 1)
    return log_chance


@inner
def _neighbour_odds(target: PartitionTarget, chain: PartitionChain, i: int, own: int) -> float:
    """Fill `scores` with the odds with which a merge anchored at row i picks each cluster. Returns their sum."""
    count, scores, top, total = chain.now.head.k, chain.scores, -math.inf, 0.0
    predict(target, chain, i, NO_CLUSTER, 0, count - 1)
    for k in range(count):
        top = scores[k] if k != own and scores[k] > top else top
    for k in range(count):
        scores[k] = vector.exp(_NEIGHBOUR_POWER * (scores[k] - top)) if k != own else 0.0
        total += scores[k]
    return total


@inline
def _log_split_ratio(target: PartitionTarget, chain: PartitionChain, whole: int, a: int, b: int, fewer: int) -> float:
    """Of splitting `whole`, one of `fewer` clusters, into a and b; but for the allocation and the merge's pick of b."""
    first, second, kinds = chain.sizes[a], chain.sizes[b], (1.0 - _SPLIT_CHANCE) / _SPLIT_CHANCE
    choices = kinds * fewer * (first + second) * (first + second - 1.0) / ((fewer + 1.0) * first * second)
    choices *= _attempted(target, 2 * min(first, second)) / _attempted(target, first + second)
    blocks = log_block(target, chain, a) + log_block(target, chain, b) - log_block(target, chain, whole)
    return blocks + target.log_k[fewer + 1] - target.log_k[fewer] + math.log(choices)


@inner
def _split(target: PartitionTarget, chain: PartitionChain, key: np.uint64) -> None:
    count, trial, rows, i = chain.now.head.k, len(chain.sizes) - 2, chain.queue[0], _first_anchor(chain, key)
    a = chain.now.labels[i]
    if chain.sizes[a] < 2 or target.log_k[count + 1] == -math.inf or _skips(target, key, chain.sizes[a]):
        return
    for k in range(count):
        chain.scores[k] = k == a
    length = _enqueue(chain, key, i, _pick_row(chain, key, _SECOND_ANCHOR, i))
    margin = -math.log(random.uniform_at(key, _ACCEPT))
    margin -= _allocate_sequentially(target, chain, key, length, NO_CLUSTER, -math.inf)
    margin += _log_split_ratio(target, chain, a, trial, trial + 1, count)
    if margin > 0.0:  # The chance of the merge's pick, at most one, can only lower it.
        b = open_cluster(chain)
        copy_cluster(chain, trial + 1, b)
        total = _neighbour_odds(target, chain, i, a)
        if margin + math.log(chain.scores[b] / total) > 0.0:
            copy_cluster(chain, trial, a)
            for place in range(length):
                chain.now.labels[rows[place]] = b if chain.queue[1, place] else a
        else:
            copy_cluster(chain, b + 1, b)
            chain.now.head.k = count


@inner
def _unite(target: PartitionTarget, chain: PartitionChain, a: int, b: int, whole: int) -> None:
    """Make `whole` the union of a and b, whose rows are queued."""
    length, code = chain.sizes[a] + chain.sizes[b], target.marginals
    rows, smaller = chain.queue[0, :length], a if chain.sizes[a] < chain.sizes[b] else b
    if chain.sizes[smaller] < target.fill_cost:
        copy_cluster(chain, a + b - smaller, whole)
        for i in rows:
            if chain.now.labels[i] == smaller:
                update(target, chain, whole, i, 1)
        return
    members, statistics, chain.sizes[whole] = chain.members[a], chain.statistics[whole], length
    for i in range(len(members)):
        members[i] = 0.0
    for i in rows:
        members[target.rows[i]] += 1.0
    hyper = chain.now.head.hyper
    chain.log_marginals[whole] = marginals.FILL(code.fill, code, target.y, members, hyper, statistics, chain.work)


@inner
def _merge(target: PartitionTarget, chain: PartitionChain, key: np.uint64) -> None:
    count, labels, whole = chain.now.head.k, chain.now.labels, len(chain.sizes) - 3
    if count == 1:
        return
    i = _first_anchor(chain, key)
    a = labels[i]
    total = _neighbour_odds(target, chain, i, a)
    if not total > 0.5:  # The best odds are one, unless no cluster can take the row.
        return
    for k in range(count):
        chain.scores[k] /= chain.sizes[k]
    j = _pick_row(chain, key, _SECOND_ANCHOR, i)
    b = labels[j]
    if _skips(target, key, 2 * min(chain.sizes[a], chain.sizes[b])):
        return
    margin = -math.log(random.uniform_at(key, _ACCEPT) * chain.scores[b] * chain.sizes[b] / total)
    length = _enqueue(chain, key, i, j)
    _unite(target, chain, a, b, whole)
    margin -= _log_split_ratio(target, chain, whole, a, b, count - 1)
    # The chance of the allocation, at most one, can only lower the margin.
    if margin > 0.0 and margin + _allocate_sequentially(target, chain, key, length, b, -margin) > 0.0:
        for row in chain.queue[0, :length]:
            labels[row] = a
        copy_cluster(chain, whole, a)
        close_cluster(chain, b)


@inner
def split_or_merge(target: PartitionTarget, chain: PartitionChain, key: np.uint64) -> None:
    if random.uniform_at(key, _KIND) < _SPLIT_CHANCE:
        _split(target, chain, key)
    else:
        _merge(target, chain, key)
