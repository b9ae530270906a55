"""Allocating the members of a cluster to two sides: a launch state, then one restricted Gibbs scan.

The scan is the proposal, and its probability is known (Jain and Neal 2004). The launch state ignores where the members
now are. It either has one member alone on a side, which finds a few that stand out together, or comes from sequential
allocation (Dahl 2003) and a few scans, which finds two large groups. The first two in the queue are the anchors of the
sides, and never move.
"""

import math

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.state import Chain, Target
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner
from dpsampler.model.kernels import base as kernels

ROW, ORIGIN, SIDE = range(3)  # Of an entry in the queue: its position in y, its side before the move, and now.


@inline
def cluster_statistics(target: Target, chain: Chain, members: Floats, statistics: Floats) -> float:
    kernel = target.kernel
    return kernels.CLUSTER_STATISTICS(kernel.cluster_statistics, kernel, target.y, members, statistics, chain.work)


@inline
def _gain(target: Target, statistics: Floats, i: int, sign: float, commit: bool) -> float:
    return kernels.UPDATE_STATISTICS(
        target.kernel.update_statistics, target.kernel, target.y, i, sign, commit, statistics
    )


@inline
def _swap(queue: Ints, one: int, other: int) -> None:
    for field in range(SIDE):
        queue[one, field], queue[other, field] = queue[other, field], queue[one, field]


@inner
def fill_queue(chain: Chain, queue: Ints, a: int, b: int) -> int:
    """Queue the members of a and b in random order, but led by one of each. Returns how many there are."""
    members, length = chain.members[chain.status.side], 0
    for side in range(1 if a == b else 2):
        row = members[b if side else a]
        for i in range(len(row)):
            for _ in range(int(row[i])):
                queue[length, ROW], queue[length, ORIGIN] = i, side
                length += 1
    if a != b:
        size = int(chain.sizes[chain.status.side, a])
        _swap(queue, 0, random.index(chain.rng, size))
        _swap(queue, 1, size + random.index(chain.rng, length - size))
    for place in range(0 if a == b else 2, length):
        _swap(queue, place, place + random.index(chain.rng, length - place))
    return length


@inner
def _allocate_sequentially(target: Target, chain: Chain, queue: Ints, pair: Floats) -> tuple[float, float]:
    """Each joins a side by its size and predictive density. Returns side 1's size, and the pair's log marginal."""
    seconds = log_marginal = 0.0
    for place in range(len(queue)):
        i, side = queue[place, ROW], place
        if place >= 2:
            log_odds = _gain(target, pair[1], i, 1.0, False) - _gain(target, pair[0], i, 1.0, False)
            odds = seconds / (place - seconds) * math.exp(min(log_odds, 300.0))
            side = int(random.uniform(chain.rng) * (1.0 + odds) > 1.0)
        queue[place, SIDE] = side
        seconds += side
        log_marginal += _gain(target, pair[side], i, 1.0, True)
    return seconds, log_marginal


@inner
def _scan(
    target: Target, chain: Chain, queue: Ints, pair: Floats, seconds: float, reverse: bool
) -> tuple[float, float, float]:
    """Each draws its side given the others', or in `reverse` returns to the side that it had.

    Returns side 1's size, the gain in log marginal likelihood, and the log probability of the draws.
    """
    gained, log_chance, chance = 0.0, 0.0, 1.0
    for place in range(2, len(queue)):
        i, side = queue[place, ROW], queue[place, SIDE]
        here, there, size = pair[side], pair[1 - side], seconds if side else len(queue) - seconds
        gain = _gain(target, there, i, 1.0, False) + _gain(target, here, i, -1.0, False)
        odds = (len(queue) - size) / (size - 1.0) * math.exp(min(gain, 300.0))
        leaves = queue[place, ORIGIN] != side if reverse else random.uniform(chain.rng) * (1.0 + odds) > 1.0
        chance *= (odds if leaves else 1.0) / (1.0 + odds)
        if chance < 1e-100:
            log_chance, chance = log_chance + math.log(chance), 1.0
        if leaves:
            gained += _gain(target, there, i, 1.0, True) + _gain(target, here, i, -1.0, True)
            queue[place, SIDE] = 1 - side
            seconds += 1 - 2 * side
    return seconds, gained, log_chance + math.log(chance)


@inner
def allocate_in_two(
    target: Target, chain: Chain, queue: Ints, pair: Floats, log_whole: float, from_one: bool, reverse: bool
) -> tuple[float, float, float]:
    """Part the queue, whose statistics are in `pair[0]` and whose log marginal likelihood is `log_whole`.

    Returns side 1's size, what the parting gains in log marginal likelihood, and its log probability.
    """
    nobody = chain.spare[0]
    for i in range(len(nobody)):
        nobody[i] = 0.0
    for side in range(int(from_one), 2):
        cluster_statistics(target, chain, nobody, pair[side])
    if from_one:
        for place in range(len(queue)):
            queue[place, SIDE] = place == 1
        leader = queue[1, ROW]
        seconds, gained = 1.0, _gain(target, pair[1], leader, 1.0, True) + _gain(target, pair[0], leader, -1.0, True)
    else:
        seconds, log_marginal = _allocate_sequentially(target, chain, queue, pair)
        gained = log_marginal - log_whole
    for left in range(0 if from_one else TUNING.launch_scans, -1, -1):
        seconds, gain, log_chance = _scan(target, chain, queue, pair, seconds, reverse and left == 0)
        gained += gain
    return seconds, gained, log_chance
