"""A prior on a component's mean that suits the bulk of the data, and still reaches far outliers.

One normal that spans both charges every cluster of the bulk for the whole distance, and so merges them. Here, in
standardized units and given the component's standard deviation σ, the mean is

    N(0, 1)       with probability 1 - w,
    N(0, s²)      with probability w = σ / (σ + 100), where log s is uniform from about log σ to about log `reach`.

So the bulk has the prior that it would have alone, and outliers of every size are covered. Because w grows with σ, a
component that is wide enough to hold an outlier is free to move there and then narrow: a chain meets no barrier.
"""

import math

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import inline, inner
from dpsampler.model.kernels import base
from dpsampler.model.kernels.base import KernelCode

LONGEST = 1e9  # The most that s can be, in units of σ. From 1e16 on, a component would be narrower than a float's step.
_EVEN_ODDS = 100.0  # The σ at which w is a half. A component of the bulk has a σ below 1, and so a w below 1%.
_LEAST_SPAN = 10.0  # The least ratio of the largest s to the smallest.
_LOG_LIMIT = 300.0  # Of σ, lest its square overflow.
_SERIES_FROM, _FLAT_BELOW = 25.0, 1e-5  # Where erfc is about to underflow, and where its differences would cancel.


@inline
def _far_part(log_sd: float, reach: float) -> tuple[float, float, float]:
    """The odds w / (1 - w), and the least and the greatest s."""
    sd = math.exp(min(max(log_sd, -_LOG_LIMIT), _LOG_LIMIT))
    low, high = 1.0 / math.hypot(1.0 / sd, _LEAST_SPAN / reach), 1.0 / math.hypot(1.0 / (LONGEST * sd), 1.0 / reach)
    return sd / _EVEN_ODDS, low, high


@inner
def log_density(mean: float, log_sd: float, reach: float) -> float:
    """Of the mean given the log sd, less the normal's constant log √2π.

    Integrated over s, the far part's density is (erfc(u) - erfc(v)) / (2 |mean| log(high / low)), where u and v are
    |mean| / √2 in units of the greatest and the least s.
    """
    odds, low, high = _far_part(log_sd, reach)
    size = max(abs(mean), _FLAT_BELOW * low)
    u, v = size / (math.sqrt(2.0) * high), size / (math.sqrt(2.0) * low)
    if u < _SERIES_FROM:
        log_mass = math.log(math.erfc(u) - math.erfc(v))
    else:
        log_mass = math.log1p((0.75 / (u * u) - 0.5) / (u * u)) - u * u - math.log(u * math.sqrt(math.pi))
    near = -0.5 * mean * mean
    far = log_mass + math.log(odds * math.sqrt(0.5 * math.pi) / math.log(high / low)) - math.log(size)
    if near == far == -math.inf:
        return near
    return max(near, far) + math.log1p(math.exp(-abs(near - far))) - math.log1p(odds)


@inner
def jump(
    code: KernelCode, reach: float, y: Floats, members: Floats, components: Floats, rng: random.Stream, row: Floats
) -> None:
    """A Metropolis move of each mean to a draw from its prior. A random walk would not cross between the two parts."""
    for k in range(len(components)):
        component, old = components[k], components[k, 0]
        odds, low, high = _far_part(component[1], reach)
        width = low * (high / low) ** random.uniform(rng) if random.uniform(rng) * (1.0 + odds) < odds else 1.0
        base.LOG_DENSITY(code.log_density, code, y, component, row)
        log_ratio = -vector.dot(row, members[k])
        component[0] = width * random.normal(rng)
        base.LOG_DENSITY(code.log_density, code, y, component, row)
        if not math.log(random.uniform(rng)) < log_ratio + vector.dot(row, members[k]):
            component[0] = old


def _far_parts(log_sds: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
    sds = np.exp(np.clip(log_sds, -_LOG_LIMIT, _LOG_LIMIT))
    return sds / _EVEN_ODDS, 1 / np.hypot(1 / sds, _LEAST_SPAN / reach), 1 / np.hypot(1 / (LONGEST * sds), 1 / reach)


def log_densities(components: Floats, reach: float) -> Floats:
    """`log_density` for components (C, 2)."""
    from scipy.special import log_ndtr

    means, (odds, low, high) = components[:, 0], _far_parts(components[:, 1], reach)
    sizes = np.maximum(np.abs(means), _FLAT_BELOW * low)
    wide, narrow = (np.maximum(log_ndtr(-sizes / width), least) for width, least in ((high, -1e299), (low, -1e300)))
    log_masses = wide + np.log(-np.expm1(narrow - wide))
    far = log_masses + np.log(odds * math.sqrt(2 * math.pi) / np.log(high / low)) - np.log(sizes)
    return np.logaddexp(-0.5 * means**2, far) - np.log1p(odds)


def draw_widths(rng: np.random.Generator, log_sds: Floats, reach: float) -> Floats:
    """For each component, the standard deviation of the normal from which its mean comes."""
    odds, low, high = _far_parts(log_sds, reach)
    return np.where(rng.random(odds.shape) * (1 + odds) < odds, low * (high / low) ** rng.random(odds.shape), 1.0)
