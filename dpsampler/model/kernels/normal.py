"""The univariate normal kernel, apart from its base measure. A component is φ = (mean, log sd)."""

import math
from dataclasses import dataclass

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled.jit import inline, linked, reduction
from dpsampler.model.kernels.base import BaseKernel, KernelCode

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
# Typical differences between neighbours: of means in sds, and of log sds.
_SEPARATION, _LOG_RATIO = 1.0, 0.35


@dataclass(frozen=True)
class Normal(BaseKernel):
    """Data are standardized as (y - centre) / unit."""

    centre: float
    unit: float

    location_scale = True

    @property
    def n_parameters(self) -> int:
        return 2

    @property
    def term_cost(self) -> float:
        return 0.7

    def standardized(self, y: Floats) -> tuple[Floats, float]:
        return (y - self.centre) / self.unit, -len(y) * math.log(self.unit)

    def guess(self, y: Floats, least_sd: float = 0.0) -> Floats:
        return np.array([y.mean(), math.log(max(y.std(), least_sd) or 0.01)])

    def parameters(self, components: Floats) -> dict[str, Floats]:
        mean, log_sd = components[..., 0], components[..., 1]
        return {"mean": self.centre + self.unit * mean, "sd": self.unit * np.exp(log_sd)}

    def location(self, components: Floats) -> Floats:
        return self.centre + self.unit * components[..., :1]

    def spread(self, components: Floats) -> Floats:
        return self.unit * np.exp(components[..., 1:2])

    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        named = self.parameters(components)
        return rng.normal(named["mean"], named["sd"])[:, None]

    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        mean, log_sd = components[:, :1], components[:, 1:]
        result = (x[:, 0] - self.centre) / self.unit - mean
        result *= np.exp(-log_sd)
        result *= result
        result *= -0.5
        result -= log_sd + (LOG_ROOT_2PI + math.log(self.unit))
        return result

    def cdf(self, x: Floats, components: Floats) -> Floats:
        from scipy.special import ndtr

        return ndtr((x[:, 0] - self.location(components)) / self.spread(components))


@inline
def exact_log_density(values: Floats, component: Floats, out: Floats) -> None:
    mean, factor = component[0], -0.5 * math.exp(-2.0 * component[1])
    constant = -component[1] - LOG_ROOT_2PI
    for i in range(len(out)):
        distance = values[i] - mean
        out[i] = constant + factor * distance * distance


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    exact_log_density(y[0], component, out)


@linked
def scale(code: KernelCode, component: Floats, out: Floats) -> None:
    out[0] = math.exp(component[1])
    out[1] = math.sqrt(0.5)


@linked
def split(code: KernelCode, parent: Floats, share: float, contrast: Floats, a: Floats, b: Floats) -> None:
    """The pair keeps the parent's mean and variance, so that the fit to the data changes little."""
    separation, log_ratio = _SEPARATION * contrast[0], _LOG_RATIO * contrast[1]
    log_pooled = parent[1] - 0.5 * math.log(1.0 + share * (1.0 - share) * separation * separation)
    gap = separation * math.exp(log_pooled)
    a[0] = parent[0] - (1.0 - share) * gap
    b[0] = parent[0] + share * gap
    b[1] = log_pooled - 0.5 * math.log(share * math.exp(2.0 * log_ratio) + 1.0 - share)
    a[1] = b[1] + log_ratio


@linked
def merge(code: KernelCode, a: Floats, b: Floats, share: float, parent: Floats, contrast: Floats) -> float:
    log_pooled = b[1] + 0.5 * math.log(share * math.exp(2.0 * (a[1] - b[1])) + 1.0 - share)
    separation = (b[0] - a[0]) * math.exp(-log_pooled)
    parent[0] = share * a[0] + (1.0 - share) * b[0]
    parent[1] = log_pooled + 0.5 * math.log(1.0 + share * (1.0 - share) * separation * separation)
    contrast[0] = separation / _SEPARATION
    contrast[1] = (a[1] - b[1]) / _LOG_RATIO
    return log_pooled + math.log(_SEPARATION * _LOG_RATIO)


@reduction
def moments(values: Floats, members: Floats, near: float) -> tuple[float, float, float]:
    """The size, mean and sum of squared deviations of a cluster. Summing about `near` avoids cancellation."""
    size = first = second = 0.0
    for i in range(len(values)):
        distance = values[i] - near
        size += members[i]
        first += members[i] * distance
        second += members[i] * distance * distance
    offset = first / max(size, 1.0)
    return size, near + offset, max(second - first * offset, 0.0)
