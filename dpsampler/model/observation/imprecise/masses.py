"""The probability of an interval under a normal or a Student-t component, accurate in any tail.

A standardized row is a point of the interval, its two ends, and its open side: -1 if it is open below, 1 if above,
else 0. Both ends of an open interval are its finite one. A closed interval's likelihood is its mean density, which
becomes the density itself as the ends meet, and an open one's is its probability.

By symmetry each interval is reflected so that it runs from `near` to `far`, with `far` at least |`near`|.
"""

import math
from collections.abc import Callable

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import vector
from dpsampler.compiled.jit import inline, linked
from dpsampler.model.kernels import student
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.kernels.normal import LOG_ROOT_2PI
from dpsampler.model.observation.rounded.student import tail_coefficients, tail_factors
from dpsampler.model.observation.rounded.tails import scaled_tail

POINT, LOWER, UPPER, SIDE = range(4)
# Below this half width times the slope of the log density, a difference of tails would cancel, and a series is good
# to 1e-10.
_NARROW = 0.01
_POINTLIKE = 1e-5  # Likewise, for the density at the middle in place of the series.
_FURTHEST = 1e150  # In a component's widths. Its square is still a float.


@inline
def _reflected(lower: float, upper: float, side: float, mean: float, inverse: float) -> tuple[float, float]:
    a, b = (lower - mean) * inverse, (upper - mean) * inverse
    near, far = a if a > -b else -b, b if a > -b else -a
    near = near if side == 0.0 else side * a
    near = near if near > -_FURTHEST else -_FURTHEST
    return near if near < _FURTHEST else _FURTHEST, far if far < _FURTHEST else _FURTHEST


@linked
def normal_log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    lowers, uppers, sides, mean = y[LOWER], y[UPPER], y[SIDE], component[0]
    inverse, peak = math.exp(min(-component[1], 300.0)), -component[1] - LOG_ROOT_2PI
    for i in range(len(out)):  # Short loops run faster than one long one, which the processor cannot overlap.
        near, far = _reflected(lowers[i], uppers[i], sides[i], mean, inverse)
        beyond = vector.exp(-0.5 * (far - near) * (far + near)) * scaled_tail(far)
        out[i] = beyond if sides[i] == 0.0 else 0.0
    for i in range(len(out)):
        near, far = _reflected(lowers[i], uppers[i], sides[i], mean, inverse)
        tail, beyond, width = scaled_tail(abs(near)), out[i], uppers[i] - lowers[i]
        mass = tail - beyond if near > 0.0 else 1.0 - vector.exp(-0.5 * near * near) * (tail + beyond)
        out[i] = mass / (width if width > 0.0 else 1.0)
    for i in range(len(out)):
        near, far = _reflected(lowers[i], uppers[i], sides[i], mean, inverse)
        z, half, mass = 0.5 * (far + near), 0.5 * (uppers[i] - lowers[i]) * inverse, out[i]
        wide = vector.log(mass if mass > 1e-300 else 1e-300) - (0.5 * near * near if near > 0.0 else 0.0)
        series = peak - 0.5 * z * z + half * half * (z * z - 1.0) * (1 / 6)
        out[i] = wide if half * (1.0 + z) + abs(sides[i]) > _NARROW else series


@linked
def student_log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    (df, log_peak), coefficients = student.constants(code.family), tail_coefficients(code)
    lowers, uppers, sides, mean = y[LOWER], y[UPPER], y[SIDE], component[0]
    inverse, peak = math.exp(min(-component[1], 200.0)), log_peak - component[1]
    for i in range(len(out)):
        near, far = _reflected(lowers[i], uppers[i], sides[i], mean, inverse)
        (log_tail, tail), (log_far, beyond) = (
            tail_factors(abs(near), df, coefficients),
            tail_factors(far, df, coefficients),
        )
        beyond, width = beyond * vector.exp(log_far - log_tail) if sides[i] == 0.0 else 0.0, uppers[i] - lowers[i]
        mass = tail - beyond if near > 0.0 else 1.0 - vector.exp(log_tail) * (tail + beyond)
        mass /= width if width > 0.0 else 1.0
        out[i] = vector.log(mass if mass > 1e-300 else 1e-300) + (log_tail if near > 0.0 else 0.0)
    for i in range(len(out)):
        near, far = _reflected(lowers[i], uppers[i], sides[i], mean, inverse)
        square, half, wide = (0.5 * (far + near)) ** 2, 0.5 * (uppers[i] - lowers[i]) * inverse, out[i]
        reach = half * half * (df + 1.0) / (df + square)
        bend = reach * ((df + 2.0) * square - df) / (6.0 * (df + square))
        series = peak - 0.5 * (df + 1.0) * vector.log(1.0 + square / df) + bend
        out[i] = wide if reach * (df + 1.0) + abs(sides[i]) > _NARROW * _NARROW else series


def log_terms(
    y: Floats, components: Floats, log_tail: Callable[[Floats], Floats], log_pdf: Callable[[Floats], Floats]
) -> Floats:
    """The same for rows (n, 4) and components (C, 2), given log P(Z > z) for z ≥ 0 and the log density of Z."""
    inverse, closed, width = np.exp(-components[:, 1:]), y[:, SIDE] == 0, y[:, UPPER] - y[:, LOWER]
    a, b = (np.clip((y[:, end] - components[:, :1]) * inverse, -_FURTHEST, _FURTHEST) for end in (LOWER, UPPER))
    near, far = np.where(closed, np.maximum(a, -b), y[:, SIDE] * a), np.maximum(b, -a)
    tail, beyond = log_tail(np.abs(near)), np.where(closed, log_tail(far), -np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        beside = tail + np.log(-np.expm1(np.minimum(beyond - tail, 0)))
        wide = np.where(near > 0, beside, np.log1p(-np.exp(tail) - np.exp(beyond))) - np.log(np.where(closed, width, 1))
    narrow = closed & (near > -_POINTLIKE) & (tail - beyond < 4 * _POINTLIKE)
    return np.where(narrow, log_pdf((near + far) / 2) - components[:, 1:], wide)
