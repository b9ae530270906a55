"""Rounded values under lognormal components.

An interval is wider, in logs, the smaller the value. So standardized rows have three columns: log y, and how far its
interval reaches below and above.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import vector
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import linked
from dpsampler.model.kernels import generic, normal
from dpsampler.model.kernels.base import KernelCode, KernelFunctions
from dpsampler.model.kernels.integrals import Domain
from dpsampler.model.kernels.lognormal import LOG_LIMIT, LogNormal
from dpsampler.model.kernels.marginals import Marginals
from dpsampler.model.observation.rounded import tails
from dpsampler.model.observation.rounded.base import Rounded
from dpsampler.model.observation.rounded.normal import WITHIN


class Constants(NamedTuple):
    log_width: float  # Of the standardized interval of a value at the centre.
    unit: float


_constants = Fields(Constants)


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    """The log mean density of log y over each value's interval. Narrow intervals take a series."""
    values, below, above, mean = y[0], y[1], y[2], component[0]
    inverse, peak = math.exp(-component[1]), -component[1] - normal.LOG_ROOT_2PI
    for i in range(len(out)):
        width = below[i] + above[i]
        z, half = abs(values[i] + 0.5 * (above[i] - below[i]) - mean) * inverse, 0.5 * width * inverse
        low = z - half
        near, far = tails.scaled_tail(abs(low)), vector.exp(-2.0 * z * half) * tails.scaled_tail(z + half)
        around = 1.0 - vector.exp(-0.5 * low * low) * (near + far)  # If the interval holds the mean.
        mass = (near - far if low > 0.0 else around) / width
        wide = vector.log(mass if mass > 1e-300 else 1e-300) - (0.5 * low * low if low > 0.0 else 0.0)
        out[i] = wide if half * (1.0 + z) > 0.01 else peak - 0.5 * z * z + half * half * (z * z - 1.0) * (1 / 6)


@linked
def scale(code: KernelCode, component: Floats, out: Floats) -> None:
    """Within an interval, the mean is free."""
    log_width, unit = _constants(code.observation)
    interval = math.exp(min(log_width - unit * component[0], 0.0))
    out[0], out[1] = math.exp(component[1]) + WITHIN * interval, math.sqrt(0.5)


@dataclass(frozen=True)
class RoundedLogNormal(Rounded):
    """`resolution` is in the units of y."""

    kernel: LogNormal

    kernels = (LogNormal,)

    @classmethod
    def _resolution_of(cls, values: Floats, stated: float | None) -> float:
        ordered = np.sort(values)
        if stated is None and (np.diff(ordered) > 4 * np.spacing(ordered[1:])).all():
            return 0.0  # Tiny values are no ties, however they look beside the largest.
        return super()._resolution_of(values, stated)

    @property
    def functions(self) -> KernelFunctions:
        return self.kernel.functions._replace(log_density=log_density, scale=scale, redraw=generic.redraw_and_rescale)

    @property
    def constants(self) -> Floats:
        kernel = self.kernel
        return np.array(Constants(math.log(self.resolution / kernel.unit) - kernel.centre, kernel.unit))

    @property
    def term_cost(self) -> float:
        return 8.0

    def standardized(self, records: Floats) -> tuple[Floats, float]:
        """An interval that would pass zero ends there."""
        half = self.resolution / 2 / records[:, 0]
        with np.errstate(divide="ignore"):
            below = np.minimum(-np.log1p(-np.minimum(half, 1.0)), 2 * LOG_LIMIT)
        reach = np.column_stack([below, np.log1p(half)]) / self.kernel.unit
        rows = np.column_stack([self.kernel.standardized(records)[0], reach])
        return rows, float(np.log(reach.sum(axis=1) / self.resolution).sum())

    def guess(self, rows: Floats) -> Floats:
        return self.kernel.of_logs.guess(rows[:, :1], self._in_logs(rows[:, 2].mean()) / self.kernel.unit)

    def log_likelihood(self, records: Floats, components: Floats) -> Floats:
        positive = records[:, 0] > 0
        rows = self.standardized(np.where(positive, records[:, 0], 1.0)[:, None])[0]
        widths = np.log(rows[:, 1:].sum(axis=1) / self.resolution)
        return self.log_terms(rows, components) + np.where(positive, widths, -np.inf)

    def marginals(self, n: int) -> Marginals | None:
        """With the interval of a value at the centre for all."""
        return self.kernel.marginals(n, math.exp(min(_constants(self.constants).log_width, 0.0)))

    def domain(self, y: Floats) -> Domain:
        domain = self.kernel.of_logs.domain(y[:, :1], self._in_logs(y[:, 1:].sum(axis=1).min()) / self.kernel.unit)
        edges = np.concatenate([y[:, 0] - y[:, 1], y[:, 0] + y[:, 2], [0.0]])
        return domain._replace(peaks=np.clip(edges, *domain.first))

    def log_terms(self, y: Floats, components: Floats) -> Floats:
        from scipy.special import log_ndtr

        width, inverse = y[:, 1] + y[:, 2], np.exp(-components[:, 1:])
        z, half = np.abs(y[:, 0] + (y[:, 2] - y[:, 1]) / 2 - components[:, :1]) * inverse, width / 2 * inverse
        near, far = log_ndtr(half - z), log_ndtr(-half - z)
        with np.errstate(divide="ignore"):
            wide = near + np.log(-np.expm1(np.minimum(far - near, 0)) / width)
        return np.where(half * (1 + z) > 1e-5, wide, -0.5 * z * z - components[:, 1:] - normal.LOG_ROOT_2PI)

    def _in_logs(self, standardized: float) -> float:
        return self.kernel.unit * float(standardized)
