"""Lognormal components: `independent`'s normals for log y, with densities and rounding on the scale of y.

A rounded value's interval is wider, in logs, the smaller the value. So standardized data have three columns: log y,
and how far its interval reaches below and above.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import vector
from dpsampler.compiled.jit import linked
from dpsampler.model.kernels import generic, independent, normal, rounded
from dpsampler.model.kernels.base import BaseKernel, KernelFunctions
from dpsampler.model.kernels.integrals import Domain, Quadrature
from dpsampler.model.kernels.settings import need_spread
from dpsampler.model.rounding import resolution_of

_OWN = 8  # Where this kernel's constants start, after those of the base measure.
_LOG_LIMIT = 300.0  # Of the values that a component from a vague prior is shown to have.


@linked
def rounded_log_density(constants: Floats, y: Floats, component: Floats, out: Floats) -> None:
    """The log mean density of log y over each value's interval. Narrow intervals take a series."""
    values, below, above, mean = y[0], y[1], y[2], component[0]
    inverse, peak = math.exp(-component[1]), -component[1] - normal.LOG_ROOT_2PI
    for i in range(len(out)):
        width = below[i] + above[i]
        z, half = abs(values[i] + 0.5 * (above[i] - below[i]) - mean) * inverse, 0.5 * width * inverse
        low = z - half
        near, far = rounded._tail(abs(low)), vector.exp(-2.0 * z * half) * rounded._tail(z + half)
        around = 1.0 - vector.exp(-0.5 * low * low) * (near + far)  # If the interval holds the mean.
        mass = (near - far if low > 0.0 else around) / width
        wide = vector.log(mass if mass > 1e-300 else 1e-300) - (0.5 * low * low if low > 0.0 else 0.0)
        out[i] = wide if half * (1.0 + z) > 0.01 else peak - 0.5 * z * z + half * half * (z * z - 1.0) * (1 / 6)


@linked
def rounded_scale(constants: Floats, component: Floats, out: Floats) -> None:
    """Within an interval, the mean is free."""
    interval = math.exp(min(constants[_OWN] - constants[_OWN + 1] * component[0], 0.0))
    out[0], out[1] = math.exp(component[1]) + 0.3 * interval, math.sqrt(0.5)


