"""A cluster of multivariate normal observations, with its mean and covariance integrated out.

The inverse of its posterior scale matrix Λ is kept as T' P T, where T is unit lower triangular and P is diagonal. So a
distance is a sum of squares, and Λ stays positive definite however rows come and go.

The statistics are a header; five vectors; and the rows of T. Each is padded with zeros to whole `lanes`.
"""

import math

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import lane_math, lanes, vector
from dpsampler.compiled.jit import inline, inner, linked
from dpsampler.compiled.lanes import WIDTH, Lanes
from dpsampler.compiled.stack import Scratch
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.kernels.marginals import BATCH, MarginalCode
from dpsampler.model.kernels.multivariate.scatter import constants, parts, posterior

# The header ends with the constants of the predictive densities of one more member, and of the last one.
_SIZE, _LOG_DETERMINANT, _NEXT, _LAST = range(4)
# The posterior centre; the diagonal of P; scratch for an observation, its residuals and their pulls; and T.
_CENTRE, _PRECISIONS, _ROW, _RESIDUALS, _PULLS, _TRIANGLE = range(6)
_LEAST_GROWTH = 1e-15  # Of det Λ when a row leaves. Any less is a rounding error.
_SAFE_PRODUCT = 1e200
_narrow_row = Scratch(WIDTH)


def length(d: int) -> int:
    return WIDTH + (_TRIANGLE + lanes.padded(d)) * lanes.padded(d)


@inline
def _padded(d: int) -> int:
    return (d + WIDTH - 1) & -WIDTH


@inline
def _at(part: int, d: int) -> int:
    """Where one of the vectors starts, or a row of T."""
    return WIDTH + part * _padded(d)


@inline
def _log_constant(d: int, nu: float, kappa: float, size: float) -> float:
    """Of the Student-t density of the member that joins `size` others."""
    half = 0.5 * (nu + size + 1.0)
    return math.lgamma(half) - math.lgamma(half - 0.5 * d) - 0.5 * d * math.log(math.pi * (1.0 + 1.0 / (kappa + size)))


@inline
def _both_constants(d: int, nu: float, kappa: float, size: float) -> float:
    """`_log_constant` at `size` plus that at one more, in which the gamma functions cancel."""
    total, product, unit = 0.0, 1.0, 1.0 / (2.0 * math.pi * math.sqrt(1.0 + 2.0 / (kappa + size)))
    for j in range(d):
        product *= (nu + size - j) * unit
        if not 1.0 / _SAFE_PRODUCT < product < _SAFE_PRODUCT:
            total, product = total + math.log(product), 1.0
    return total + vector.log(product)


@inner
def _invert(d: int, factor: Floats, statistics: Floats) -> None:
    """Fill P and T, which are zero, from Cholesky's factor of Λ. That is spoilt."""
    for j in range(d):
        statistics[_at(_PRECISIONS, d) + j] = 1.0 / factor[j * d + j] ** 2
        for c in range(j):
            factor[j * d + c] /= -factor[c * d + c]
        for m in range(0, j, WIDTH):
            row = lanes.repeat(0.0)
            for c in range(m, j):
                earlier = lanes.load(statistics, _at(_TRIANGLE + c, d) + m)
                row = row + factor[j * d + c] * earlier
            lanes.store(statistics, _at(_TRIANGLE + j, d) + m, row)
        statistics[_at(_TRIANGLE + j, d) + j] = 1.0


