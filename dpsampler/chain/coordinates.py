"""A mixture of K components as a point of K (p + 1) - 1 real coordinates, in order along an `axis` (p,).

The components come first. Weights on a lattice follow as `lattice` dequantizes them. Other weights follow as
u_k = √w_k / Σ √w_j, which is nearer to normal than a log ratio: a small weight has no long tail, and the ridge on
which two weights keep their sum is almost straight. The last weight is left out.
"""

import math

from dpsampler.arrays import Floats
from dpsampler.chain.lattice import dequantize, quantize
from dpsampler.chain.state import Chain, Target, order_by
from dpsampler.compiled.jit import inline, linked
from dpsampler.model.weights.base import sum_of_logs


def dimension(k: int, n_parameters: int) -> int:
    return k * (n_parameters + 1) - 1


@inline
def _log_jacobian(weights: Floats, sum_of_roots: float) -> float:
    """log |∂w / ∂u| = log(2^(K-1) Π w_k / u_k)."""
    k = len(weights)
    return (k - 1) * math.log(2.0) + 0.5 * sum_of_logs(weights) + k * math.log(sum_of_roots)


@inline
def _positions(components: Floats, axis: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = 0.0
        for c in range(len(axis)):
            out[j] += axis[c] * components[j, c]


@linked
def encode(target: Target, chain: Chain, axis: Floats, point: Floats) -> float:
    """Write the coordinates of `chain.now`. Returns what they add to its log density."""
    now, order, slots, k, n_parameters = chain.now, chain.order, target.prior.lattice, chain.now.head.k, len(axis)
    given, parts, scores = chain.work[:k], chain.work[k : 2 * k], chain.work[2 * k : 3 * k]
    _positions(now.components, axis, scores)
    order_by(scores, order)
    total = 0.0
    for j in range(k):
        for c in range(n_parameters):
            point[j * n_parameters + c] = now.components[order[j], c]
        weight = now.weights[order[j]]
        given[j] = math.floor(weight * slots + 0.5) if slots > 0 else math.sqrt(weight)
        total += given[j]
    log_factor = dequantize(chain.rng, given, parts, scores) if slots > 0 else _log_jacobian(now.weights[:k], total)
    for j in range(k - 1):
        point[k * n_parameters + j] = parts[j] if slots > 0 else given[j] / total
    return log_factor


@linked
def decode(target: Target, chain: Chain, axis: Floats, point: Floats) -> float:
    """The inverse of `encode`, into `chain.now`, or -inf where the point is no sorted mixture."""
    now, slots, n_parameters = chain.now, target.prior.lattice, len(axis)
    k = now.head.k = (len(point) + 1) // (n_parameters + 1)
    weights, parts, scores = now.weights[:k], chain.work[:k], chain.work[k : 2 * k]
    left, total = max(slots, 1.0), 0.0
    for j in range(k):
        for c in range(n_parameters):
            now.components[j, c] = point[j * n_parameters + c]
        parts[j] = point[k * n_parameters + j] if j < k - 1 else left
        left -= parts[j]
        weights[j] = parts[j] * parts[j]
        total += weights[j]
    _positions(now.components, axis, scores)
    for j in range(k):
        if (j > 0 and scores[j] <= scores[j - 1]) or (slots == 0 and parts[j] <= 0.0):
            return -math.inf
    log_factor = quantize(chain.rng, slots, parts, weights, scores) if slots > 0 else 0.0
    for j in range(k):
        weights[j] /= slots if slots > 0 else total
    return log_factor if slots > 0 else _log_jacobian(weights, 1.0 / math.sqrt(total))
