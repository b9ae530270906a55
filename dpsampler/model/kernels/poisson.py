"""Poisson components, whose log rates are normal: a base measure that suits counts of very different sizes.

A component is φ = (log rate). Standardized data have two columns: the count, and its log factorial.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import linked
from dpsampler.data.outliers import bulk_values
from dpsampler.errors import InputError
from dpsampler.logspace import log_gamma
from dpsampler.model.kernels import generic
from dpsampler.model.kernels.base import BaseKernel, KernelCode, KernelFunctions
from dpsampler.model.kernels.integrals import Domain, Quadrature
from dpsampler.model.kernels.normal import LOG_ROOT_2PI
from dpsampler.model.kernels.settings import complete

LARGEST_COUNT = 10**9  # Beyond it, log probabilities lose more than 1e-5 to rounding.
_LOG_LIMIT = 42.0  # Of the rates that NumPy can draw from.


class Constants(NamedTuple):
    mu: float
    sigma: float


_constants = Fields(Constants)


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    counts, log_factorials, log_rate, rate = y[0], y[1], component[0], math.exp(min(component[0], 500.0))
    for i in range(len(out)):
        out[i] = counts[i] * log_rate - rate - log_factorials[i]


@linked
def log_prior(code: KernelCode, components: Floats) -> float:
    mu, sigma = _constants(code.prior)
    total = -len(components) * (math.log(sigma) + LOG_ROOT_2PI)
    for k in range(len(components)):
        total -= 0.5 * ((components[k, 0] - mu) / sigma) ** 2
    return total


@linked
def scale(code: KernelCode, component: Floats, out: Floats) -> None:
    out[0] = 1.0 / math.sqrt(math.exp(min(component[0], 2 * _LOG_LIMIT)) + 0.3 / _constants(code.prior).sigma ** 2)


@dataclass(frozen=True)
class Poisson(BaseKernel, Quadrature):
    mu: float
    sigma: float

    name = "adaptive"
    keys = ("mu", "sigma")
    needs = (
        f"The Poisson kernel takes whole numbers from 0 to {LARGEST_COUNT:,}. Correct or drop such rows, or choose "
        "another kernel."
    )
    discrete = True
    support = (0.0, math.inf)

    @classmethod
    def outside(cls, y: Floats) -> NDArray[np.bool_]:
        return (y[:, 0] < 0) | (y[:, 0] > LARGEST_COUNT) | (y[:, 0] != np.round(y[:, 0]))

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        """By default, one standard deviation each way spans the bulk. A far count fixes its own rate anyway."""
        if resolution:
            raise InputError("counts are exact. Leave out the resolution.")
        counts = y if settings else bulk_values(y[:, 0])
        low, high = math.log(counts.min() + 0.5), math.log(counts.max() + 0.5)
        defaults = {"mu": (low + high) / 2, "sigma": max((high - low) / 2, 1.0)}
        return cls(**complete(settings, defaults, mu=(-30, 30), sigma=(0.01, 20)))

    @property
    def functions(self) -> KernelFunctions:
        return KernelFunctions(log_density, log_prior, scale, generic.redraw, generic.split, generic.merge)

    @property
    def n_parameters(self) -> int:
        return 1

    @property
    def prior_constants(self) -> Floats:
        return np.array(Constants(self.mu, self.sigma))

    @property
    def settings(self) -> dict[str, float]:
        return {"mu": self.mu, "sigma": self.sigma}

    @property
    def term_cost(self) -> float:
        return 1.0

    def describe(self) -> str:
        return f"Poisson components; log rate ~ Normal({self.mu:.4g}, sd {self.sigma:.4g})"

    def standardized(self, y: Floats) -> tuple[Floats, float]:
        return np.hstack([y + 0.0, log_gamma(y + 1)]), 0.0

    def positions(self, y: Floats) -> Floats:
        """Anscombe's transform, which gives every rate about the same variance."""
        return np.sqrt(y[:, :1] + 3 / 8)

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        return rng.normal(self.mu, self.sigma, (len(given), count, 1))

    def guess(self, y: Floats) -> Floats:
        return np.log([(y[:, 0].sum() + 0.5) / len(y)])

    def parameters(self, components: Floats) -> dict[str, Floats]:
        return {"rate": self.location(components)[..., 0]}

    def location(self, components: Floats) -> Floats:
        return np.exp(components)

    def spread(self, components: Floats) -> Floats:
        return np.exp(components / 2)

    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        return rng.poisson(np.exp(np.minimum(components, _LOG_LIMIT))).astype(float)

    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        return self.log_terms(self.standardized(np.maximum(x, 0))[0], components) - np.where(x[:, 0] < 0, np.inf, 0)

    def cdf(self, x: Floats, components: Floats) -> Floats:
        from scipy.special import pdtr

        return pdtr(np.maximum(x[:, 0], 0), np.exp(components)) * (x[:, 0] >= 0)

    def domain(self, y: Floats) -> Domain:
        """A cluster's likelihood peaks at its mean count."""
        totals, (first, last) = np.append(0, np.cumsum(y[:, 0])), np.triu_indices(len(y) + 1, 1)
        peaks = np.append(np.log(np.maximum(totals[last] - totals[first], 0.5) / (last - first)), self.mu)
        return Domain((peaks.min() - 8 * self.sigma, peaks.max() + 8 * self.sigma), peaks)

    def log_terms(self, y: Floats, components: Floats) -> Floats:
        return components * y[:, 0] - np.exp(components) - y[:, 1]

    def log_base(self, components: Floats) -> Floats:
        return -0.5 * ((components[:, 0] - self.mu) / self.sigma) ** 2 - math.log(self.sigma) - LOG_ROOT_2PI
