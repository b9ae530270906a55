"""The normal kernel's moves, with distances between means measured as the rows see them: noise included.

Components far narrower than the rows' errors or bins are still neighbours if they are within about one error or bin.
"""

import math
from typing import NamedTuple

from dpsampler.arrays import Floats
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import inline, linked
from dpsampler.model.kernels import generic
from dpsampler.model.kernels.base import KernelCode, KernelFunctions

_LOG_RATIO = 0.35  # A typical difference between the log sds of neighbours, as for exact values.
_MOST_DILUTION = 3.0  # Noise hides σ, so moves of its log grow with it; but only so far, as its prior still holds it.


class Constants(NamedTuple):
    noise: float  # The standard deviation that a typical row adds to its value, standardized.


_constants = Fields(Constants)


@inline
def _apparent(code: KernelCode, log_sd: float) -> float:
    return math.hypot(math.exp(log_sd), _constants(code.observation).noise)


@linked
def scale(code: KernelCode, component: Floats, out: Floats) -> None:
    out[0] = _apparent(code, component[1])
    out[1] = math.sqrt(0.5) * min((out[0] * math.exp(-component[1])) ** 2, _MOST_DILUTION)


@linked
def split(code: KernelCode, parent: Floats, share: float, contrast: Floats, a: Floats, b: Floats) -> None:
    """The pair keeps the parent's mean and, if there is no noise, its variance."""
    separation, log_ratio = contrast[0], _LOG_RATIO * contrast[1]
    log_pooled = parent[1] - 0.5 * math.log(1.0 + share * (1.0 - share) * separation * separation)
    gap = separation * _apparent(code, log_pooled)
    a[0], b[0] = parent[0] - (1.0 - share) * gap, parent[0] + share * gap
    b[1] = log_pooled - 0.5 * math.log(share * math.exp(2.0 * log_ratio) + 1.0 - share)
    a[1] = b[1] + log_ratio


@linked
def merge(code: KernelCode, a: Floats, b: Floats, share: float, parent: Floats, contrast: Floats) -> float:
    log_pooled = b[1] + 0.5 * math.log(share * math.exp(2.0 * (a[1] - b[1])) + 1.0 - share)
    unit = _apparent(code, log_pooled)
    separation = (b[0] - a[0]) / unit
    parent[0] = share * a[0] + (1.0 - share) * b[0]
    parent[1] = log_pooled + 0.5 * math.log(1.0 + share * (1.0 - share) * separation * separation)
    contrast[0], contrast[1] = separation, (a[1] - b[1]) / _LOG_RATIO
    return math.log(unit * _LOG_RATIO)


def with_moves(functions: KernelFunctions) -> KernelFunctions:
    return functions._replace(scale=scale, split=split, merge=merge, redraw=generic.redraw_and_rescale)
