"""The compiled functions for known errors in several columns, where each row has its own covariance Σ + S.

S is diagonal. A standardized row is the d values and then their d error variances. Triangles are flat, row by row.
"""

import math

from dpsampler.arrays import Floats
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import entry, inline, inner, linked
from dpsampler.compiled.stack import Scratch
from dpsampler.model.kernels import base as kernels
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.kernels.multivariate import densities
from dpsampler.model.kernels.multivariate.scatter import constants, parts, posterior
from dpsampler.model.kernels.normal import LOG_ROOT_2PI
from dpsampler.model.observation.augmentation import add_observation

MOST_COLUMNS = 20  # The triangles of a block of rows then take 60 kB of the stack.
FEW_COLUMNS = 3
_LOG_LIMIT = 100.0  # Of a standardized σ, lest a product of three variances overflow or vanish.
_BLOCK = 32  # Rows that are factorized side by side, so that the loops over them vectorize.
_CELLS = (MOST_COLUMNS + 1) * (MOST_COLUMNS + 2) // 2

_triangle, _triangles, _vector, _lanes = (Scratch(each) for each in (_CELLS, _CELLS * _BLOCK, MOST_COLUMNS, _BLOCK))


@inline
def _at(j: int, m: int) -> int:
    return j * (j + 1) // 2 + m


@inline
def _sd(component: Floats, d: int, j: int) -> float:
    return math.exp(min(max(component[d + j], -_LOG_LIMIT), _LOG_LIMIT))


@inner
def _fill_covariance(d: int, component: Floats, root: Floats, covariance: Floats) -> None:
    """Σ, and its Cholesky factor `root`."""
    for j in range(d):
        for m in range(j):
            total = 0.0
            for c in range(m, j):
                total -= densities.entry(component, d, j, c) * root[_at(c, m)]
            root[_at(j, m)] = total
        root[_at(j, j)] = _sd(component, d, j)
        for m in range(j + 1):
            total = 0.0
            for c in range(m + 1):
                total += root[_at(j, c)] * root[_at(m, c)]
            covariance[_at(j, m)] = total


@inner
def _eliminate(d: int, root: Floats, count: int, cells: Floats, out: Floats) -> None:
    """Gaussian elimination on `count` triangles side by side, each Σ + S with its residuals as a last row.

    No pivot is below that of Σ, whatever the rounding errors. `out` gets the log densities.
    """
    inverse, slopes = _lanes(), _lanes()
    for i in range(count):
        out[i] = -d * LOG_ROOT_2PI
    for c in range(d):
        pivots, residuals, least = cells[_at(c, c) * _BLOCK :], cells[_at(d, c) * _BLOCK :], root[_at(c, c)] ** 2
        for i in range(count):
            pivot = pivots[i] if pivots[i] > least else least
            inverse[i] = 1.0 / pivot
            out[i] -= 0.5 * (vector.log(pivot) + residuals[i] * residuals[i] * inverse[i])
        for m in range(c + 1, d):
            column = _at(m, c) * _BLOCK
            for i in range(count):
                slopes[i] = cells[column + i] * inverse[i]
            for j in range(m, d + 1):
                source, target = cells[_at(j, c) * _BLOCK :], cells[_at(j, m) * _BLOCK :]
                for i in range(count):
                    target[i] -= slopes[i] * source[i]


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    d, root, covariance, cells = len(y) // 2, _triangle(), _triangle(), _triangles()
    _fill_covariance(d, component, root, covariance)
    for first in range(0, y.shape[1], _BLOCK):
        count = min(_BLOCK, y.shape[1] - first)
        for cell in range(_at(d, 0)):
            shared, lanes = covariance[cell], cells[cell * _BLOCK :]
            for i in range(count):
                lanes[i] = shared
        for j in range(d):
            diagonal, residuals, mean = cells[_at(j, j) * _BLOCK :], cells[_at(d, j) * _BLOCK :], component[j]
            values, noise = y[j, first:], y[d + j, first:]
            for i in range(count):
                diagonal[i] += noise[i]
                residuals[i] = values[i] - mean
        _eliminate(d, root, count, cells, out[first:])
    for i in range(y.shape[1]):
        out[i] = out[i] if out[i] < math.inf else -math.inf  # A component so extreme that its arithmetic overflowed.


