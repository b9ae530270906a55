"""`exp`, `log` and sums without calls or branches, so that loops over the data vectorize."""

import math
from collections.abc import Callable

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled.jit import inline, reduction

EXP_LIMIT = 600.0  # Leaves room to multiply by a weight without reaching the slow subnormal numbers.

_LOG_2 = math.log(2.0)
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in the low bits.
_MANTISSA = (1 << 52) - 1
_ONE = 1023 << 52
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


def interpolating_polynomial(function: Callable[[float], float], degree: int) -> tuple[float, ...]:
    """The coefficients, lowest first, of the polynomial that meets `function` at Chebyshev's nodes in (-1, 1)."""
    angles = [math.pi * (j + 0.5) / (degree + 1) for j in range(degree + 1)]
    values = [function(math.cos(angle)) for angle in angles]
    total, previous, current = np.zeros(degree + 2), np.eye(degree + 2)[1], np.eye(degree + 2)[0]
    for order in range(degree + 1):
        part = math.fsum(value * math.cos(order * angle) for value, angle in zip(values, angles, strict=True))
        total += part * (2 if order else 1) / (degree + 1) * current
        previous, current = current, 2 * np.roll(current, 1) - previous
    return tuple(total[:-1].tolist())


_POWER_OF_2 = tuple(c * 2**j for j, c in enumerate(interpolating_polynomial(lambda t: 2 ** (t / 2), 8)))


@inline
def exp(x: float) -> float:
    """exp(x) to a relative 1.2e-12, with x clipped to ±`EXP_LIMIT`; NaN counts as the lower limit."""
    x = x if x > -EXP_LIMIT else -EXP_LIMIT
    x = x if x < EXP_LIMIT else EXP_LIMIT
    rounded = x * (1.0 / _LOG_2) + _ROUNDER
    r, c = x * (1.0 / _LOG_2) - (rounded - _ROUNDER), _POWER_OF_2
    square = r * r  # Even and odd terms side by side keep the processor's pipeline full.
    even = c[0] + square * (c[2] + square * (c[4] + square * (c[6] + square * c[8])))
    series = even + r * (c[1] + square * (c[3] + square * (c[5] + square * c[7])))
    bits = np.float64(series).view(np.int64) + (np.float64(rounded).view(np.int64) << 52)
    return np.int64(bits).view(np.float64)


@inline
def log(x: float) -> float:
    """log(x) to 1e-14, for a positive, finite x that is not subnormal."""
    bits = np.float64(x).view(np.int64) - _ROOT_HALF
    mantissa = np.int64((bits & _MANTISSA) + _ROOT_HALF).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    t = s * s
    high = 1 / 9 + t * (1 / 11 + t * (1 / 13 + t * (1 / 15 + t * (1 / 17))))
    return np.int32(bits >> 52) * _LOG_2 + 2.0 * s * (1.0 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * high))))


@reduction
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@reduction
def weighted_log_sum(values: Floats, counts: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += counts[i] * log(values[i])
    return total


@reduction
def log_product(values: Floats, counts: Floats) -> tuple[float, int, int]:
    """`weighted_log_sum` for counts of 0 or 1, and `exponent_range`. Exponents are added; 960 mantissas share a log."""
    total, lowest, highest = 0.0, np.int64(2047), np.int64(0)
    for start in range(0, len(values), 960):
        block, present = values[start : start + 960], counts[start : start + 960]
        product, exponents = 1.0, np.int64(0)
        for i in range(len(block)):
            value = block[i]
            bits = np.float64(value if present[i] > 0.0 else 1.0).view(np.int64)
            exponents += (bits >> 52) - 1023
            lowest, highest = min(lowest, bits >> 52), max(highest, bits >> 52)
            product *= np.int64((bits & _MANTISSA) | _ONE).view(np.float64)
        total += math.log(product) + exponents * _LOG_2
    return total, int(lowest) - 1023, int(highest) - 1023


@reduction
def exponent_range(values: Floats) -> tuple[int, int]:
    """The least and the greatest binary exponent of positive values."""
    lowest, highest = np.int64(2047), np.int64(0)
    for i in range(len(values)):
        exponent = np.float64(values[i]).view(np.int64) >> 52
        lowest, highest = min(lowest, exponent), max(highest, exponent)
    return int(lowest) - 1023, int(highest) - 1023
