"""A collapsed Gibbs sweep, which finds the odds of a batch of rows at once.

Most rows stay where they are. When one moves, only the two clusters that it changed are scored again.
"""

import math

from dpsampler.chain.partitions.moves import conditional, move_row
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget, predict_batch
from dpsampler.compiled import lane_math, lanes, random
from dpsampler.compiled.jit import inline, inner
from dpsampler.compiled.lanes import WIDTH
from dpsampler.model.kernels.marginals import BATCH

_SAFE_TOTAL = 1e100  # A sum of odds between this and its inverse has lost nothing to overflow or underflow.


@inner
def _exponentiate(chain: PartitionChain) -> None:
    count = chain.now.head.k + 1
    for start in range(0, BATCH, WIDTH):
        top, total = lanes.repeat(-math.inf), lanes.repeat(0.0)
        for k in range(count):
            top = lane_math.maximum(lanes.load(chain.log_odds, k * BATCH + start), top)
        for k in range(count):
            odds = lane_math.exp(lanes.load(chain.log_odds, k * BATCH + start) - top)
            lanes.store(chain.odds, k * BATCH + start, odds)
            total += odds
        lanes.store(chain.odds, count * BATCH + start, total)
        lanes.store(chain.log_odds, count * BATCH + start, top)


@inner
def fill_odds(target: PartitionTarget, chain: PartitionChain, batch: int) -> None:
    """Rows 0..K of `chain.odds` get the `moves.conditional` of each row that is not alone, and the next their sums."""
    count = chain.now.head.k
    for k in range(count + 1):
        predict_batch(target, chain, batch, k)
    opening = target.log_k[count + 1] - target.log_k[count]
    for at in range(count * BATCH, (count + 1) * BATCH, WIDTH):
        lanes.store(chain.log_odds, at, lanes.load(chain.log_odds, at) + opening)
    _exponentiate(chain)


@inner
def _rescore_two(target: PartitionTarget, chain: PartitionChain, batch: int, left: int, joined: int) -> None:
    """Bring the batch's odds up to date, after a row has left one cluster and joined another."""
    count = chain.now.head.k + 1
    predict_batch(target, chain, batch, left)
    predict_batch(target, chain, batch, joined)
    for start in range(0, BATCH, WIDTH):
        top, total = lanes.load(chain.log_odds, count * BATCH + start), lanes.repeat(0.0)
        for at in (left * BATCH + start, joined * BATCH + start):
            lanes.store(chain.odds, at, lane_math.exp(lanes.load(chain.log_odds, at) - top))
        for k in range(count):
            total += lanes.load(chain.odds, k * BATCH + start)
        lanes.store(chain.odds, count * BATCH + start, total)


@inline
def prepare_row(target: PartitionTarget, chain: PartitionChain, batch: int, place: int, scored: bool) -> None:
    """Make column `place` of `chain.odds` that row's conditional. `scored` says if the batch's odds are up to date."""
    i, count = batch * target.width + place, chain.now.head.k
    if not scored:
        fill_odds(target, chain, batch)
    if chain.sizes[chain.now.labels[i]] == 1:
        chain.odds[count + 1, place] = conditional(target, chain, i)
        for k in range(count + 1):
            chain.odds[k, place] = chain.scores[k]
    elif not 1.0 / _SAFE_TOTAL < chain.odds[count + 1, place] < _SAFE_TOTAL:
        _exponentiate(chain)


@inline
def choose_cluster(chain: PartitionChain, place: int, own: int, point: float) -> int:
    """The cluster at which the running sum of a row's odds passes `point`. Its own comes first."""
    odds, chosen = chain.odds, own
    left = point - odds[own, place]
    for k in range(chain.now.head.k + 1):
        if not left > 0.0:
            break
        if k != own and odds[k, place] > 0.0:
            chosen, left = k, left - odds[k, place]
    return chosen


@inline
def reassign(target: PartitionTarget, chain: PartitionChain, batch: int, place: int, chosen: int) -> bool:
    """Put a row in the chosen cluster. False if that opened or closed one, and so left the batch's odds out of date."""
    i = batch * target.width + place
    own, opens = chain.now.labels[i], chosen == chain.now.head.k
    if chosen == own:
        return True
    closes = chain.sizes[own] == 1
    if opens and closes:
        return True
    move_row(target, chain, i, chosen)
    if opens or closes:
        return False
    if target.width > 1:
        _rescore_two(target, chain, batch, own, chosen)
    return True


@inner
def sweep(target: PartitionTarget, chain: PartitionChain, backwards: bool) -> None:
    labels, width = chain.now.labels, target.width
    batches = (len(labels) + width - 1) // width
    for turn in range(batches):
        batch, scored = batches - 1 - turn if backwards else turn, False
        rows = min(width, len(labels) - batch * width)
        for step in range(rows):
            place = rows - 1 - step if backwards else step
            prepare_row(target, chain, batch, place, scored)
            point = random.uniform(chain.rng) * chain.odds[chain.now.head.k + 1, place]
            chosen = choose_cluster(chain, place, labels[batch * width + place], point)
            scored = reassign(target, chain, batch, place, chosen)