@inner
def _fill(code: KernelCode, y: Floats, members: Floats, statistics: Floats, work: Floats) -> float:
    d, prior, size = len(y), constants(code.prior), posterior(code.prior, y, members, work)
    (centre, _, factor), nu, kappa = parts(d, work), prior.nu, prior.kappa
    for c in range(_at(_TRIANGLE + _padded(d), d)):
        statistics[c] = 0.0
    log_determinant, total = 0.0, -0.5 * d * (math.log1p(size / kappa) + size * math.log(math.pi))
    for j in range(d):
        statistics[_at(_CENTRE, d) + j] = centre[j]
        log_determinant += 2.0 * math.log(factor[j * d + j])
        total += math.lgamma(0.5 * (nu + size - j)) - math.lgamma(0.5 * (nu - j))
    _invert(d, factor, statistics)
    statistics[_SIZE], statistics[_LOG_DETERMINANT] = size, log_determinant
    statistics[_NEXT] = _log_constant(d, nu, kappa, size)
    statistics[_LAST] = _log_constant(d, nu, kappa, max(size - 1, 0))
    return total + 0.5 * (nu * prior.log_determinant - (nu + size) * log_determinant) if size > 0.0 else 0.0


@inline
def _fetch(y: Floats, i: int, row: Floats) -> None:
    for j in range(len(y)):
        row[j] = y[j, i]


