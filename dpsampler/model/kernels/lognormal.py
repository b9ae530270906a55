"""Lognormal components: `independent`'s normals for log y, with densities on the scale of y."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.model.kernels import independent
from dpsampler.model.kernels.base import BaseKernel, KernelFunctions
from dpsampler.model.kernels.integrals import Domain, Quadrature
from dpsampler.model.kernels.marginals import Collapsible, Marginals
from dpsampler.model.kernels.settings import need_spread

LOG_LIMIT = 300.0  # Of the values that a component from a vague prior is shown to have.


@dataclass(frozen=True)
class LogNormal(BaseKernel, Quadrature, Collapsible):
    """The fields are those of `AdaptiveNormal`, for log y."""

    centre: float
    unit: float
    a: float
    g: float
    h: float
    reach: float = 0.0

    name = independent.AdaptiveNormal.name
    keys = independent.AdaptiveNormal.keys
    needs = "The lognormal kernel takes positive numbers only. Correct or drop such rows, or choose another kernel."
    location_scale = True
    support = (0.0, math.inf)

    @classmethod
    def outside(cls, y: Floats) -> NDArray[np.bool_]:
        return y[:, 0] <= 0

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        need_spread(y)
        logs = independent.AdaptiveNormal.for_data(np.log(y), settings, None)
        return cls(logs.centre, logs.unit, logs.a, logs.g, logs.h, logs.reach)

    @cached_property
    def of_logs(self) -> independent.AdaptiveNormal:
        """The kernel of log y."""
        return independent.AdaptiveNormal(self.centre, self.unit, self.a, self.g, self.h, reach=self.reach)

    @property
    def functions(self) -> KernelFunctions:
        return self.of_logs.functions

    def with_own_moves(self, functions: KernelFunctions) -> KernelFunctions:
        return self.of_logs.with_own_moves(functions)

    def too_far(self, y: Floats) -> NDArray[np.bool_]:
        return self.of_logs.too_far(np.log(y))

    @property
    def n_parameters(self) -> int:
        return 2

    @property
    def prior_constants(self) -> Floats:
        return self.of_logs.prior_constants

    @property
    def settings(self) -> dict[str, float]:
        return self.of_logs.settings

    @property
    def term_cost(self) -> float:
        return self.of_logs.term_cost

    def improper(self, repeats: Ints, capacity: int) -> bool:
        return self.of_logs.improper(repeats, capacity)

    def describe(self) -> str:
        return "lognormal components; for log y, " + self.of_logs.describe().partition("; ")[2]

    def standardized(self, y: Floats) -> tuple[Floats, float]:
        logs, log_jacobian = self.of_logs.standardized(np.log(y))
        return logs, log_jacobian - float(np.log(y).sum())

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        return self.of_logs.draw_prior(rng, given, count)

    def guess(self, y: Floats) -> Floats:
        return self.of_logs.guess(y)

    def parameters(self, components: Floats) -> dict[str, Floats]:
        named = self.of_logs.parameters(components)
        return {"meanlog": named["mean"], "sdlog": named["sd"]}

    def location(self, components: Floats) -> Floats:
        """The median."""
        return _exp(self.of_logs.location(components))

    def spread(self, components: Floats) -> Floats:
        """Half the width of the central 68%: the standard deviation, unless the component is skewed."""
        return _half_width(self.of_logs.location(components), self.of_logs.spread(components))

    def pooled(self, components: Floats, mean: Callable[[Floats], Floats], cell: Ints) -> tuple[Floats, Floats]:
        """Those of the one lognormal with the group's mean and variance of log y."""
        meanlog, sdlog = self.of_logs.pooled(components, mean, cell)
        return _exp(meanlog), _half_width(meanlog, sdlog)

    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        return _exp(self.of_logs.simulate(rng, components))

    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        logs = np.log(np.where(x > 0, x, 1.0))
        return self.of_logs.log_pdf(logs, components) - np.where(x > 0, logs, np.inf)[:, 0]

    def cdf(self, x: Floats, components: Floats) -> Floats:
        return self.of_logs.cdf(np.log(np.where(x > 0, x, 1.0)), components) * (x[:, 0] > 0)

    def marginals(self, n: int, step: float) -> Marginals | None:
        return self.of_logs.marginals(n, step)

    def domain(self, y: Floats) -> Domain:
        return self.of_logs.domain(y)

    def log_terms(self, y: Floats, components: Floats) -> Floats:
        return self.of_logs.log_terms(y, components)

    def log_base(self, components: Floats) -> Floats:
        return self.of_logs.log_base(components)

    def log_hyper(self, second: Floats, hyper: Floats) -> Floats:
        return self.of_logs.log_hyper(second, hyper)

    def log_hyperprior(self, hyper: Floats) -> Floats:
        return self.of_logs.log_hyperprior(hyper)


def _half_width(meanlog: Floats, sdlog: Floats) -> Floats:
    return _exp(meanlog) * np.sinh(np.minimum(sdlog, 30.0))


def _exp(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, -LOG_LIMIT, LOG_LIMIT))
