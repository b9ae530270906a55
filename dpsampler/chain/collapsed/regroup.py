"""Splitting any cluster, and merging a cluster into any other: a small one by preference."""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, aligned_zeros
from dpsampler.chain.collapsed.dealing import ROW, SIDE, deal, line_up, summarize
from dpsampler.chain.collapsed.shares import draw_share, log_split_factor
from dpsampler.chain.moves.choices import choose, snap
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled import random
from dpsampler.compiled.jit import inner, linked
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.weights import base as weights

_DRIFT = 50.0  # A gain summed member by member loses precision under a very narrow prior, so it only screens.


@by_reference
class Clusters(NamedTuple):
    attempts: int
    peeling: float  # The share of attempts that peel, as `dealing` explains.
    pair: Floats  # (2, ...): the summaries of two clusters on trial.
    queue: Ints  # (n, 3): their observations.


def new_clusters(target: Target, attempts: int, peeling: float) -> Clusters:
    queue = np.zeros((int(target.n) if attempts else 0, 3), np.int64)
    return Clusters(attempts, peeling, aligned_zeros(2, target.kernel.summary), queue)


@inner
def _smallness(sizes: Floats, scores: Floats) -> float:
    """How likely each cluster is to be merged into another. Returns the total."""
    total = 0.0
    for k in range(len(sizes)):
        scores[k] = 1.0 / sizes[k] if sizes[k] > 0.0 else 0.0
        total += scores[k]
    return total


@inner
def _log_prior_ratio(target: Target, chain: Chain, count: int) -> float:
    """Of the first `count` weights of `chain.trial` to those of `chain.now`."""
    prior, now = target.prior, chain.now
    after = weights.LOG_PRIOR(prior.log_prior, prior.constants, chain.trial.weights[:count], chain.work)
    return after - weights.LOG_PRIOR(prior.log_prior, prior.constants, now.weights[: now.head.k], chain.work)


@inner
def _adopt(chain: Chain, count: int) -> None:
    """Take the weights on trial, once the members have changed."""
    members, sizes = chain.members[chain.status.side], chain.sizes[chain.status.side]
    chain.now.head.k = count
    for k in range(count):
        chain.now.weights[k], sizes[k] = chain.trial.weights[k], 0.0
        for i in range(members.shape[1]):
            sizes[k] += members[k, i]


@inner
def _split(target: Target, chain: Chain, clusters: Clusters, peel: bool) -> None:
    members, sizes = chain.members[chain.status.side], chain.sizes[chain.status.side]
    trial, lattice, b = chain.trial.weights, target.prior.lattice, chain.now.head.k
    a = random.index(chain.rng, b)
    size, whole, pair = sizes[a], trial[a], clusters.pair
    if b == len(trial) or size < 2.0 or 0.0 < whole * lattice < 1.5:
        return
    queue = clusters.queue[: line_up(chain, clusters.queue, a, a)]
    before = summarize(target, chain, members[a], pair[0])
    second, gain, log_chance = deal(target, chain, queue, pair, before, peel, False)
    trial[a] = draw_share(chain, whole, size - second, second, lattice)
    trial[b] = snap(whole - trial[a], lattice)
    total = _smallness(sizes[:b], chain.work) - 1.0 / size + 1.0 / (size - second) + 1.0 / second
    bar = math.log(random.uniform(chain.rng) * second * total) + log_chance - _log_prior_ratio(target, chain, b + 1)
    bar -= log_split_factor(chain, trial[a], trial[b], size - second, second, lattice)
    if not gain > bar - _DRIFT:
        return
    stay, leave = chain.spare[0], members[b]
    for i in range(len(stay)):
        stay[i], leave[i] = members[a, i], 0.0
    for place in range(len(queue)):
        stay[queue[place, ROW]] -= queue[place, SIDE]
        leave[queue[place, ROW]] += queue[place, SIDE]
    if summarize(target, chain, stay, pair[0]) + summarize(target, chain, leave, pair[0]) - before > bar:
        for i in range(len(stay)):
            members[a, i] = stay[i]
        _adopt(chain, b + 1)


@inner
def _merge(target: Target, chain: Chain, clusters: Clusters, peel: bool) -> None:
    members, sizes = chain.members[chain.status.side], chain.sizes[chain.status.side]
    trial, lattice, last = chain.trial.weights, target.prior.lattice, chain.now.head.k - 1
    pair, joined, total = clusters.pair, chain.spare[1], _smallness(sizes[: last + 1], chain.work)
    b = choose(chain.rng, chain.work[: last + 1], total)
    a = (b + 1 + random.index(chain.rng, last)) % (last + 1)
    if last == 0 or sizes[a] == 0.0:
        return
    for i in range(len(joined)):
        joined[i] = members[a, i] + members[b, i]
    margin = math.log(sizes[b] * total / random.uniform(chain.rng))
    margin -= summarize(target, chain, members[a], pair[0]) + summarize(target, chain, members[b], pair[0])
    after = summarize(target, chain, joined, pair[0])
    margin += after - log_split_factor(chain, trial[a], trial[b], sizes[a], sizes[b], lattice)
    trial[a] = snap(trial[a] + trial[b], lattice)
    trial[b] = trial[last]
    margin += _log_prior_ratio(target, chain, last)
    if not margin > 0.0:  # The chance of the picks, at most one, could only lower it.
        return
    queue = clusters.queue[: line_up(chain, clusters.queue, a, b)]
    if margin + deal(target, chain, queue, pair, after, peel, True)[2] > 0.0:
        for i in range(len(joined)):
            members[a, i] = joined[i]
            members[b, i] = members[last, i]
        _adopt(chain, last)


@linked
def regroup(target: Target, chain: Chain, clusters: Clusters) -> None:
    for _ in range(clusters.attempts):
        for k in range(chain.now.head.k):
            chain.trial.weights[k] = chain.now.weights[k]
        peel = random.uniform(chain.rng) < clusters.peeling
        if random.uniform(chain.rng) < 0.5:
            _split(target, chain, clusters, peel)
        else:
            _merge(target, chain, clusters, peel)
