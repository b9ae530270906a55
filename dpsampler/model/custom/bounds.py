"""Bounded numbers as unbounded coordinates: a logit between two bounds, a log of the distance from one."""

import math

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled.jit import inner

Interval = tuple[float, float]

_LIMIT = 700.0


def to_free(values: Floats, bounds: Interval) -> Floats:
    """Increasing. A value on a bound is as far out as a double goes."""
    low, high = bounds
    if math.isinf(low) and math.isinf(high):
        return values
    above = np.log(np.maximum(values - low, 1e-300)) if math.isfinite(low) else 0.0
    return np.asarray(above - (np.log(np.maximum(high - values, 1e-300)) if math.isfinite(high) else 0.0))


def from_free(free: Floats, bounds: Interval) -> tuple[Floats, Floats]:
    """The values, and the log of their derivative."""
    low, high = bounds
    if math.isinf(low) and math.isinf(high):
        return free, np.zeros_like(free)
    if math.isinf(high):
        return low + np.exp(np.minimum(free, _LIMIT)), free
    if math.isinf(low):
        return high - np.exp(np.minimum(-free, _LIMIT)), -free
    odds = np.exp(-np.abs(free))
    near = (high - low) * odds / (1 + odds)
    return np.where(free < 0, low + near, high - near), math.log(high - low) - np.abs(free) - 2 * np.log1p(odds)


@inner
def one_from_free(free: float, low: float, high: float) -> tuple[float, float]:
    """`from_free`, for compiled code."""
    if math.isinf(low) and math.isinf(high):
        return free, 0.0
    if math.isinf(high):
        return low + math.exp(min(free, _LIMIT)), free
    if math.isinf(low):
        return high - math.exp(min(-free, _LIMIT)), -free
    odds = math.exp(-abs(free))
    near = (high - low) * odds / (1.0 + odds)
    return low + near if free < 0.0 else high - near, math.log(high - low) - abs(free) - 2.0 * math.log1p(odds)
