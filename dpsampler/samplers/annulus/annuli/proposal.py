"""The proposal q = Σ mass · Uniform(annulus), over families of concentric ellipsoidal annuli.

A family belongs to one K, and has the centre and shape of one fitted Gaussian. Its first annulus is the whole
inner ellipsoid; the others are evenly spaced in Mahalanobis radius.
"""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, aligned_zeros, frozen
from dpsampler.compiled import random
from dpsampler.compiled.jit import inner, reduction
from dpsampler.compiled.tuples import by_reference

ANNULI = 48
BLOCK = 32  # Rows of `whitening` are padded to a multiple of this, and come in fours.


@by_reference
class Proposal(NamedTuple):
    """F families, in order of K."""

    axis: Floats  # (p,): components are in order along this.
    merges: Ints  # (largest K + 1, 2 largest K): those that make the coordinates of each K, and zeros.
    family_k: Ints  # (F,)
    first: Ints  # (largest K + 2,): the families of K are first[K] to first[K + 1].
    radii: Floats  # (largest K + 1, 2): of the inner ellipsoid, and from each annulus to the next.
    shape_at: Ints  # (F,)
    shapes: Floats  # For each family, its centre beside its Cholesky factor: four rows at a time, column by column.
    whitening_at: Ints  # (largest K + 1,)
    whitening: Floats  # For each K: the matrix that takes (1, x) to the whitened x of all its families.
    log_volume: Floats  # (F, ANNULI)
    log_level: Floats  # (F, ANNULI): the density that an annulus adds to q, mass / volume.
    cumulative: Floats  # (F * ANNULI,): running sums of the masses.

    @property
    def masses(self) -> Floats:
        return np.exp(self.log_level + self.log_volume)

    def with_masses(self, masses: Floats) -> "Proposal":
        masses = np.maximum(masses / masses.sum(), 1e-12)  # So that running sums resolve every annulus.
        masses /= masses.sum()
        return self._replace(log_level=np.log(masses) - self.log_volume, cumulative=np.cumsum(masses))

    def link(self) -> "Proposal":
        return Proposal(*map(frozen, self))


def scratch(q: Proposal, capacity: int, n_parameters: int) -> tuple[Floats, Floats]:
    """Room for the coordinates of any mixture, and for the work of `draw_point` and `log_density`."""
    longest = capacity * (n_parameters + 1)
    return np.zeros(longest), aligned_zeros((int(np.diff(q.first).max()) + 1) * longest + 2 * BLOCK)


@inner
def draw_point(q: Proposal, family: int, annulus: int, rng: random.Stream, point: Floats, work: Floats) -> None:
    """Uniform in an annulus: any direction, and a radius whose d-th power is uniform between the bounds."""
    d, k, at = len(point), q.family_k[family], q.shape_at[family]
    square = 0.0
    for c in range(d):
        work[c] = random.normal(rng)
        square += work[c] * work[c]
    outer = q.radii[k, 0] + annulus * q.radii[k, 1]
    hollow = math.exp(d * math.log(1.0 - q.radii[k, 1] / outer)) if annulus > 0 else 0.0
    radius = outer * math.exp(math.log(hollow + random.uniform(rng) * (1.0 - hollow)) / d)
    stretch = radius / math.sqrt(square)
    for first in range(0, d, 4):
        columns, block = min(first + 4, d), q.shapes[at:]
        s0 = s1 = s2 = s3 = 0.0
        for c in range(columns):
            z, i = work[c], 4 * c
            s0, s1, s2, s3 = s0 + z * block[i + 4], s1 + z * block[i + 5], s2 + z * block[i + 6], s3 + z * block[i + 7]
        for r, total in enumerate((s0, s1, s2, s3)):
            if first + r < d:
                point[first + r] = block[r] + stretch * total
        at += 4 + 4 * columns


@reduction
def log_density(q: Proposal, k: int, point: Floats, work: Floats) -> float:
    """log q at the coordinates of a mixture of k components."""
    if k + 1 >= len(q.first) or q.first[k] == q.first[k + 1]:
        return -math.inf
    d, families = len(point), q.first[k + 1] - q.first[k]
    length = -(-d * families // BLOCK) * BLOCK
    z, x, at = work[:length], work[length : length + d + 4], q.whitening_at[k]
    for c in range(d + 4):
        x[c] = point[c - 1] if 0 < c <= d else 1.0
    for i in range(length):
        z[i] = 0.0
    for c in range(0, d + 1, 4):
        skip = max(c - 1, 0) * families // BLOCK * BLOCK  # The matrix is triangular.
        out, matrix = z[skip:], q.whitening[at + c * length + skip :]
        second, third, fourth = matrix[length:], matrix[2 * length :], matrix[3 * length :]
        x0, x1, x2, x3 = x[c], x[c + 1], x[c + 2], x[c + 3]
        for i in range(len(out)):
            out[i] += x0 * matrix[i] + x1 * second[i] + x2 * third[i] + x3 * fourth[i]
    for i in range(length):
        z[i] *= z[i]
    rows = d
    while rows > 1:  # Folding the rows in halves sums each family's squares in long loops.
        half = rows // 2
        rows -= half
        low, high = z[: half * families], z[rows * families :]
        for i in range(len(low)):
            low[i] += high[i]
    top, total, inner_radius, step = -math.inf, 0.0, q.radii[k, 0], q.radii[k, 1]
    for f in range(families):
        z[f] = (math.sqrt(z[f]) - inner_radius) / step
    for f in range(families):
        position = z[f]
        if position < ANNULI - 1:
            level = q.log_level[q.first[k] + f, int(position) + 1 if position > 0.0 else 0]
            if level > top:
                total, top = total * math.exp(top - level) + 1.0, level
            else:
                total += math.exp(level - top)
    return top + math.log(total)
