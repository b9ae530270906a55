"""`exp`, `log` and sums without calls or branches, so that loops over the data vectorize."""

import math

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled.jit import inline, reduction

EXP_LIMIT = 600.0  # Leaves room to multiply by a weight without reaching the slow subnormal numbers.

_LOG_2 = math.log(2.0)
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in the low bits.
_MANTISSA = (1 << 52) - 1
_ONE = 1023 << 52
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inline
def exp(x: float) -> float:
    """exp(x) to a relative 4e-13, with x clipped to ±`EXP_LIMIT`; NaN counts as the lower limit."""
    x = x if x > -EXP_LIMIT else -EXP_LIMIT
    x = x if x < EXP_LIMIT else EXP_LIMIT
    rounded = x * (1.0 / _LOG_2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LOG_2
    high = 1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800))))
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * high)))))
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
def log_product(values: Floats, counts: Floats) -> float:
    """`weighted_log_sum` for counts of 0 or 1: exponents are added, and 960 mantissas share one log."""
    total = 0.0
    for start in range(0, len(values), 960):
        block, present = values[start : start + 960], counts[start : start + 960]
        product, exponent = 1.0, np.int64(0)
        for i in range(len(block)):
            value = block[i]
            bits = np.float64(value if present[i] > 0.0 else 1.0).view(np.int64)
            exponent += (bits >> 52) - 1023
            product *= np.int64((bits & _MANTISSA) | _ONE).view(np.float64)
        total += math.log(product) + exponent * _LOG_2
    return total