@linked
def log_density_of_few(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    """Written out for three columns, which is faster. Of two, a third is made that adds nothing.

    Σ = L diag(v) L', where L is the inverse of the kernel's T.
    """
    d = len(y) // 2
    last, third = d - 1, 1.0 if d == 3 else 0.0
    v0 = math.exp(2.0 * min(max(component[d], -_LOG_LIMIT), _LOG_LIMIT))
    v1 = math.exp(2.0 * min(max(component[d + 1], -_LOG_LIMIT), _LOG_LIMIT))
    v2 = math.exp(2.0 * third * min(max(component[d + last], -_LOG_LIMIT), _LOG_LIMIT))
    l10, l21 = -component[2 * d], -third * component[len(component) - 1]
    l20 = l21 * l10 - third * component[len(component) - 2]
    m0, m1, m2 = component[0], component[1], component[last]
    y0, y1, y2, s0, s1, s2 = y[0], y[1], y[last], y[d], y[d + 1], y[d + last]
    for i in range(len(out)):
        # Each column is regressed on those before it. `hidden` is what they leave unknown of the first true value, and
        # every term of a variance is positive, so nothing cancels.
        r0, var0 = y0[i] - m0, v0 + s0[i]
        hidden, guess = v0 * s0[i] / var0, v0 / var0 * r0
        r1, var1 = y1[i] - m1 - l10 * guess, v1 + s1[i] + l10 * l10 * hidden
        slope, twist = (l20 * l10 * hidden + l21 * v1) / var1, l20 - l21 * l10
        left = (hidden * v1 * twist * twist + s1[i] * (l20 * l20 * hidden + l21 * l21 * v1)) / var1
        r2, var2 = third * (y2[i] - m2) - l20 * guess - slope * r1, v2 + third * s2[i] + left
        squares = r0 * r0 / var0 + r1 * r1 / var1 + r2 * r2 / var2
        out[i] = -0.5 * (vector.log(var0 * var1) + vector.log(var2) + squares) - d * LOG_ROOT_2PI


@entry
def log_densities(code: KernelCode, y: Floats, components: Floats, out: Floats) -> None:
    for k in range(len(components)):
        kernels.LOG_DENSITY(code.log_density, code, y, components[k], out[k])


@inner
def _factorize(d: int, root: Floats, covariance: Floats, y: Floats, i: int, factor: Floats) -> None:
    """Cholesky's factor of Σ + S for row i."""
    for j in range(d):
        for m in range(j + 1):
            rest = covariance[_at(j, m)]
            for c in range(m):
                rest -= factor[_at(j, c)] * factor[_at(m, c)]
            if m < j:
                factor[_at(j, m)] = rest / factor[_at(m, m)]
            else:
                factor[_at(j, j)] = math.sqrt(max(rest, root[_at(j, j)] ** 2) + y[d + j, i])


@inner
def _draw_true_values(
    d: int, mean: Floats, root: Floats, factor: Floats, y: Floats, i: int, rng: random.Stream, x: Floats
) -> None:
    """By Matheron's rule: for fresh true values t and errors e, they are y - e - S (Σ + S)⁻¹ (y - e - t)."""
    z, w = _vector(), _vector()
    for j in range(d):
        x[j], z[j] = y[j, i] - math.sqrt(y[d + j, i]) * random.normal(rng), random.normal(rng)
        rest = x[j] - mean[j] - root[_at(j, j)] * z[j]
        for m in range(j):
            rest -= root[_at(j, m)] * z[m] + factor[_at(j, m)] * w[m]
        w[j] = rest / factor[_at(j, j)]
    for j in range(d - 1, -1, -1):
        for m in range(j + 1, d):
            w[j] -= factor[_at(m, j)] * w[m]
        w[j] /= factor[_at(j, j)]
        x[j] -= y[d + j, i] * w[j]


@linked
def redraw(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    """Each observation's true values given its component, and then the component given those."""
    d, n, kappa = len(y) // 2, y.shape[1], constants(code.prior).kappa
    root, covariance, factor, x = _triangle(), _triangle(), _triangle(), _vector()
    nobody, rest = work[:n], work[n:]
    centre, _, scale = parts(d, rest)
    for i in range(n):
        nobody[i] = 0.0
    for k in range(len(components)):
        component, size = components[k], posterior(code.prior, y[:d], nobody, rest)
        _fill_covariance(d, component, root, covariance)
        for i in range(n):
            if members[k, i] > 0.0:
                _factorize(d, root, covariance, y, i, factor)
            for _ in range(int(members[k, i])):
                _draw_true_values(d, component, root, factor, y, i, rng, x)
                size += 1.0
                add_observation(x, kappa + size, centre, scale)
        densities.draw_component(code.prior, size, component, rng, rest)
