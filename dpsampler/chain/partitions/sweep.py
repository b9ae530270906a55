"""A collapsed Gibbs sweep, which finds the odds of a batch of rows at once.

Most rows stay where they are. When one moves, only the two clusters that it changed are scored again.
"""

import math

from dpsampler.chain.partitions.moves import gibbs, move_row
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget, predict_batch
from dpsampler.compiled import lane_math, lanes, random
from dpsampler.compiled.jit import inline, inner
from dpsampler.compiled.lanes import WIDTH
from dpsampler.model.kernels.marginals import BATCH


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


@inline
def _choose(chain: PartitionChain, place: int, own: int) -> int:
    count, odds, chosen = chain.now.head.k, chain.odds, own
    left = random.uniform(chain.rng) * odds[count + 1, place] - odds[own, place]
    for k in range(count + 1):
        if not left > 0.0:
            break
        if k != own and odds[k, place] > 0.0:
            chosen, left = k, left - odds[k, place]
    return chosen


@inner
def sweep(target: PartitionTarget, chain: PartitionChain, backwards: bool) -> None:
    labels, width, head = chain.now.labels, target.width, chain.now.head
    batches = (len(labels) + width - 1) // width
    for turn in range(batches):
        batch, scored = batches - 1 - turn if backwards else turn, 0  # The K for which the odds hold.
        swept = target.swept_share == 1.0 or random.uniform(chain.rng) < target.swept_share
        rows = min(width, len(labels) - batch * width) if swept else 0
        for step in range(rows):
            place = rows - 1 - step if backwards else step
            i = batch * width + place
            own, count = labels[i], head.k
            if chain.sizes[own] == 1:
                gibbs(target, chain, i)
                scored = scored if head.k == count else 0
                continue
            if scored != count:
                fill_odds(target, chain, batch)
                scored = count
            chosen = _choose(chain, place, own)
            if chosen != own:
                move_row(target, chain, i, chosen)
                if chosen == count:
                    scored = 0
                elif step + 1 < rows:
                    predict_batch(target, chain, batch, own)
                    predict_batch(target, chain, batch, chosen)
                    _exponentiate(chain)


@inner
def sweep_focus(target: PartitionTarget, chain: PartitionChain, backwards: bool) -> None:
    for turn in range(len(target.focus)):
        gibbs(target, chain, target.focus[len(target.focus) - 1 - turn if backwards else turn])