@inline
def _add_four(statistics: Floats, at: int, stride: int, r: Lanes, sums: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """To each of four sums, a stretch of one row of T times r."""
    return (
        sums[0] + lanes.load(statistics, at) * r,
        sums[1] + lanes.load(statistics, at + stride) * r,
        sums[2] + lanes.load(statistics, at + 2 * stride) * r,
        sums[3] + lanes.load(statistics, at + 3 * stride) * r,
    )


@inline
def _fold(sums: tuple[Lanes, ...]) -> Lanes:
    return lanes.pair_sums(lanes.pair_sums(sums[0], sums[1]), lanes.pair_sums(sums[2], sums[3]))


@inline
def _square(d: int, row: Floats, statistics: Floats) -> float:
    """r' Λ⁻¹ r, where r is the row less the centre. The residuals T r are kept."""
    stride, zero = _padded(d), lanes.repeat(0.0)
    total = zero
    for j in range(0, d, WIDTH):
        upper = lower = (zero, zero, zero, zero)
        for m in range(0, j + 1, WIDTH):
            r = lanes.load(row, m) - lanes.load(statistics, _at(_CENTRE, d) + m)
            upper = _add_four(statistics, _at(_TRIANGLE + j, d) + m, stride, r, upper)
            lower = _add_four(statistics, _at(_TRIANGLE + j + 4, d) + m, stride, r, lower)
        residuals = lanes.pair_sums(_fold(upper), _fold(lower))
        lanes.store(statistics, _at(_RESIDUALS, d) + j, residuals)
        weighted = residuals * lanes.load(statistics, _at(_PRECISIONS, d) + j)
        total = total + weighted * residuals
    halves = _fold((total, total, total, total))
    return lanes.first(lanes.pair_sums(halves, halves))


@inline
def _add_outer_product(d: int, multiple: float, statistics: Floats) -> None:
    """Λ gains a multiple of r r', whose residuals are known. Each row of T moves by a sum of those before it."""
    precisions, residuals = statistics[_at(_PRECISIONS, d) :], statistics[_at(_RESIDUALS, d) :]
    pulls, growth, shrinkage = statistics[_at(_PULLS, d) :], 1.0, 1.0
    for j in range(d):
        residual, before = residuals[j], growth
        pulls[j], residuals[j] = precisions[j] * residual, -multiple * residual * shrinkage
        growth = max(before + multiple * pulls[j] * residual, _LEAST_GROWTH)
        shrinkage = 1.0 / growth
        precisions[j] *= before * shrinkage
    for m in range(0, d, WIDTH):
        pulled = lanes.repeat(0.0)
        for j in range(m, d):
            at = _at(_TRIANGLE + j, d) + m
            row = lanes.load(statistics, at)
            lanes.store(statistics, at, row + residuals[j] * pulled)
            pulled = pulled + pulls[j] * row


@inline
def _narrow_square(d: int, y: Floats, i: int, statistics: Floats) -> float:
    """`_square` in scalars. Where d is a constant, the compiler unrolls the loops and keeps r in registers."""
    r, total = _narrow_row(), 0.0
    for j in range(d):
        r[j] = residual = y[j, i] - statistics[_at(_CENTRE, d) + j]
        for c in range(j):
            residual += statistics[_at(_TRIANGLE + j, d) + c] * r[c]
        total += statistics[_at(_PRECISIONS, d) + j] * residual * residual
    return total


@inline
def _narrow_add(d: int, y: Floats, i: int, multiple: float, share: float, statistics: Floats) -> float:
    """`_wide_add` in scalars, and in one pass over T."""
    r, pulled, growth, shrinkage = _narrow_row(), _narrow_row(), 1.0, 1.0
    for j in range(d):
        row = _at(_TRIANGLE + j, d)
        r[j] = residual = y[j, i] - statistics[_at(_CENTRE, d) + j]
        statistics[_at(_CENTRE, d) + j] += share * residual
        for c in range(j):
            residual += statistics[row + c] * r[c]
        pull, slope, before = statistics[_at(_PRECISIONS, d) + j] * residual, -multiple * residual * shrinkage, growth
        for c in range(j):
            entry = statistics[row + c]
            statistics[row + c] = entry + slope * pulled[c]
            pulled[c] += pull * entry
        pulled[j], growth = pull, max(before + multiple * pull * residual, _LEAST_GROWTH)
        shrinkage = 1.0 / growth
        statistics[_at(_PRECISIONS, d) + j] *= before * shrinkage
    return growth


@inner
def _wide_square(y: Floats, i: int, statistics: Floats) -> float:
    row = statistics[_at(_ROW, len(y)) :]
    _fetch(y, i, row)
    return _square(len(y), row, statistics)


@inner
def _wide_add(y: Floats, i: int, multiple: float, share: float, statistics: Floats) -> float:
    """Λ gains a multiple of r r', and the centre a share of r. Returns the factor by which det Λ grows."""
    d, growth = len(y), max(1.0 + multiple * _wide_square(y, i, statistics), _LEAST_GROWTH)
    _add_outer_product(d, multiple, statistics)
    for m in range(0, d, WIDTH):
        centre = lanes.load(statistics, _at(_CENTRE, d) + m)
        lanes.store(
            statistics, _at(_CENTRE, d) + m, centre + share * (lanes.load(statistics, _at(_ROW, d) + m) - centre)
        )
    return growth


@inline
def _square_of(y: Floats, i: int, statistics: Floats) -> float:
    """Each of the commonest numbers of columns has code of its own."""
    if len(y) == 2:
        return _narrow_square(2, y, i, statistics)
    if len(y) == 3:
        return _narrow_square(3, y, i, statistics)
    if len(y) == 4:
        return _narrow_square(4, y, i, statistics)
    if len(y) == 5:
        return _narrow_square(5, y, i, statistics)
    return _wide_square(y, i, statistics)


@inline
def _add(y: Floats, i: int, multiple: float, share: float, statistics: Floats) -> float:
    if len(y) == 2:
        return _narrow_add(2, y, i, multiple, share, statistics)
    if len(y) == 3:
        return _narrow_add(3, y, i, multiple, share, statistics)
    if len(y) == 4:
        return _narrow_add(4, y, i, multiple, share, statistics)
    if len(y) == 5:
        return _narrow_add(5, y, i, multiple, share, statistics)
    return _wide_add(y, i, multiple, share, statistics)


@inline
def _gain(code: KernelCode, sign: float, log_growth: float, statistics: Floats) -> float:
    """Of the log marginal likelihood, if a row joins or leaves and log det Λ grows by so much."""
    constant = statistics[_NEXT if sign > 0.0 else _LAST] - 0.5 * statistics[_LOG_DETERMINANT]
    return sign * constant - 0.5 * (constants(code.prior).nu + statistics[_SIZE] + sign) * log_growth


@inline
def _foreseen_gain(code: KernelCode, y: Floats, i: int, sign: float, statistics: Floats) -> float:
    count = constants(code.prior).kappa + statistics[_SIZE]
    growth = max(1.0 + sign * count / (count + sign) * _square_of(y, i, statistics), _LEAST_GROWTH)
    return _gain(code, sign, vector.log(growth), statistics)


@inline
def _update(code: KernelCode, y: Floats, i: int, sign: float, statistics: Floats) -> float:
    prior, size = constants(code.prior), statistics[_SIZE] + sign
    share = sign / (prior.kappa + size)
    log_growth = vector.log(_add(y, i, share * (prior.kappa + size - sign), share, statistics))
    gain, known = _gain(code, sign, log_growth, statistics), statistics[_NEXT if sign > 0.0 else _LAST]
    other = _both_constants(len(y), prior.nu, prior.kappa, max(size - 1.0, 0.0)) - known
    statistics[_LAST], statistics[_NEXT] = (known, other) if sign > 0.0 else (other, known)
    statistics[_SIZE] = size
    statistics[_LOG_DETERMINANT] += log_growth
    return gain


@linked
def cluster_statistics(code: KernelCode, y: Floats, members: Floats, statistics: Floats, work: Floats) -> float:
    return _fill(code, y, members, statistics, work)


@linked
def update_statistics(code: KernelCode, y: Floats, i: int, sign: float, commit: bool, statistics: Floats) -> float:
    return _update(code, y, i, sign, statistics) if commit else _foreseen_gain(code, y, i, sign, statistics)


@linked
def fill(code: MarginalCode, y: Floats, members: Floats, hyper: float, statistics: Floats, work: Floats) -> float:
    return _fill(code.kernel, y, members, statistics, work)


@linked
def update(code: MarginalCode, y: Floats, i: int, sign: float, statistics: Floats) -> float:
    return _update(code.kernel, y, i, sign, statistics)


@linked
def predict(code: MarginalCode, y: Floats, i: int, own: int, statistics: Floats, out: Floats) -> None:
    for k in range(len(statistics)):
        sign = -1.0 if k == own else 1.0
        out[k] = sign * _foreseen_gain(code.kernel, y, i, sign, statistics[k])


@inline
def _squares(d: int, batch: Floats, statistics: Floats, gaps: Floats) -> tuple[Lanes, Lanes]:
    """`_square` for each half of a batch."""
    first = second = lanes.repeat(0.0)
    for j in range(d):
        centre, row = statistics[_at(_CENTRE, d) + j], _at(_TRIANGLE + j, d)
        one, other = lanes.load(batch, j * BATCH) - centre, lanes.load(batch, j * BATCH + WIDTH) - centre
        lanes.store(gaps, j * BATCH, one)
        lanes.store(gaps, j * BATCH + WIDTH, other)
        for c in range(j):
            slope = lanes.first(lanes.load(statistics, row + c))
            one += slope * lanes.load(gaps, c * BATCH)
            other += slope * lanes.load(gaps, c * BATCH + WIDTH)
        first += statistics[_at(_PRECISIONS, d) + j] * one * one
        second += statistics[_at(_PRECISIONS, d) + j] * other * other
    return first, second


@linked
def predict_batch(
    code: MarginalCode, batch: Floats, labels: Ints, k: int, statistics: Floats, out: Floats, work: Floats
) -> None:
    prior, size, squares = (
        constants(code.kernel.prior),
        statistics[_SIZE],
        _squares(len(batch), batch, statistics, work),
    )
    count = prior.kappa + size
    for half in range(2):
        own = lanes.load_integers(labels, half * WIDTH)
        multiple = lanes.where_equal(own, k, -count / (count - 1.0), count / (count + 1.0))
        growth = lane_math.maximum(1.0 + multiple * (squares[1] if half else squares[0]), _LEAST_GROWTH)
        power = lanes.where_equal(own, k, 0.5 * (prior.nu + size - 1.0), -0.5 * (prior.nu + size + 1.0))
        constant = lanes.where_equal(own, k, statistics[_LAST], statistics[_NEXT]) - 0.5 * statistics[_LOG_DETERMINANT]
        lanes.store(out, half * WIDTH, constant + power * lane_math.log(growth))