@dataclass(frozen=True)
class LogNormal(BaseKernel, Quadrature):
    """`resolution` is in the units of y. The other fields are those of `AdaptiveNormal`, for log y."""

    centre: float
    unit: float
    resolution: float
    a: float
    g: float
    h: float

    name = independent.AdaptiveNormal.name
    keys = independent.AdaptiveNormal.keys
    needs = "The lognormal kernel takes positive numbers only. Correct or drop such rows, or choose another kernel."
    support = (0.0, math.inf)

    @classmethod
    def outside(cls, y: Floats) -> NDArray[np.bool_]:
        return y[:, 0] <= 0

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        need_spread(y)
        logs = independent.AdaptiveNormal.for_data(np.log(y), settings, 0.0)
        ordered = np.sort(y[:, 0])
        if resolution is None and (np.diff(ordered) > 4 * np.spacing(ordered[1:])).all():
            resolution = 0.0  # Tiny values are no ties, however they look beside the largest.
        return cls(logs.centre, logs.unit, resolution_of(y[:, 0], resolution), logs.a, logs.g, logs.h)

    @cached_property
    def _logs(self) -> independent.AdaptiveNormal:
        return independent.AdaptiveNormal(self.centre, self.unit, 0.0, self.a, self.g, self.h)

    @property
    def functions(self) -> KernelFunctions:
        exact = self._logs.functions
        if not self.resolution:
            return exact
        return exact._replace(log_density=rounded_log_density, scale=rounded_scale, redraw=generic.redraw_and_rescale)

    @property
    def n_parameters(self) -> int:
        return 2

    @property
    def constants(self) -> Floats:
        """Its own are the log of the standardized width of an interval at the centre, and the unit."""
        shared, interval = self._logs.constants, math.log((self.resolution or 1.0) / self.unit) - self.centre
        return np.concatenate([shared, np.zeros(_OWN - len(shared)), [interval, self.unit]])

    @property
    def settings(self) -> dict[str, float]:
        return self._logs.settings

    @property
    def term_cost(self) -> float:
        return 8.0 if self.resolution else self._logs.term_cost

    def improper(self, repeats: Ints, capacity: int) -> bool:
        return not self.resolution and self._logs.improper(repeats, capacity)

    def describe(self) -> str:
        return "lognormal components; for log y, " + self._logs.describe().partition("; ")[2]

    def standardized(self, y: Floats) -> tuple[Floats, float]:
        logs, log_jacobian = self._logs.standardized(np.log(y))
        if not self.resolution:
            return logs, log_jacobian - float(np.log(y).sum())
        reach = self._reach(y[:, 0])
        return np.column_stack([logs, reach]), float(np.log(reach.sum(axis=1) / self.resolution).sum())

    def _reach(self, values: Floats) -> Floats:
        """Shape (n, 2). An interval that would pass zero ends there."""
        half = self.resolution / 2 / values
        with np.errstate(divide="ignore"):
            below = np.minimum(-np.log1p(-np.minimum(half, 1.0)), 2 * _LOG_LIMIT)
        return np.column_stack([below, np.log1p(half)]) / self.unit

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        return self._logs.draw_prior(rng, given, count)

    def guess(self, y: Floats) -> Floats:
        step = self.unit * float(y[:, 2].mean()) if self.resolution else 0.0
        return replace(self._logs, resolution=step).guess(y[:, :1])

    def parameters(self, components: Floats) -> dict[str, Floats]:
        named = self._logs.parameters(components)
        return {"meanlog": named["mean"], "sdlog": named["sd"]}

    def location(self, components: Floats) -> Floats:
        """The median."""
        return _exp(self._logs.location(components))

    def spread(self, components: Floats) -> Floats:
        """Half the width of the central 68%: the standard deviation, unless the component is skewed."""
        return _half_width(self._logs.location(components), self._logs.spread(components))

    def pooled(self, components: Floats, mean: Callable[[Floats], Floats], cell: Ints) -> tuple[Floats, Floats]:
        """Those of the one lognormal with the group's mean and variance of log y."""
        meanlog, sdlog = self._logs.pooled(components, mean, cell)
        return _exp(meanlog), _half_width(meanlog, sdlog)

    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        return _exp(self._logs.simulate(rng, components))

    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        logs = np.log(np.where(x > 0, x, 1.0))
        return self._logs.log_pdf(logs, components) - np.where(x > 0, logs, np.inf)[:, 0]

    def cdf(self, x: Floats, components: Floats) -> Floats:
        return self._logs.cdf(np.log(np.where(x > 0, x, 1.0)), components) * (x[:, 0] > 0)

    def log_likelihood(self, y: Floats, components: Floats) -> Floats:
        if not self.resolution:
            return self.log_pdf(y, components)
        values = np.where(y[:, 0] > 0, y[:, 0], 1.0)
        rows = self.standardized(values[:, None])[0]
        widths = np.log(rows[:, 1:].sum(axis=1) / self.resolution)
        return self.log_terms(rows, components) + np.where(y[:, 0] > 0, widths, -np.inf)

    def domain(self, y: Floats) -> Domain:
        if not self.resolution:
            return self._logs.domain(y)
        domain = replace(self._logs, resolution=self.unit * float(y[:, 1:].sum(axis=1).min())).domain(y[:, :1])
        edges = np.concatenate([y[:, 0] - y[:, 1], y[:, 0] + y[:, 2], [0.0]])
        return domain._replace(peaks=np.clip(edges, *domain.first))

    def log_terms(self, y: Floats, components: Floats) -> Floats:
        if not self.resolution:
            return self._logs.log_terms(y, components)
        from scipy.special import log_ndtr

        width, inverse = y[:, 1] + y[:, 2], np.exp(-components[:, 1:])
        z, half = np.abs(y[:, 0] + (y[:, 2] - y[:, 1]) / 2 - components[:, :1]) * inverse, width / 2 * inverse
        near, far = log_ndtr(half - z), log_ndtr(-half - z)
        with np.errstate(divide="ignore"):
            wide = near + np.log(-np.expm1(np.minimum(far - near, 0)) / width)
        return np.where(half * (1 + z) > 1e-5, wide, -0.5 * z * z - components[:, 1:] - normal.LOG_ROOT_2PI)

    def log_base(self, components: Floats) -> Floats:
        return self._logs.log_base(components)

    def log_hyper(self, second: Floats, hyper: Floats) -> Floats:
        return self._logs.log_hyper(second, hyper)

    def log_hyperprior(self, hyper: Floats) -> Floats:
        return self._logs.log_hyperprior(hyper)


def _half_width(meanlog: Floats, sdlog: Floats) -> Floats:
    return _exp(meanlog) * np.sinh(np.minimum(sdlog, 30.0))


def _exp(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, -_LOG_LIMIT, _LOG_LIMIT))
