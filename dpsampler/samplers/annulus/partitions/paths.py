"""Allocating the rows in turn under one product law: to draw a partition, or to find the density of a given one."""

import math

from dpsampler.chain.partitions.clusters import empty_cluster
from dpsampler.chain.partitions.state import (
    NO_CLUSTER,
    PartitionChain,
    PartitionTarget,
    open_cluster,
    predict_batch,
    update,
)
from dpsampler.compiled import lane_math, lanes, random, vector
from dpsampler.compiled.jit import inline, inner, linked
from dpsampler.model.kernels.marginals import BATCH
from dpsampler.samplers.annulus.partitions.laws import Laws, LawsCode

_SMALL = 1e-140  # A product of chances is moved into a sum of logs before it can underflow.


@inline
def log_hyper_density(target: PartitionTarget, q: Laws, j: int, hyper: float) -> float:
    if not target.marginals.rescore:
        return 0.0
    return random.log_logistic_density((hyper - q.hyper[j, 0]) / q.hyper[j, 1]) - math.log(q.hyper[j, 1])


@inner
def _score_extra(target: PartitionTarget, code: LawsCode, j: int, batch: int, e: int) -> None:
    """Fill the extras' `odds[e]`, with which the rows of a batch join that one."""
    extras, log_units = code.extras, code.log_units[j, batch * target.width :]
    predict_batch(target, extras, batch, e)
    for at in range(0, BATCH, lanes.WIDTH):
        log_odds = lanes.load(extras.log_odds, e * BATCH + at) + lanes.load(log_units, at)
        lanes.store(extras.odds, e * BATCH + at, lane_math.exp(lane_math.maximum(log_odds, 1.0 - vector.EXP_LIMIT)))


@inline
def _draw_label(chain: PartitionChain, code: LawsCode, j: int, i: int, place: int, total: float) -> int:
    """A main cluster, or L plus the number of an extra one. `total` is the sum of all their odds."""
    chances, home, extra, extras = code.q.chances[j, i], code.q.homes[j, i], code.q.chances.shape[2] - 1, code.extras
    point, last = random.uniform(chain.rng) * total, 0
    if point >= chances[extra]:
        point -= chances[extra]
        for e in range(extras.now.head.k):
            point -= extras.odds[e, place]
            if point < 0.0:
                return extra + e
        return extra + extras.now.head.k
    if home < extra and point < chances[home]:
        return home
    point -= chances[home] if home < extra else 0.0
    for label in range(extra):
        if label != home and chances[label] > 0.0 and point >= 0.0:
            point, last = point - chances[label], label
    return last


@inline
def _begin_path(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int, drawing: bool) -> None:
    head, hyper = chain.now.head, code.q.hyper[j]
    if drawing:
        head.k, head.hyper = 0, hyper[0] + (hyper[1] * random.logistic(chain.rng) if target.marginals.rescore else 0.0)
    for label in range(len(code.owners)):
        code.owners[label] = NO_CLUSTER
    for k in range(len(code.drawn)):
        code.numbers[k] = NO_CLUSTER
    code.extras.now.head.k = 0
    empty_cluster(target, code.extras, 0, head.hyper)


@linked
def follow_path(target: PartitionTarget, chain: PartitionChain, code: LawsCode, j: int, drawing: bool) -> float:
    """log q_j of the chain's state, whose `labelling` is known; or, if `drawing`, of a new one.

    A new one's clusters are left to be evaluated. If they are too many, the result is -inf.
    """
    now, extras, chances, blocks, numbers = chain.now, code.extras, code.q.chances[j], code.owners, code.numbers
    _begin_path(target, chain, code, j, drawing)
    total, product, extra = log_hyper_density(target, code.q, j, now.head.hyper), 1.0, chances.shape[1] - 1
    batch, place, count = 0, 0, 0
    for i in range(len(now.labels)):
        for e in range(count if place == 0 else 0):
            _score_extra(target, code, j, batch, e)
        opening = code.opening[j, i] if count < len(numbers) else 0.0
        odds = chances[i, extra] + opening
        for e in range(count):
            odds += extras.odds[e, place]
        if drawing:
            label = _draw_label(chain, code, j, i, place, odds)
            if blocks[label] == NO_CLUSTER:
                if now.head.k == len(code.drawn):
                    return -math.inf
                blocks[label], code.drawn[now.head.k] = now.head.k, min(label, extra)
                now.head.k += 1
            now.labels[i] = blocks[label]
        else:
            k, label = now.labels[i], code.labelling[now.labels[i]]
            if label == extra:
                numbers[k] = count if numbers[k] == NO_CLUSTER else numbers[k]
                label += numbers[k]
        e = label - extra
        chance = chances[i, label] if e < 0 else extras.odds[e, place] if e < count else opening
        if product * chance > _SMALL * odds:
            product *= chance / odds
        else:
            total, product = total + vector.log(product) + vector.log(chance) - vector.log(odds), 1.0
        if e >= 0:
            update(target, extras, open_cluster(extras) if e == count else e, i, 1)
            count = extras.now.head.k
            _score_extra(target, code, j, batch, e)
        batch, place = (batch, place + 1) if place + 1 < target.width else (batch + 1, 0)
    return total + vector.log(product)
