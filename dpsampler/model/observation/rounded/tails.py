"""The normal probability of the interval that a value stands for, in any tail."""

import math

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import vector
from dpsampler.compiled.jit import inline, inner
from dpsampler.compiled.stack import Scratch

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)
_SLIGHT, _SHORT = 2e-3, 0.1  # Half widths, and those times the distance, that need one and three terms.
_TERMS = 13  # Of the series for moderate intervals, which is good to 1e-13
_SERIES_REACH, _SERIES_HALF = 3.0, 1.0  # up to this half width times distance, and this half width, both in sds.
_INVERSE_FACTORIALS = np.array([1 / math.factorial(2 * j) for j in range(_TERMS)])
_INVERSE_ODDS = 1 / np.arange(1.0, 2 * _TERMS + 6, 2)
_coefficients = Scratch(_TERMS)


def _smooth_tail(t: float) -> float:
    """(z + 4) exp(z² / 2) P(Z > z) at z = 4 (1 + t) / (1 - t), which is smooth for t from -1 to 1."""
    z = 4 * (1 + t) / (1 - t)
    if z < 3:
        return (z + 4) * math.exp(z * z / 2) * math.erfc(z / math.sqrt(2)) / 2
    fraction = z
    for j in range(80, 0, -1):
        fraction = z + j / fraction
    return (z + 4) / fraction / math.sqrt(2 * math.pi)


def _log_series(degree: int, orders: int) -> Floats:
    """Entry (j, m) multiplies (z h)^2j h^2m in the log of ∫ cosh(z h t) exp(-h² t² / 2) dt from 0 to 1."""
    j, m = np.indices((degree + 1, orders))
    factorial = np.vectorize(math.gamma)
    plain = (-0.5) ** m / (factorial(2 * j + 1) * factorial(m + 1) * (2 * j + 2 * m + 1))
    log = np.zeros_like(plain)
    for a, b in list(np.ndindex(plain.shape))[1:]:  # From f' = f (log f)', where ' multiplies a term by j + m.
        log[a, b] = plain[a, b] - (((j + m) * log)[: a + 1, : b + 1] * plain[a::-1, b::-1]).sum() / (a + b)
    return log


_LOG_SERIES = _log_series(10, 4)
_TAIL = np.array(vector.interpolating_polynomial(_smooth_tail, 19))


def log_mean_densities(z: Floats, half: Floats) -> Floats:
    """Of the standard normal within `half` (C, 1) of each `z` (C, n). Most intervals need only a short series."""
    from scipy.special import log_ndtr

    with np.errstate(all="ignore"):  # Where the series overflows, it is not used.
        square, z2 = half * half, z * z
        c, u = np.hstack([square**m for m in range(_LOG_SERIES.shape[1])]) @ _LOG_SERIES[:4].T, z2 * square
        if max(u.max(initial=0.0), square.max(initial=0.0)) <= _SLIGHT**2:
            return z2 * (square * c[:, 1:2] - 0.5) + (c[:, :1] - _LOG_ROOT_2PI)
        result = ((c[:, 3:] * u + c[:, 2:3]) * u + c[:, 1:2]) * u - 0.5 * z2 + (c[:, :1] - _LOG_ROOT_2PI)
        wide = ~(np.maximum(u, square) <= _SHORT**2)
        z, half = np.abs(z[wide]), np.broadcast_to(half, wide.shape)[wide]
        near, far = log_ndtr(half - z), log_ndtr(-half - z)
        result[wide] = near + np.log(-np.expm1(np.minimum(far - near, 0)) / (2 * half))
    return result


@inline
def scaled_tail(z: float) -> float:
    """exp(z² / 2) P(Z > z) for a standard normal Z and z ≥ 0."""
    inverse = 1.0 / (z + 4.0)
    t = (z - 4.0) * inverse
    square, even, odd = t * t, _TAIL[18], _TAIL[19]
    for j in range(8, -1, -1):
        even, odd = even * square + _TAIL[2 * j], odd * square + _TAIL[2 * j + 1]
    return (even + t * odd) * inverse


