"""Student-t components with fixed degrees of freedom, under the hierarchical base measure of `independent`.

A component is φ = (location, log scale).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import vector
from dpsampler.compiled.jit import inline, linked
from dpsampler.model.kernels import generic, independent, normal
from dpsampler.model.kernels.base import KernelFunctions
from dpsampler.model.kernels.settings import complete, need_spread

_OWN = 8  # Where this kernel's constants start, after those of the base measure: df, log f(0), the tail's polynomial.
_TERMS = 20
_NARROW = 1e-4  # Below this (half width × slope)², an interval takes a series: a difference of tails would cancel.


@lru_cache
def _tail_polynomial(df: float) -> tuple[float, ...]:
    """P(T > t) / (1 - x)^(df / 2) as a polynomial in 2 x - 1, where x = t / √(df + t²). It is smooth for all t ≥ 0."""
    from scipy.special import betainc

    def smooth(node: float) -> float:
        rest = (1 - node) / 2
        return float(betainc(df / 2, df / 2, rest / 2)) / rest ** (df / 2)

    return vector.interpolating_polynomial(smooth, _TERMS - 1)


@inline
def _five(values: Floats, at: int) -> tuple[float, ...]:
    return values[at], values[at + 1], values[at + 2], values[at + 3], values[at + 4]


@inline
def _tail(t: float, df: float, c: tuple[float, ...]) -> tuple[float, float]:
    """P(T > t) for t ≥ 0, as the log of one factor, and the other."""
    root = math.sqrt(df + t * t)
    rest = df / (root * (root + t))
    node, even, odd = 1.0 - 2.0 * rest, 0.0, 0.0
    for j in range(_TERMS - 2, -1, -2):
        even, odd = even * (node * node) + c[j], odd * (node * node) + c[j + 1]
    return 0.5 * df * vector.log(rest), even + node * odd


@linked
def log_density(constants: Floats, y: Floats, component: Floats, out: Floats) -> None:
    df, peak, values, centre = constants[_OWN], constants[_OWN + 1] - component[1], y[0], component[0]
    factor = math.exp(-2.0 * component[1]) / df
    for i in range(len(out)):
        distance = values[i] - centre
        out[i] = peak - 0.5 * (df + 1.0) * vector.log(1.0 + factor * distance * distance)


@linked
def rounded_log_density(constants: Floats, y: Floats, component: Floats, out: Floats) -> None:
    """The log mean density over each value's interval."""
    df, peak, values, centre = constants[_OWN], constants[_OWN + 1] - component[1], y[0], component[0]
    inverse, log_step = math.exp(min(-component[1], 200.0)), math.log(constants[0])
    half, p = 0.5 * constants[0] * inverse, constants[_OWN + 2 :]
    c = _five(p, 0) + _five(p, 5) + _five(p, 10) + _five(p, 15)  # In a tuple they let the loop vectorize.
    wide = (half * (df + 1.0)) ** 2 > _NARROW * df
    for i in range(len(out) if wide else 0):
        z = abs(values[i] - centre) * inverse
        (log_near, near), (log_far, far) = _tail(abs(z - half), df, c), _tail(z + half, df, c)
        far *= vector.exp(log_far - log_near)
        mass = near - far if z > half else 1.0 - vector.exp(log_near) * (near + far)
        out[i] = vector.log(mass if mass > 1e-300 else 1e-300) + (log_near if z > half else 0.0) - log_step
    for i in range(len(out)):
        square, before = ((values[i] - centre) * inverse) ** 2, out[i]
        reach = half * half * (df + 1.0) / (df + square)
        bend = reach * ((df + 2.0) * square - df) / (6.0 * (df + square))
        series = peak - 0.5 * (df + 1.0) * vector.log(1.0 + square / df) + bend
        out[i] = before if wide and reach * (df + 1.0) > _NARROW else series


@dataclass(frozen=True)
class StudentT(independent.AdaptiveNormal):
    df: float = 4.0

    keys = (*independent.AdaptiveNormal.keys, "df")  # type: ignore[assignment]

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        need_spread(y)
        own = {key: value for key, value in settings.items() if key == "df"}
        kernel = super().for_data(y, {key: settings[key] for key in settings if key not in own}, resolution)
        return replace(kernel, df=complete(own, {"df": cls.df}, df=(1, 30))["df"])

    @property
    def functions(self) -> KernelFunctions:
        density = rounded_log_density if self.resolution else log_density
        redraw = generic.redraw_and_rescale if self.resolution else generic.redraw
        return KernelFunctions(density, independent.log_prior, normal.scale, redraw, normal.split, normal.merge)

    @property
    def constants(self) -> Floats:
        shared, tail = super().constants, _tail_polynomial(self.df) if self.resolution else ()
        return np.concatenate([shared, np.zeros(_OWN - len(shared)), [self.df, self._log_peak], tail])

    @property
    def _log_peak(self) -> float:
        return math.lgamma((self.df + 1) / 2) - math.lgamma(self.df / 2) - 0.5 * math.log(self.df * math.pi)

    @property
    def settings(self) -> dict[str, float]:
        return super().settings | {"df": self.df}

    @property
    def term_cost(self) -> float:
        return 10.0 if self.resolution else 2.0

    def describe(self) -> str:
        return (
            f"Student-t components with {self.df:g} degree{'s' * (self.df != 1)} of freedom; "
            f"location ~ Normal({self.centre:.6g}, sd "
            f"{self.unit:.4g}), 1/scale² ~ Gamma({self.a:g}, rate β), β ~ Gamma({self.g:g}, rate "
            f"{self.settings['h']:.4g})"
        )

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
        tail = np.exp(self._log_tail(np.abs(z)))
        return np.where(z > 0, 1 - tail, tail)

    def log_likelihood(self, y: Floats, components: Floats) -> Floats:
        if not self.resolution:
            return self.log_pdf(y, components)
        spread = self.spread(components)
        z, half = np.abs(y[:, 0] - self.location(components)) / spread, self.resolution / 2 / spread
        near, far = self._log_tail(np.abs(z - half)), self._log_tail(z + half)
        with np.errstate(divide="ignore", invalid="ignore"):
            beside = near + np.log(-np.expm1(np.minimum(far - near, 0)))
            wide = np.where(z > half, beside, np.log1p(-np.exp(near) - np.exp(far))) - math.log(self.resolution)
        return np.where(half > 1e-5 * (1 + z), wide, self.log_pdf(y, components))

    def _log_tail(self, t: Floats) -> Floats:
        """log P(T > t) for t ≥ 0. Unlike SciPy's, it never underflows."""
        t = np.minimum(t, 1e150)
        root = np.sqrt(self.df + t * t)
        rest = self.df / (root * (root + t))
        node, smooth = 1 - 2 * rest, np.zeros_like(rest)
        for coefficient in reversed(_tail_polynomial(self.df)):
            smooth *= node
            smooth += coefficient
        return self.df / 2 * np.log(rest) + np.log(smooth)
