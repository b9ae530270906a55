"""Moves that are each reversible for the surrogate: collapsed Gibbs, split or merge, and the hyperparameter's walk."""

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
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import inline, inner
from dpsampler.model.kernels import marginals


@inner
def conditional(target: PartitionTarget, chain: PartitionChain, i: int) -> float:
    """Fill `scores` with the odds that row i joins each cluster, given the others, and lastly that it is alone.

    Returns their sum.
    """
    count, own, sizes = chain.now.head.k, chain.now.labels[i], chain.sizes
    scores, alone = chain.scores[: count + 1], sizes[own] == 1
    predict(target, chain, i, NO_CLUSTER if alone else own, 0, count)
    for k in range(count + 1):
        scores[k] += log_growth(target, sizes[k] - (k == own))
    scores[count] += target.log_k[count + 1 - alone] - target.log_k[count - alone]
    scores[own] = -math.inf if alone else scores[own]
    top, total = -math.inf, 0.0
    for k in range(count + 1):
        top = scores[k] if scores[k] > top else top
    for k in range(count + 1):
        scores[k] = vector.exp(scores[k] - top) if scores[k] > -math.inf else 0.0
    for k in range(count + 1):
        total += scores[k]
    return total


@inner
def gibbs(target: PartitionTarget, chain: PartitionChain, i: int) -> None:
    labels, count, total = chain.now.labels, chain.now.head.k, conditional(target, chain, i)
    own, chosen = labels[i], choose(chain.rng, chain.scores[: count + 1], total)
    if chosen == own or (chosen == count and chain.sizes[own] == 1) or not total > 0.0:
        return
    labels[i] = open_cluster(chain) if chosen == count else chosen
    update(target, chain, chosen, i, 1)
    if chain.sizes[own] == 1:
        close_cluster(chain, own)
    else:
        update(target, chain, own, i, -1)


@inner
def _fill_queue(chain: PartitionChain, a: int, b: int) -> int:
    """Queue the rows of a and b in random order, but led by one of each. Returns how many there are."""
    labels, queue, length = chain.now.labels, chain.queue[0], 0
    for side in range(1 if a == b else 2):
        for i in range(len(labels)):
            if labels[i] == (b if side else a):
                queue[length] = i
                length += 1
    for place in range(length):
        other = place + random.index(chain.rng, length - place)
        if a != b and place < 2:
            other = (
                chain.sizes[a] + random.index(chain.rng, chain.sizes[b])
                if place
                else random.index(chain.rng, chain.sizes[a])
            )
        queue[place], queue[other] = queue[other], queue[place]
    return length


@inner
def _allocate_sequentially(target: PartitionTarget, chain: PartitionChain, length: int, second: int) -> float:
    """Allocate the queue to two trial clusters (Dahl 2003), and return the log probability of doing so.

    If `second` is a cluster, its rows go to the second side and all others to the first.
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
                random.uniform(chain.rng) * (1.0 + odds) > 1.0
                if second == NO_CLUSTER
                else chain.now.labels[i] == second
            )
            log_chance += vector.log((odds if side else 1.0) / (1.0 + odds))
        sides[place] = side
        update(target, chain, trial + side, i, 1)
    return log_chance


@inline
def _log_split_ratio(target: PartitionTarget, chain: PartitionChain, whole: int, a: int, b: int, fewer: int) -> float:
    """Of splitting `whole`, one of `fewer` clusters, into a and b; but for the chance of the allocation."""
    first, second = chain.sizes[a], chain.sizes[b]
    choices = (first + second) * (first + second - 1.0) / ((fewer + 1.0) * first * second)
    blocks = log_block(target, chain, a) + log_block(target, chain, b) - log_block(target, chain, whole)
    return blocks + target.log_k[fewer + 1] - target.log_k[fewer] + math.log(choices)


@inner
def _split(target: PartitionTarget, chain: PartitionChain) -> None:
    count, trial = chain.now.head.k, len(chain.sizes) - 2
    a = random.index(chain.rng, count)
    if chain.sizes[a] < 2 or target.log_k[count + 1] == -math.inf:
        return
    length = _fill_queue(chain, a, a)
    log_chance = _allocate_sequentially(target, chain, length, NO_CLUSTER)
    if math.log(random.uniform(chain.rng)) < _log_split_ratio(target, chain, a, trial, trial + 1, count) - log_chance:
        b = open_cluster(chain)
        copy_cluster(chain, trial, a)
        copy_cluster(chain, trial + 1, b)
        for place in range(length):
            chain.now.labels[chain.queue[0, place]] = b if chain.queue[1, place] else a


@inner
def _merge(target: PartitionTarget, chain: PartitionChain) -> None:
    count, labels, whole = chain.now.head.k, chain.now.labels, len(chain.sizes) - 3
    if count == 1:
        return
    a = random.index(chain.rng, count)
    b = (a + 1 + random.index(chain.rng, count - 1)) % count
    larger, smaller = (a, b) if chain.sizes[a] > chain.sizes[b] else (b, a)
    copy_cluster(chain, larger, whole)
    for i in range(len(labels)):
        if labels[i] == smaller:
            update(target, chain, whole, i, 1)
    margin = -math.log(random.uniform(chain.rng)) - _log_split_ratio(target, chain, whole, a, b, count - 1)
    # The chance of the allocation, at most one, can only lower the margin.
    if margin > 0.0 and margin + _allocate_sequentially(target, chain, _fill_queue(chain, a, b), b) > 0.0:
        for i in range(len(labels)):
            labels[i] = a if labels[i] == b else labels[i]
        copy_cluster(chain, whole, a)
        close_cluster(chain, b)


@inner
def split_or_merge(target: PartitionTarget, chain: PartitionChain) -> None:
    if random.uniform(chain.rng) < 0.5:
        _split(target, chain)
    else:
        _merge(target, chain)


@inner
def _rescore(target: PartitionTarget, chain: PartitionChain, hyper: float) -> float:
    """Take this hyperparameter, and return the terms of the log surrogate that depend on it."""
    code, chain.now.head.hyper = target.marginals, hyper
    total = marginals.LOG_HYPERPRIOR(code.log_hyperprior, code, hyper)
    for k in range(chain.now.head.k + 1):
        chain.log_marginals[k] = marginals.RESCORE(code.rescore, code, hyper, chain.statistics[k])
        total += chain.log_marginals[k]
    return total


@inner
def walk_hyper(target: PartitionTarget, chain: PartitionChain) -> None:
    """Metropolis steps of about its standard error given K clusters, and at times far longer ones."""
    if not target.marginals.rescore:
        return
    hyper = chain.now.head.hyper
    current = _rescore(target, chain, hyper)
    for _ in range(TUNING.hyper_moves):
        length = TUNING.hyper_stride if random.uniform(chain.rng) < 0.25 else 1.0 / math.sqrt(chain.now.head.k)
        proposed = hyper + length * random.logistic(chain.rng)
        found = _rescore(target, chain, proposed)
        if math.log(random.uniform(chain.rng)) < found - current:
            hyper, current = proposed, found
    _rescore(target, chain, hyper)