@inner
def log_mean_density(values: Floats, step: float, mean: float, log_sd: float, out: Floats) -> None:
    """log(P(value - step / 2 < Y < value + step / 2) / step) for normal Y and sorted values, in any tail."""
    inverse = math.exp(-log_sd)
    half = 0.5 * step * inverse
    reach = half * max(abs(values[0] - mean), abs(values[-1] - mean)) * inverse
    constant = -log_sd - _LOG_ROOT_2PI
    if max(reach, half) <= _SLIGHT:
        _short_intervals(values, mean, inverse, half, constant, 1, out)
    elif max(reach, half) <= _SHORT:
        _short_intervals(values, mean, inverse, half, constant, 3, out)
    elif reach <= 1.0 and half <= _SHORT:
        _short_intervals(values, mean, inverse, half, constant, len(_LOG_SERIES) - 1, out)
    elif reach <= _SERIES_REACH and half <= _SERIES_HALF:
        _moderate_intervals(values, mean, inverse, half, constant, out)
    else:
        _wide_intervals(values, mean, inverse, half, math.log(step), out)
        if half <= 1e-3:
            _narrow_intervals(values, mean, inverse, half, constant, out)


@inline
def _short_intervals(
    values: Floats, mean: float, inverse: float, half: float, constant: float, degree: int, out: Floats
) -> None:
    """The log mean density as one polynomial in (z h)², good to 2e-12. Each caller's `degree` is a constant."""
    square, c = half * half, _coefficients()
    for j in range(degree + 1):
        row = _LOG_SERIES[j]
        c[j] = row[0] + square * (row[1] + square * (row[2] + square * row[3]))
    for i in range(len(out)):
        z2, series = ((values[i] - mean) * inverse) ** 2, c[degree]
        for j in range(degree - 1, 0, -1):
            series = series * (z2 * square) + c[j]
        out[i] = (constant + c[0]) + z2 * (square * series - 0.5)


@inline
def _narrow_intervals(values: Floats, mean: float, inverse: float, half: float, constant: float, out: Floats) -> None:
    """A series in the half width, for the values where it is good to 1e-11; a difference of tails would cancel."""
    square = half * half
    for i in range(len(out)):
        z2, before = ((values[i] - mean) * inverse) ** 2, out[i]
        higher = (2.0 - z2 * (4.0 + z2)) * (1 / 180) + square * (z2 * (3.0 + z2 * (6.0 + z2)) - 1.0) * (1 / 2835)
        series = constant - 0.5 * z2 + square * ((z2 - 1.0) * (1 / 6) + square * higher)
        out[i] = before if z2 * square > 0.0101 else series


@inline
def _moderate_intervals(values: Floats, mean: float, inverse: float, half: float, constant: float, out: Floats) -> None:
    """The mean density is that at the middle, z, times Σ m_j (z h)^2j / (2j)!, where h is the half width.

    m_j = ∫ t^2j exp(-h² t² / 2) dt from 0 to 1 follows from m_(j+1) by parts, which forgets a rough start.
    """
    square, c = half * half, _coefficients()
    edge, moment = math.exp(-0.5 * square), 0.0
    for j in range(len(_INVERSE_ODDS) - 1, -1, -1):
        moment = (edge + square * moment) * _INVERSE_ODDS[j]
        if j < _TERMS:
            c[j] = moment * _INVERSE_FACTORIALS[j]
    for i in range(len(out)):
        u, series = ((values[i] - mean) * inverse * half) ** 2, 0.0
        for j in range(_TERMS - 1, -1, -1):
            series = series * u + c[j]
        out[i] = series
    for i in range(len(out)):
        out[i] = constant - 0.5 * ((values[i] - mean) * inverse) ** 2 + vector.log(out[i])


@inline
def _wide_intervals(values: Floats, mean: float, inverse: float, half: float, log_step: float, out: Floats) -> None:
    """Differences of tails. Three short loops run faster than one long one, which the processor cannot overlap."""
    for i in range(len(out)):
        out[i] = vector.exp(-2.0 * half * inverse * abs(values[i] - mean))
    for i in range(len(out)):
        z = abs(values[i] - mean) * inverse
        mass = scaled_tail(abs(z - half)) - out[i] * scaled_tail(z + half)
        out[i] = mass if mass > 1e-300 else 1e-300
    for i in range(len(out)):
        low = abs(values[i] - mean) * inverse - half
        out[i] = vector.log(out[i]) - 0.5 * low * low - log_step
    first, last = 0, len(out)  # Now for the intervals that hold the mean, or nearly.
    while first < last:
        middle = (first + last) >> 1
        first, last = (middle + 1, last) if (mean - values[middle]) * inverse > 1.01 * half else (first, middle)
    for i in range(first, len(out)):
        z = (values[i] - mean) * inverse
        if z > 1.01 * half:
            break
        if i > first and values[i] == values[i - 1]:
            out[i] = out[i - 1]
        elif abs(z) < half:
            out[i] = math.log(0.5 * (math.erf((half - z) * _ROOT_HALF) + math.erf((half + z) * _ROOT_HALF))) - log_step
