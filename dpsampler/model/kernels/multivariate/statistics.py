"""A cluster of multivariate normal observations, with its mean and covariance integrated out.

The statistics are the cluster's size; the log determinant of its posterior scale matrix Λ; the constants of the
predictive densities of one more member and of the last one; its posterior centre; scratch; and the inverse of Λ.
"""

import math

from dpsampler.arrays import Floats
from dpsampler.compiled.jit import inline, linked
from dpsampler.model.kernels import base as kernels
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.kernels.marginals import MarginalCode
from dpsampler.model.kernels.multivariate.densities import MOST_COLUMNS, constants, factorize, moments

_ROOM = MOST_COLUMNS  # Vectors are padded with zeros to this length, so that their loops unroll.
_SIZE, _LOG_DETERMINANT, _NEXT, _LAST = range(4)
_CENTRE, _R, _PULLED, _INVERSE = range(_ROOM, 5 * _ROOM, _ROOM)


def length(d: int) -> int:
    return _INVERSE + d * _ROOM


@inline
def _dot(row: Floats, r: Floats) -> float:
    low = row[0] * r[0] + row[1] * r[1] + (row[2] * r[2] + row[3] * r[3])
    return low + (row[4] * r[4] + row[5] * r[5] + (row[6] * r[6] + row[7] * r[7]))


@inline
def _log_constant(d: int, nu: float, kappa: float, size: float) -> float:
    """Of the Student-t density of the member that joins `size` others."""
    half = 0.5 * (nu + size + 1.0)
    return math.lgamma(half) - math.lgamma(half - 0.5 * d) - 0.5 * d * math.log(math.pi * (1.0 + 1.0 / (kappa + size)))


@linked
def cluster_statistics(code: KernelCode, y: Floats, members: Floats, statistics: Floats, work: Floats) -> float:
    d, (_, nu, kappa, _) = len(y), constants(code.prior)
    factor, root, inverse = work[: d * d], work[d * d : 2 * d * d], statistics[_INVERSE:]
    size = moments(y, members, kappa, statistics[_CENTRE:], factor)
    factorize(d, factor)
    log_determinant, total = 0.0, -0.5 * d * (math.log1p(size / kappa) + size * math.log(math.pi))
    for j in range(d):
        log_determinant += 2.0 * math.log(factor[j * d + j])
        total += math.lgamma(0.5 * (nu + size - j)) - math.lgamma(0.5 * (nu - j))
        for m in range(j + 1):  # `root` is the inverse of the factor.
            rest = 1.0 if m == j else 0.0
            for c in range(m, j):
                rest -= factor[j * d + c] * root[c * d + m]
            root[j * d + m] = rest / factor[j * d + j]
    for j in range(d):
        for m in range(d):
            inverse[j * _ROOM + m] = 0.0
            for c in range(max(j, m), d):
                inverse[j * _ROOM + m] += root[c * d + j] * root[c * d + m]
    statistics[_SIZE], statistics[_LOG_DETERMINANT] = size, log_determinant
    statistics[_NEXT], statistics[_LAST] = (
        _log_constant(d, nu, kappa, size),
        _log_constant(d, nu, kappa, max(size - 1, 0)),
    )
    return total - 0.5 * (nu + size) * log_determinant


@inline
def _both_constants(d: int, nu: float, kappa: float, size: float) -> float:
    """`_log_constant` at `size` plus that at one more, in which the gamma functions cancel."""
    product, unit = 1.0, 1.0 / (2.0 * math.pi * math.sqrt(1.0 + 2.0 / (kappa + size)))
    for j in range(d):
        product *= (nu + size - j) * unit
    return math.log(product)


@linked
def update_statistics(code: KernelCode, y: Floats, i: int, sign: float, commit: bool, statistics: Floats) -> float:
    """Λ changes by a multiple of r r', where r is the observation less the centre: Sherman and Morrison's formula."""
    d, (_, nu, kappa, _), size = len(y), constants(code.prior), statistics[_SIZE]
    centre, r, pulled, inverse = statistics[_CENTRE:], statistics[_R:], statistics[_PULLED:], statistics[_INVERSE:]
    for j in range(d):
        r[j] = y[j, i] - centre[j]
    square = 0.0
    for j in range(d):
        pulled[j] = _dot(inverse[_ROOM * j :], r)
        square += pulled[j] * r[j]
    multiple = sign * (kappa + size) / (kappa + size + sign)
    growth = 1.0 + multiple * square
    log_growth = math.log(growth)
    gain = sign * (statistics[_NEXT if sign > 0.0 else _LAST] - 0.5 * statistics[_LOG_DETERMINANT])
    gain -= 0.5 * (nu + size + sign) * log_growth
    if commit:
        size += sign
        for j in range(d):
            centre[j] += sign / (kappa + size) * r[j]
            row, change = inverse[_ROOM * j :], multiple / growth * pulled[j]
            for m in range(_ROOM):
                row[m] -= change * pulled[m]
        statistics[_SIZE] = size
        statistics[_LOG_DETERMINANT] += log_growth
        known, both = statistics[_NEXT if sign > 0.0 else _LAST], _both_constants(d, nu, kappa, max(size - 1.0, 0.0))
        statistics[_LAST], statistics[_NEXT] = (known, both - known) if sign > 0.0 else (both - known, known)
    return gain


@linked
def fill(code: MarginalCode, y: Floats, members: Floats, hyper: float, statistics: Floats, work: Floats) -> float:
    return kernels.CLUSTER_STATISTICS(code.kernel.cluster_statistics, code.kernel, y, members, statistics, work)


@linked
def update(code: MarginalCode, y: Floats, i: int, sign: float, statistics: Floats) -> float:
    return kernels.UPDATE_STATISTICS(code.kernel.update_statistics, code.kernel, y, i, sign, True, statistics)


@linked
def predict(code: MarginalCode, y: Floats, i: int, own: int, statistics: Floats, out: Floats) -> None:
    kernel = code.kernel
    for k in range(len(statistics)):
        sign = -1.0 if k == own else 1.0
        out[k] = sign * kernels.UPDATE_STATISTICS(kernel.update_statistics, kernel, y, i, sign, False, statistics[k])
