"""A mixture of K components as a point of K (p + 1) - 1 real coordinates, sorted by location.

The components come first. Weights on a lattice follow as cumulative slot counts, spread evenly over the
unit cell around each. Other weights follow as u_k = √w_k / Σ √w_j, which is nearer to normal than a log
ratio: a small weight has no long tail, and the ridge on which two weights keep their sum is almost straight.
"""

import math

from dpsampler.arrays import Floats
from dpsampler.chain.state import Chain, Target, order_by
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, linked
from dpsampler.model.weights.base import sum_of_logs


def dimension(k: int, width: int) -> int:
    return k * (width + 1) - 1


@inline
def _log_jacobian(weights: Floats, sum_of_roots: float) -> float:
    """log |∂w / ∂u| = log(2^(K-1) Π w_k / u_k)."""
    k = len(weights)
    return (k - 1) * math.log(2.0) + 0.5 * sum_of_logs(weights) + k * math.log(sum_of_roots)


@linked
def encode(target: Target, chain: Chain, point: Floats) -> float:
    """Write the coordinates of `chain.now`. Returns what they add to its log density."""
    now, order, lattice = chain.now, chain.order, target.prior.lattice
    k, width = now.head.k, now.components.shape[1]
    order_by(now.components[:k, 0], order)
    for j in range(k):
        for c in range(width):
            point[j * width + c] = now.components[order[j], c]
    total = 0.0
    if lattice > 0:
        for j in range(k - 1):
            total += math.floor(now.weights[order[j]] * lattice + 0.5)
            point[k * width + j] = total + random.uniform(chain.rng) - 0.5
        return 0.0
    for j in range(k):
        total += math.sqrt(now.weights[j])
    for j in range(k - 1):
        point[k * width + j] = math.sqrt(now.weights[order[j]]) / total
    return _log_jacobian(now.weights[:k], total)


@linked
def decode(target: Target, chain: Chain, point: Floats) -> float:
    """The inverse of `encode`, into `chain.now`, or -inf where the point is no sorted mixture."""
    now, lattice, width = chain.now, target.prior.lattice, chain.now.components.shape[1]
    k = now.head.k = (len(point) + 1) // (width + 1)
    for j in range(k):
        if j > 0 and point[j * width] <= point[(j - 1) * width]:
            return -math.inf
        for c in range(width):
            now.components[j, c] = point[j * width + c]
    used = squares = 0.0
    for j in range(k):
        if lattice > 0:
            part = (math.floor(point[k * width + j] + 0.5) if j < k - 1 else lattice) - used
        else:
            part = point[k * width + j] if j < k - 1 else 1.0 - used
        if part <= 0.0:
            return -math.inf
        now.weights[j] = part / lattice if lattice > 0 else part * part
        used += part
        squares += part * part
    if lattice > 0:
        return 0.0
    for j in range(k):
        now.weights[j] /= squares
    return _log_jacobian(now.weights[:k], 1.0 / math.sqrt(squares))
