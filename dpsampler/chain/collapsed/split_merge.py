"""The collapsed split-merge move: any cluster may split, or merge into any other, a small one by preference."""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, aligned_zeros
from dpsampler.chain.collapsed.sequential import ROW, SIDE, allocate_in_two, cluster_statistics, fill_queue
from dpsampler.chain.collapsed.shares import draw_share, log_split_factor
from dpsampler.chain.moves.choices import choose, snap
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled import random
from dpsampler.compiled.jit import inner, linked
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.weights import base as weights

_DRIFT = 50.0  # A gain summed member by member loses precision under a very narrow prior, so it only screens.


@by_reference
class CollapsedCode(NamedTuple):
    collapsed_moves: int
    share_from_one: float  # The share of moves that are launched from one member: see `sequential`.
    pair: Floats  # (2, ...): the sufficient statistics of two clusters on trial.
    queue: Ints  # (n, 3): their observations.


def link_collapsed(target: Target, collapsed_moves: int, share_from_one: float) -> CollapsedCode:
    queue = np.zeros((int(target.n) if collapsed_moves else 0, 3), np.int64)
    return CollapsedCode(collapsed_moves, share_from_one, aligned_zeros(2, target.kernel.n_statistics), queue)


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
    after = weights.LOG_PRIOR(prior.log_prior, prior, chain.trial.weights[:count], chain.work)
    return after - weights.LOG_PRIOR(prior.log_prior, prior, now.weights[: now.head.k], chain.work)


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
def _split(target: Target, chain: Chain, collapsed: CollapsedCode, from_one: bool) -> None:
    members, sizes = chain.members[chain.status.side], chain.sizes[chain.status.side]
    trial, lattice, b = chain.trial.weights, target.prior.lattice, chain.now.head.k
    a = random.index(chain.rng, b)
    size, whole, pair = sizes[a], trial[a], collapsed.pair
    if b == len(trial) or size < 2.0 or 0.0 < whole * lattice < 1.5:
        return
    queue = collapsed.queue[: fill_queue(chain, collapsed.queue, a, a)]
    before = cluster_statistics(target, chain, members[a], pair[0])
    second, gain, log_chance = allocate_in_two(target, chain, queue, pair, before, from_one, False)
    trial[a] = draw_share(chain, whole, size - second, second, lattice)
    trial[b] = snap(whole - trial[a], lattice)
    total = _smallness(sizes[:b], chain.work) - 1.0 / size + 1.0 / (size - second) + 1.0 / second
    log_threshold = (
        math.log(random.uniform(chain.rng) * second * total) + log_chance - _log_prior_ratio(target, chain, b + 1)
    )
    log_threshold -= log_split_factor(chain, trial[a], trial[b], size - second, second, lattice)
    if not gain > log_threshold - _DRIFT:
        return
    stay, leave = chain.spare[0], members[b]
    for i in range(len(stay)):
        stay[i], leave[i] = members[a, i], 0.0
    for place in range(len(queue)):
        stay[queue[place, ROW]] -= queue[place, SIDE]
        leave[queue[place, ROW]] += queue[place, SIDE]
    if (
        cluster_statistics(target, chain, stay, pair[0]) + cluster_statistics(target, chain, leave, pair[0]) - before
        > log_threshold
    ):
        for i in range(len(stay)):
            members[a, i] = stay[i]
        _adopt(chain, b + 1)


@inner
def _merge(target: Target, chain: Chain, collapsed: CollapsedCode, from_one: bool) -> None:
    members, sizes = chain.members[chain.status.side], chain.sizes[chain.status.side]
    trial, lattice, last = chain.trial.weights, target.prior.lattice, chain.now.head.k - 1
    pair, joined, total = collapsed.pair, chain.spare[1], _smallness(sizes[: last + 1], chain.work)
    b = choose(chain.rng, chain.work[: last + 1], total)
    a = (b + 1 + random.index(chain.rng, last)) % (last + 1)
    if last == 0 or sizes[a] == 0.0:
        return
    for i in range(len(joined)):
        joined[i] = members[a, i] + members[b, i]
    margin = math.log(sizes[b] * total / random.uniform(chain.rng))
    margin -= cluster_statistics(target, chain, members[a], pair[0]) + cluster_statistics(
        target, chain, members[b], pair[0]
    )
    after = cluster_statistics(target, chain, joined, pair[0])
    margin += after - log_split_factor(chain, trial[a], trial[b], sizes[a], sizes[b], lattice)
    trial[a] = snap(trial[a] + trial[b], lattice)
    trial[b] = trial[last]
    margin += _log_prior_ratio(target, chain, last)
    if not margin > 0.0:  # The chance of the picks, at most one, could only lower it.
        return
    queue = collapsed.queue[: fill_queue(chain, collapsed.queue, a, b)]
    if margin + allocate_in_two(target, chain, queue, pair, after, from_one, True)[2] > 0.0:
        for i in range(len(joined)):
            members[a, i] = joined[i]
            members[b, i] = members[last, i]
        _adopt(chain, last)


@linked
def collapsed_split_merge(target: Target, chain: Chain, collapsed: CollapsedCode) -> None:
    for _ in range(collapsed.collapsed_moves):
        for k in range(chain.now.head.k):
            chain.trial.weights[k] = chain.now.weights[k]
        from_one = random.uniform(chain.rng) < collapsed.share_from_one
        if random.uniform(chain.rng) < 0.5:
            _split(target, chain, collapsed, from_one)
        else:
            _merge(target, chain, collapsed, from_one)
