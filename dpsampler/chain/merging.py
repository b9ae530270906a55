"""Coordinates in which neighbouring components are merged, pair by pair, until one is left.

Many rows fix what two overlapping components amount to together, and leave loose how they differ. That is a thin,
curved ridge in their own parameters, but nearly a straight one in the parent and contrast of the kernel's `merge`.

A component is a location and a log scale. The `merges` of K sorted ones are K - 1 pairs (a, b), with a < b. Each puts
the parent of the components at a and b in the place of a, and their contrast in that of b. The weights' coordinate
b - 1 becomes √w_a / (√w_a + √w_b).
"""

import math
from itertools import pairwise

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.state import Chain, Target, order_by
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled.jit import inner, linked
from dpsampler.model.kernels import base as kernels
from dpsampler.model.problem import Problem

NO_MERGES = np.zeros(2, np.int64)  # As b is never zero, this stands for the plain `coordinates`.


def may_merge(problem: Problem) -> bool:
    """Whether these coordinates exist, and might fit so much better as to pay for trying them."""
    return problem.kernel.location_scale and not problem.weights.lattice and problem.n >= TUNING.rows_for_merging


def choose_merges(states: Floats) -> Ints:
    """For sorted mixtures (N, K, 3) of weights, locations and log scales: the pair that overlaps most goes first."""
    parts = [(j, rows[:, 0], rows[:, 1], np.exp(2 * rows[:, 2])) for j, rows in enumerate(states.transpose(1, 0, 2))]
    merges = []
    while len(parts) > 1:
        widenings, parents = [], []
        for (a, weight, mean, variance), (_, rest, other, spread) in pairwise(parts):
            share = weight / (weight + rest)
            within, between = share * variance + (1 - share) * spread, share * (1 - share) * (other - mean) ** 2
            widenings.append(np.log1p(between / within).mean())
            parents.append((a, weight + rest, other + share * (mean - other), within + between))
        j = int(np.argmin(widenings))
        merges += [parts[j][0], parts[j + 1][0]]
        parts[j : j + 2] = [parents[j]]
    return np.array(merges, np.int64)


@inner
def _merge_all(target: Target, chain: Chain, merges: Ints, point: Floats) -> float:
    """For `chain.now`, as sorted by `chain.order`. Returns log |∂(components, weights) / ∂point|."""
    now, kernel, k, total = chain.now, target.kernel, chain.now.head.k, 0.0
    weights, parent, contrast = chain.work[:k], chain.vectors[0], chain.vectors[1]
    for j in range(k):
        source = chain.order[j]
        weights[j], point[2 * j], point[2 * j + 1] = (
            now.weights[source],
            now.components[source, 0],
            now.components[source, 1],
        )
    for step in range(k - 1):
        a, b = merges[2 * step], merges[2 * step + 1]
        one, other, whole = point[2 * a : 2 * a + 2], point[2 * b : 2 * b + 2], weights[a] + weights[b]
        total += kernels.MERGE(kernel.merge, kernel, one, other, weights[a] / whole, parent, contrast)
        one[0], one[1], other[0], other[1] = parent[0], parent[1], contrast[0], contrast[1]
        left, right = math.sqrt(weights[a]), math.sqrt(weights[b])
        point[2 * k + b - 1], weights[a] = left / (left + right), whole
        total += math.log(2.0 * left * right * (left + right) ** 2 / whole)
    return total


@linked
def encode(target: Target, chain: Chain, merges: Ints, point: Floats) -> float:
    """Like that of `coordinates`."""
    order_by(chain.now.components[: chain.now.head.k, 0], chain.order)
    return _merge_all(target, chain, merges, point)


@linked
def decode(target: Target, chain: Chain, merges: Ints, point: Floats) -> float:
    """Likewise. The Jacobian is found by merging again, once the point has proved to be a sorted mixture."""
    weights, components, kernel = chain.now.weights, chain.now.components, target.kernel
    k, parent = (len(point) + 1) // 3, chain.vectors[0]
    chain.now.head.k, weights[0], components[0, 0], components[0, 1] = k, 1.0, point[0], point[1]
    for step in range(k - 2, -1, -1):
        a, b = merges[2 * step], merges[2 * step + 1]
        root = point[2 * k + b - 1]
        if not 0.0 < root < 1.0:
            return -math.inf
        left, right, parent[0], parent[1] = root**2, (1.0 - root) ** 2, components[a, 0], components[a, 1]
        share, contrast = left / (left + right), point[2 * b : 2 * b + 2]
        kernels.SPLIT(kernel.split, kernel, parent, share, contrast, components[a], components[b])
        weights[a], weights[b] = weights[a] * share, weights[a] * right / (left + right)
    for j in range(k):
        chain.order[j] = j
        if j > 0 and not components[j, 0] > components[j - 1, 0]:
            return -math.inf
    log_jacobian = _merge_all(target, chain, merges, chain.work[k : k + len(point)])
    return log_jacobian if math.isfinite(log_jacobian) else -math.inf
