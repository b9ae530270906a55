"""Moves on the allocations with the components integrated out, for kernels that have a `summary` of a cluster.

A component with many coordinates fits its few members too well to let one go, and no random split of it fits
the data. These moves keep prior(K, w) Π w_k^size_k m(cluster k), where m is the marginal likelihood. They leave
the components void, for the sweep to draw afresh.
"""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.moves.choices import choose, snap
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled import random
from dpsampler.compiled.jit import by_reference, inline, inner, linked
from dpsampler.model.kernels import base as kernels
from dpsampler.model.weights import base as weights


@by_reference
class Clusters(NamedTuple):
    visits: int  # Observations that are reallocated, each time.
    attempts: int  # And splits or merges that are tried.
    summaries: Floats  # (capacity + 2, ...): of each cluster, and of two on trial.
    queue: Ints  # (n,): the observations of a pair of clusters, each as 2 × its position in y + its side.


@inline
def _summarize(target: Target, chain: Chain, members: Floats, summary: Floats) -> float:
    kernel = target.kernel
    return kernels.SUMMARIZE(kernel.summarize, kernel.constants, target.y, members, summary, chain.work)


@inline
def _gain(target: Target, summary: Floats, i: int, sign: float, commit: bool) -> float:
    return kernels.ADJUST(target.kernel.adjust, target.kernel.constants, target.y, i, sign, commit, summary)


@inner
def _reallocate(target: Target, chain: Chain, summaries: Floats, i: int) -> None:
    """One copy of y[:, i] draws its cluster, given all the others'."""
    members, sizes, count = chain.members[chain.status.side], chain.sizes[chain.status.side], chain.now.head.k
    scores, total = chain.work[:count], 0.0
    for k in range(count):
        scores[k] = members[k, i]
    home = choose(chain.rng, scores, target.counts[i])
    if target.prior.occupied and sizes[home] == 1.0:
        return
    loss = _gain(target, summaries[home], i, -1.0, False)
    for k in range(count):
        log_odds = 0.0 if k == home else loss + _gain(target, summaries[k], i, 1.0, False)
        scores[k] = chain.now.weights[k] * math.exp(min(log_odds, 600.0))
        total += scores[k]
    chosen = choose(chain.rng, scores, total)
    if chosen != home and total > 0.0:
        for k, sign in ((home, -1.0), (chosen, 1.0)):
            _gain(target, summaries[k], i, sign, True)
            members[k, i] += sign
            sizes[k] += sign


@inner
def _line_up(chain: Chain, queue: Ints, a: int, b: int) -> int:
    """Queue the members of a and b in random order, but led by one of each. Returns how many there are."""
    members, length = chain.members[chain.status.side], 0
    for side in range(1 if a == b else 2):
        row = members[b if side else a]
        for i in range(len(row)):
            for _ in range(int(row[i])):
                queue[length] = 2 * i + side
                length += 1
    if a != b:
        size = int(chain.sizes[chain.status.side, a])
        for place, j in ((0, random.index(chain.rng, size)), (1, size + random.index(chain.rng, length - size))):
            queue[place], queue[j] = queue[j], queue[place]
    for place in range(0 if a == b else 2, length):
        j = place + random.index(chain.rng, length - place)
        queue[place], queue[j] = queue[j], queue[place]
    return length


@inner
def _deal(target: Target, chain: Chain, queue: Ints, pair: Floats, fresh: bool) -> tuple[float, float, float]:
    """Build two clusters from a queue, in which each picks a side by size and predictive density (Dahl 2003).

    Unless `fresh`, the sides are those in the queue. Returns the size of side 1, the pair's log marginal
    likelihood, and the log probability of the picks.
    """
    nobody, seconds, log_marginal, log_chance = chain.spare[0], 0.0, 0.0, 0.0
    for i in range(len(nobody)):
        nobody[i] = 0.0
    for side in range(2):
        _summarize(target, chain, nobody, pair[side])
    for place in range(len(queue)):
        i, side = queue[place] >> 1, place
        if place >= 2:
            log_odds = _gain(target, pair[1], i, 1.0, False) - _gain(target, pair[0], i, 1.0, False)
            odds = seconds / (place - seconds) * math.exp(min(log_odds, 600.0))
            side = int(random.uniform(chain.rng) * (1.0 + odds) > 1.0) if fresh else queue[place] & 1
            log_chance += math.log((odds if side else 1.0) / (1.0 + odds))
        queue[place] = 2 * i + side
        seconds += side
        log_marginal += _gain(target, pair[side], i, 1.0, True)
    return seconds, log_marginal, log_chance


@inner
def _slot_scores(slots: int, first: float, second: float, scores: Floats) -> tuple[float, float]:
    """For each way to divide the slots, s^first (1 - s)^second over its peak. Returns their sum, and the log peak."""
    peak, total = -math.inf, 0.0
    for m in range(1, slots):
        scores[m - 1] = first * math.log(m / slots) + second * math.log(1.0 - m / slots)
        peak = max(peak, scores[m - 1])
    for m in range(slots - 1):
        scores[m] = math.exp(scores[m] - peak)
        total += scores[m]
    return total, peak


@inner
def _draw_part(chain: Chain, whole: float, first: float, second: float, lattice: int) -> float:
    """The weight of the first of two clusters with these sizes, about as their posterior has it."""
    if lattice > 0:
        scores = chain.work[: int(whole * lattice + 0.5) - 1]
        return (1 + choose(chain.rng, scores, _slot_scores(len(scores) + 1, first, second, scores)[0])) / lattice
    share = random.gamma(chain.rng, first)
    return whole * share / (share + random.gamma(chain.rng, second))


