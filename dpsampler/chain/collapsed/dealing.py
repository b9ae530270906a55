"""Dealing the members of a cluster into two."""

import math

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner
from dpsampler.model.kernels import base as kernels


@inline
def summarize(target: Target, chain: Chain, members: Floats, summary: Floats) -> float:
    kernel = target.kernel
    return kernels.SUMMARIZE(kernel.summarize, kernel.constants, target.y, members, summary, chain.work)


@inline
def _gain(target: Target, summary: Floats, i: int, sign: float, commit: bool) -> float:
    return kernels.ADJUST(target.kernel.adjust, target.kernel.constants, target.y, i, sign, commit, summary)


@inner
def line_up(chain: Chain, queue: Ints, a: int, b: int) -> int:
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
def deal(
    target: Target, chain: Chain, queue: Ints, pair: Floats, peel: bool, fresh: bool
) -> tuple[float, float, float]:
    """Part a queue of observations, each of which picks a side by its size and predictive density.

    `pair[0]` starts as the summary of them all. With `peel` they start on that side, which finds a few that stand
    out together; else both sides start empty (Dahl 2003), which finds two large groups. Unless `fresh`, the picks
    are those in the queue. Returns the size of side 1, the gain in log marginal likelihood if `peel` and else the
    pair's own, and the log probability of the picks.
    """
    nobody, seconds, log_marginal, log_chance, chance = chain.spare[0], 0.0, 0.0, 0.0, 1.0
    for i in range(len(nobody)):
        nobody[i] = 0.0
    for side in range(int(peel), 2):
        summarize(target, chain, nobody, pair[side])
    first, second = pair[0], pair[1]
    for place in range(len(queue)):
        i, side = queue[place] >> 1, place
        if place >= 2:
            log_odds = _gain(target, second, i, 1.0, False)
            log_odds += _gain(target, first, i, -1.0, False) if peel else -_gain(target, first, i, 1.0, False)
            odds = seconds / ((len(queue) - 1 if peel else place) - seconds) * math.exp(min(log_odds, 300.0))
            side = int(random.uniform(chain.rng) * (1.0 + odds) > 1.0) if fresh else queue[place] & 1
            chance *= (odds if side else 1.0) / (1.0 + odds)
            if chance < 1e-100:
                log_chance, chance = log_chance + math.log(chance), 1.0
        queue[place] = 2 * i + side
        seconds += side
        if side:
            log_marginal += _gain(target, second, i, 1.0, True)
        if side == peel:
            log_marginal += _gain(target, first, i, -1.0 if peel else 1.0, True)
    return seconds, log_marginal, log_chance + math.log(chance)
