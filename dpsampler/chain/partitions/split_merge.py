"""Splits by sequential allocation, and the merges that reverse them.

Each has two anchors, one on either side. A merge picks any cluster and a row of it, then the other cluster by that
row's odds of joining it, so that few merges are wasted on clusters that lie far apart.

Moves on large clusters are dear and seldom succeed, so a schedule may attempt only a share of them.
"""

import math

from dpsampler.chain.moves.choices import choose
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


@inline
def _attempted(target: PartitionTarget, rows: int) -> float:
    """The share of the splits of so many rows, and of the merges whose smaller cluster has half as many."""
    return min(max(target.large_cluster / rows, _LEAST_ATTEMPTED), 1.0)


@inline
def _skips(target: PartitionTarget, chain: PartitionChain, rows: int) -> bool:
    return rows > target.large_cluster and random.uniform(chain.rng) > _attempted(target, rows)


@inner
def _enqueue(chain: PartitionChain, k: int, length: int) -> int:
    """Append the rows of cluster k, and return the queue's new length."""
    labels, queue = chain.now.labels, chain.queue[0]
    for i in range(len(labels)):
        queue[length] = i
        length += labels[i] == k
    return length


@inline
def _draw_into(chain: PartitionChain, place: int, first: int, end: int) -> None:
    """Swap the row at that place of the queue with any in a range."""
    queue, other = chain.queue[0], first + random.index(chain.rng, end - first)
    queue[place], queue[other] = queue[other], queue[place]


@inner
def _allocate_sequentially(target: PartitionTarget, chain: PartitionChain, length: int, second: int) -> float:
    """Allocate the queue to two trial clusters (Dahl 2003), and return the log probability of doing so.

    The anchors lead, and the other rows follow in random order.
    If `second` is a cluster, its rows go to the second side and all others to the first.
    """
    rows, sides, trial, log_chance = chain.queue[0], chain.queue[1], len(chain.sizes) - 2, 0.0
    for place in range(length):
        if place >= 2:
            _draw_into(chain, place, place, length)
        i, side = rows[place], place
        if place < 2:
            copy_cluster(chain, chain.now.head.k, trial + place)
        else:
            predict(target, chain, i, NO_CLUSTER, trial, trial + 1)
            log_odds = chain.scores[1] + log_growth(target, chain.sizes[trial + 1])
            odds = vector.exp(log_odds - chain.scores[0] - log_growth(target, chain.sizes[trial]))
            side = int(
                random.uniform(chain.rng) * (1.0 + odds) > 1.0
                if second == NO_CLUSTER
                else chain.now.labels[i] == second
            )
            log_chance += vector.log((odds if side else 1.0) / (1.0 + odds))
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
def _split(target: PartitionTarget, chain: PartitionChain) -> None:
    count, trial, rows = chain.now.head.k, len(chain.sizes) - 2, chain.queue[0]
    a = random.index(chain.rng, count)
    if chain.sizes[a] < 2 or target.log_k[count + 1] == -math.inf or _skips(target, chain, chain.sizes[a]):
        return
    length = _enqueue(chain, a, 0)
    for place in range(2):
        _draw_into(chain, place, place, length)
    margin = -math.log(random.uniform(chain.rng)) - _allocate_sequentially(target, chain, length, NO_CLUSTER)
    margin += _log_split_ratio(target, chain, a, trial, trial + 1, count)
    if margin > 0.0:  # The chance of the merge's pick, at most one, can only lower it.
        b = open_cluster(chain)
        copy_cluster(chain, trial + 1, b)
        total = _neighbour_odds(target, chain, rows[0], a)
        if margin + math.log(chain.scores[b] / total) > 0.0:
            copy_cluster(chain, trial, a)
            for place in range(length):
                chain.now.labels[rows[place]] = b if chain.queue[1, place] else a
        else:
            copy_cluster(chain, b + 1, b)
            chain.now.head.k = count


@inner
def _unite(target: PartitionTarget, chain: PartitionChain, a: int, b: int, whole: int) -> None:
    """Make `whole` the union of a and b, whose rows are queued in that order."""
    first, length, rows, code = chain.sizes[a], chain.sizes[a] + chain.sizes[b], chain.queue[0], target.marginals
    if min(first, length - first) < target.fill_cost:
        copy_cluster(chain, a if 2 * first > length else b, whole)
        for i in rows[first:length] if 2 * first > length else rows[:first]:
            update(target, chain, whole, i, 1)
        return
    members, statistics, chain.sizes[whole] = chain.members[a], chain.statistics[whole], length
    for i in range(len(members)):
        members[i] = 0.0
    for i in rows[:length]:
        members[target.rows[i]] += 1.0
    hyper = chain.now.head.hyper
    chain.log_marginals[whole] = marginals.FILL(code.fill, code, target.y, members, hyper, statistics, chain.work)


@inner
def _merge(target: PartitionTarget, chain: PartitionChain) -> None:
    count, labels, whole, rows = chain.now.head.k, chain.now.labels, len(chain.sizes) - 3, chain.queue[0]
    if count == 1:
        return
    a = random.index(chain.rng, count)
    first = _enqueue(chain, a, 0)
    _draw_into(chain, 0, 0, first)
    total = _neighbour_odds(target, chain, rows[0], a)
    if not total > 0.0:
        return
    b = choose(chain.rng, chain.scores[:count], total)
    if _skips(target, chain, 2 * min(first, chain.sizes[b])):
        return
    margin, length = -math.log(random.uniform(chain.rng) * chain.scores[b] / total), _enqueue(chain, b, first)
    _unite(target, chain, a, b, whole)
    margin -= _log_split_ratio(target, chain, whole, a, b, count - 1)
    _draw_into(chain, 1, first, length)
    # The chance of the allocation, at most one, can only lower the margin.
    if margin > 0.0 and margin + _allocate_sequentially(target, chain, length, b) > 0.0:
        for i in rows[:length]:
            labels[i] = a
        copy_cluster(chain, whole, a)
        close_cluster(chain, b)


@inner
def split_or_merge(target: PartitionTarget, chain: PartitionChain) -> None:
    if random.uniform(chain.rng) < _SPLIT_CHANCE:
        _split(target, chain)
    else:
        _merge(target, chain)