@inner
def _log_split_factor(chain: Chain, part: float, rest: float, first: float, second: float, lattice: int) -> float:
    """What a split's ratio owes to Π w^size, to the density of `_draw_part`, and to the choice of leaders."""
    leaders = math.log((first + second) * (first + second - 1.0) / (first * second))
    if lattice > 0:
        total, peak = _slot_scores(int((part + rest) * lattice + 0.5), first, second, chain.work)
        return leaders + peak + math.log(total)
    log_beta = math.lgamma(first) + math.lgamma(second) - math.lgamma(first + second)
    return leaders + log_beta + math.log(part * rest / (part + rest))


@inner
def _log_prior_ratio(target: Target, chain: Chain, count: int) -> float:
    """Of the first `count` weights of `chain.trial` to those of `chain.now`."""
    prior, now = target.prior, chain.now
    after = weights.LOG_PRIOR(prior.log_prior, prior.constants, chain.trial.weights[:count], chain.work)
    return after - weights.LOG_PRIOR(prior.log_prior, prior.constants, now.weights[: now.head.k], chain.work)


@inner
def _adopt(target: Target, chain: Chain, summaries: Floats, count: int) -> None:
    """Take the weights on trial, once the members have changed."""
    members, sizes = chain.members[chain.status.side], chain.sizes[chain.status.side]
    chain.now.head.k = count
    for k in range(count):
        chain.now.weights[k], sizes[k] = chain.trial.weights[k], 0.0
        for i in range(members.shape[1]):
            sizes[k] += members[k, i]
        _summarize(target, chain, members[k], summaries[k])


@inner
def _split(target: Target, chain: Chain, clusters: Clusters) -> None:
    members, b = chain.members[chain.status.side], chain.now.head.k
    trial, lattice = chain.trial.weights, target.prior.lattice
    a = random.index(chain.rng, b)
    size, whole, pair = chain.sizes[chain.status.side, a], trial[a], clusters.summaries[-2:]
    if b == len(trial) or size < 2.0 or 0.0 < whole * lattice < 1.5:
        return
    queue = clusters.queue[: _line_up(chain, clusters.queue, a, a)]
    second, log_marginal, log_chance = _deal(target, chain, queue, pair, True)
    trial[a] = _draw_part(chain, whole, size - second, second, lattice)
    trial[b] = snap(whole - trial[a], lattice)
    log_ratio = log_marginal - _summarize(target, chain, members[a], pair[0]) - log_chance - math.log(b + 1.0)
    log_ratio += _log_split_factor(chain, trial[a], trial[b], size - second, second, lattice)
    if math.log(random.uniform(chain.rng)) < log_ratio + _log_prior_ratio(target, chain, b + 1):
        for i in range(members.shape[1]):
            members[b, i] = 0.0
        for entry in queue:
            members[a, entry >> 1] -= entry & 1
            members[b, entry >> 1] += entry & 1
        _adopt(target, chain, clusters.summaries, b + 1)


@inner
def _merge(target: Target, chain: Chain, clusters: Clusters) -> None:
    members, sizes = chain.members[chain.status.side], chain.sizes[chain.status.side]
    trial, lattice = chain.trial.weights, target.prior.lattice
    last, pair = chain.now.head.k - 1, clusters.summaries[-2:]
    a = random.index(chain.rng, last + 1)
    b = (a + 1 + random.index(chain.rng, last)) % (last + 1)
    if last == 0 or sizes[a] == 0.0 or sizes[b] == 0.0:
        return
    joined = chain.spare[1]
    for i in range(len(joined)):
        joined[i] = members[a, i] + members[b, i]
    margin = _summarize(target, chain, joined, pair[0]) - math.log(random.uniform(chain.rng) / (last + 1.0))
    margin -= _summarize(target, chain, members[a], pair[0]) + _summarize(target, chain, members[b], pair[0])
    margin -= _log_split_factor(chain, trial[a], trial[b], sizes[a], sizes[b], lattice)
    trial[a] = snap(trial[a] + trial[b], lattice)
    trial[b] = trial[last]
    margin += _log_prior_ratio(target, chain, last)
    if not margin > 0.0:  # The chance of the picks, at most one, could only lower it.
        return
    queue = clusters.queue[: _line_up(chain, clusters.queue, a, b)]
    if margin + _deal(target, chain, queue, pair, False)[2] > 0.0:
        for i in range(len(joined)):
            members[a, i] = joined[i]
            members[b, i] = members[last, i]
        _adopt(target, chain, clusters.summaries, last)


@linked
def regroup(target: Target, chain: Chain, clusters: Clusters) -> None:
    now, length = chain.now, len(target.counts)
    for k in range(now.head.k):
        _summarize(target, chain, chain.members[chain.status.side, k], clusters.summaries[k])
    for _ in range(clusters.attempts):
        for k in range(now.head.k):
            chain.trial.weights[k] = now.weights[k]
        if random.uniform(chain.rng) < 0.5:
            _split(target, chain, clusters)
        else:
            _merge(target, chain, clusters)
    for visit in range(min(clusters.visits, length)):
        i = visit if clusters.visits >= length else random.index(chain.rng, length)
        if target.counts[i] > 0.0:
            _reallocate(target, chain, clusters.summaries, i)


def new_clusters(target: Target, chain: Chain, visits: int, attempts: int) -> Clusters:
    summaries = np.zeros((len(chain.now.weights) + 2, target.kernel.summary))
    return Clusters(visits, attempts, summaries, np.zeros(int(target.n) if attempts else 0, np.int64))
