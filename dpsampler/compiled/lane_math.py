"""The `exp` and `log` of `vector`, for `lanes`."""

import math

from dpsampler.compiled import lanes
from dpsampler.compiled.jit import inline
from dpsampler.compiled.lanes import Lanes
from dpsampler.compiled.vector import EXP_LIMIT, interpolating_polynomial

_LOG_2, _ROOT_2 = math.log(2.0), math.sqrt(2.0)
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in the low bits.
_SERIES = tuple(c / 0.5**j for j, c in enumerate(interpolating_polynomial(lambda t: 2 ** (0.5 * t), 8)))


@inline
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """b where a is NaN."""
    return lanes.where_less(b, a, a, b)


@inline
def exp(x: Lanes) -> Lanes:
    """To a relative 1.2e-12. It is zero below -`EXP_LIMIT` and at NaN, and level above that limit."""
    power = lanes.where_less(EXP_LIMIT, x, EXP_LIMIT, maximum(x, -EXP_LIMIT)) * (1.0 / _LOG_2)
    rounded = power + _ROUNDER
    r, c = power - (rounded - _ROUNDER), _SERIES
    r2 = r * r
    series = (c[0] + r * c[1]) + r2 * (
        (c[2] + r * c[3]) + r2 * ((c[4] + r * c[5]) + r2 * (c[6] + r * c[7] + r2 * c[8]))
    )
    return lanes.where_less(-EXP_LIMIT, x, lanes.add_to_exponent(series, rounded), 0.0)


@inline
def log(x: Lanes) -> Lanes:
    """To 1e-14, for positive x from 1e-307 to 1e308."""
    power = lanes.exponent(x * _ROOT_2)
    mantissa = lanes.add_to_exponent(x, _ROUNDER - power)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    t = s * s
    t2 = t * t
    high = (1 / 9 + t * (1 / 11)) + t2 * (1 / 13 + t * (1 / 15) + t2 * (1 / 17))
    return power * _LOG_2 + 2.0 * s * ((1.0 + t * (1 / 3)) + t2 * ((1 / 5 + t * (1 / 7)) + t2 * high))
