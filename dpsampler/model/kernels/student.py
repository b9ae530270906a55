"""Student-t components with fixed degrees of freedom, under the hierarchical base measure of `independent`.

A component is φ = (location, log scale).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import vector
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import linked
from dpsampler.model.kernels import generic, independent
from dpsampler.model.kernels.base import KernelCode, KernelFunctions
from dpsampler.model.kernels.settings import complete, need_spread

TERMS = 20  # Of the polynomial for the tail.


class Constants(NamedTuple):
    df: float
    log_peak: float  # The log density at zero, for a scale of one.


constants = Fields(Constants)


@lru_cache
def tail_polynomial(df: float) -> tuple[float, ...]:
    """P(T > t) / (1 - x)^(df / 2) as a polynomial in 2 x - 1, where x = t / √(df + t²). It is smooth for all t ≥ 0."""
    from scipy.special import betainc

    def smooth(node: float) -> float:
        rest = (1 - node) / 2
        return float(betainc(df / 2, df / 2, rest / 2)) / rest ** (df / 2)

    return vector.interpolating_polynomial(smooth, TERMS - 1)


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    (df, log_peak), values, centre = constants(code.family), y[0], component[0]
    peak = log_peak - component[1]
    factor = math.exp(-2.0 * component[1]) / df
    for i in range(len(out)):
        distance = values[i] - centre
        out[i] = peak - 0.5 * (df + 1.0) * vector.log(1.0 + factor * distance * distance)


@dataclass(frozen=True)
class StudentT(independent.AdaptiveNormal):
    df: float = 4.0

    keys = (*independent.AdaptiveNormal.keys, "df")

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        need_spread(y)
        own = {key: value for key, value in settings.items() if key == "df"}
        kernel = super().for_data(y, {key: settings[key] for key in settings if key not in own}, resolution)
        return replace(kernel, df=complete(own, {"df": cls.df}, df=(1, 30))["df"])

    @property
    def functions(self) -> KernelFunctions:
        return super().functions._replace(log_density=log_density, redraw=generic.redraw)

    @property
    def family_constants(self) -> Floats:
        return np.array(Constants(self.df, self._log_peak))

    @property
    def _log_peak(self) -> float:
        return math.lgamma((self.df + 1) / 2) - math.lgamma(self.df / 2) - 0.5 * math.log(self.df * math.pi)

    @property
    def settings(self) -> dict[str, float]:
        return super().settings | {"df": self.df}

    @property
    def term_cost(self) -> float:
        return 2.0

    def describe(self) -> str:
        return (
            f"Student-t components with {self.df:g} degree{'s' * (self.df != 1)} of freedom; "
            f"location ~ {self._describe_means()}, 1/scale² ~ Gamma({self.a:g}, rate β), β ~ Gamma({self.g:g}, rate "
            f"{self.settings['h']:.4g})"
        )

    def marginals(self, n: int, step: float) -> None:
        return None

    def parameters(self, components: Floats) -> dict[str, Floats]:
        return {"location": self.location(components)[..., 0], "scale": self.spread(components)[..., 0]}

    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        return self.location(components) + self.spread(components) * rng.standard_t(self.df, (len(components), 1))

    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        spread = self.spread(components)
        z = (x[:, 0] - self.location(components)) / spread
        with np.errstate(over="ignore"):
            return self._log_peak - np.log(spread) - (self.df + 1) / 2 * np.log1p(z * z / self.df)

    def cdf(self, x: Floats, components: Floats) -> Floats:
        z = (x[:, 0] - self.location(components)) / self.spread(components)
        tail = np.exp(self.log_tail(np.abs(z)))
        return np.where(z > 0, 1 - tail, tail)

    def log_tail(self, t: Floats) -> Floats:
        """log P(T > t) for t ≥ 0. Unlike SciPy's, it never underflows."""
        t = np.minimum(t, 1e150)
        root = np.sqrt(self.df + t * t)
        rest = self.df / (root * (root + t))
        node, smooth = 1 - 2 * rest, np.zeros_like(rest)
        for coefficient in reversed(tail_polynomial(self.df)):
            smooth *= node
            smooth += coefficient
        return self.df / 2 * np.log(rest) + np.log(smooth)
