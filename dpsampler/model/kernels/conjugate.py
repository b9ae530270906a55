"""The paper's base measure for normals: precision τ ~ Gamma(s/2, rate S/2), mean | τ ~ N(nu0, c / τ)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import random, vector
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import linked
from dpsampler.errors import InputError
from dpsampler.logspace import log_gamma
from dpsampler.model.kernels import normal, normal_marginals
from dpsampler.model.kernels.base import KernelCode, KernelFunctions
from dpsampler.model.kernels.integrals import ClosedForm
from dpsampler.model.kernels.marginals import Collapsible, Marginals
from dpsampler.model.kernels.settings import ANY, POSITIVE, complete


class Constants(NamedTuple):
    s: float
    c: float
    log_constant: float  # Of the density of one component.


_constants = Fields(Constants)


@linked
def log_prior(code: KernelCode, components: Floats) -> float:
    s, c, log_constant = _constants(code.prior)
    total = len(components) * log_constant
    for k in range(len(components)):
        mean, log_sd = components[k, 0], components[k, 1]
        total -= (s + 1.0) * log_sd + 0.5 * vector.exp(-2.0 * log_sd) * (s + mean * mean / c)
    return total


@linked
def redraw(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    s, c, _ = _constants(code.prior)
    for k in range(len(components)):
        size, mean, squares = normal.moments(y[0], members[k], components[k, 0])
        rate = 0.5 * (s + squares + size * mean * mean / (1.0 + size * c))
        variance = rate / random.gamma(rng, 0.5 * (s + size))
        shrunk = 1.0 / (size + 1.0 / c)
        components[k, 0] = size * mean * shrunk + math.sqrt(variance * shrunk) * random.normal(rng)
        components[k, 1] = 0.5 * math.log(variance)


@dataclass(frozen=True)
class ConjugateNormal(normal.Normal, ClosedForm, Collapsible):
    """The centre is nu0 and the unit is sqrt(S / s), so that standardized data have nu0 = 0 and S = s."""

    s: float
    c: float

    name = "conjugate"
    keys = ("s", "S", "nu0", "c")

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        """The defaults follow the paper's for enzyme and acidity: nu0 mid-range, S = range² / 25."""
        if resolution:
            raise InputError("the conjugate prior takes the data as exact. Leave out the resolution.")
        low, high = float(y.min()), float(y.max())
        defaults = {"s": 4.0, "S": (high - low) ** 2 / 25, "nu0": (low + high) / 2, "c": 33.3}
        chosen = complete(settings, defaults, nu0=ANY, S=POSITIVE, s=(0.1, 1e6), c=(1e-6, 1e12))
        if chosen["S"] == 0:
            raise InputError(f"every value is {low:g}, so the data give no scale. Set S in the prior.")
        return cls(chosen["nu0"], math.sqrt(chosen["S"] / chosen["s"]), chosen["s"], chosen["c"])

    @property
    def functions(self) -> KernelFunctions:
        return KernelFunctions(normal.log_density, log_prior, normal.scale, redraw, normal.split, normal.merge)

    @property
    def prior_constants(self) -> Floats:
        half = self.s / 2
        log_constant = half * math.log(half) - math.lgamma(half) + math.log(2 / math.sqrt(self.c))
        return np.array(Constants(self.s, self.c, log_constant - normal.LOG_ROOT_2PI))

    @property
    def settings(self) -> dict[str, float]:
        return {"s": self.s, "S": self.s * self.unit**2, "nu0": self.centre, "c": self.c}

    def describe(self) -> str:
        return (
            f"normal components; precision τ ~ Gamma({self.s / 2:g}, rate {self.settings['S'] / 2:.4g}), "
            f"mean ~ Normal({self.centre:.6g}, variance {self.c:g}/τ)"
        )

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        shape = (len(given), count)
        sd = np.maximum(rng.gamma(self.s / 2, 2 / self.s, shape), 1e-200) ** -0.5
        return np.stack([sd * math.sqrt(self.c) * rng.standard_normal(shape), np.log(sd)], axis=-1)

    def marginals(self, n: int, step: float) -> Marginals:
        return normal_marginals.conjugate(n, self.s, self.c)

    def log_marginals(self, y: Floats, members: Floats) -> Floats:
        size, _, rate = self._updated(y, members)
        return self._log_marginals(size, rate)

    def log_marginals_of_moments(self, size: Floats, mean: Floats, scatter: Floats) -> Floats:
        return self._log_marginals(size, self._rate(size, mean[:, 0], scatter[:, 0, 0]))

    def _log_marginals(self, size: Floats, rate: Floats) -> Floats:
        half = self.s / 2
        gammas = log_gamma(half + size / 2) - math.lgamma(half) + half * math.log(half)
        return gammas - (half + size / 2) * np.log(rate) - 0.5 * np.log1p(size * self.c) - size * normal.LOG_ROOT_2PI

    def draw_posterior(self, rng: np.random.Generator, y: Floats, members: Floats) -> Floats:
        size, mean, rate = self._updated(y, members)
        variance, shrunk = rate / rng.gamma((self.s + size) / 2), 1 / (size + 1 / self.c)
        return np.column_stack([rng.normal(size * mean * shrunk, np.sqrt(variance * shrunk)), 0.5 * np.log(variance)])

    def _updated(self, y: Floats, members: Floats) -> tuple[Floats, Floats, Floats]:
        """Each cluster's size and mean, and the rate of its precision's posterior."""
        size = members.sum(axis=1)
        mean = members @ y[:, 0] / size
        squares = (members * (y[:, 0] - mean[:, None]) ** 2).sum(axis=1)
        return size, mean, self._rate(size, mean, squares)

    def _rate(self, size: Floats, mean: Floats, squares: Floats) -> Floats:
        return 0.5 * (self.s + squares + size * mean**2 / (1 + size * self.c))
