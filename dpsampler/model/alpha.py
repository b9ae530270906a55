"""The concentration α of the Dirichlet process: its prior, and what is left once it is integrated out.

Among N draws from the process, a given partition into K blocks has probability V_N(K) Π Γ(block size),
where V_N(K) = ∫ α^K Γ(α) / Γ(α + N) p(α) dα. So α depends on everything else through K alone.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.errors import InputError

_log_gamma = np.vectorize(math.lgamma, otypes=[float])


@dataclass(frozen=True)
class Alpha:
    """α ~ Gamma(shape, rate), or α = `shape` exactly when there is no rate."""

    shape: float
    rate: float | None = None

    @classmethod
    def parse(cls, value: float | str) -> "Alpha":
        """From a positive number or from "gamma:SHAPE,RATE"."""
        text = str(value).strip().lower()
        random = text.startswith("gamma:")
        try:
            numbers = [float(part) for part in text.removeprefix("gamma:").split(",")]
        except ValueError:
            numbers = []
        if len(numbers) != 1 + random or not all(1e-3 <= number <= 1e4 for number in numbers):
            raise InputError(
                f"alpha is {value!r}. Give one number, such as 1, or a shape and a rate, such as gamma:2,4; "
                "each from 0.001 to 10000."
            )
        return cls(*numbers)

    def __str__(self) -> str:
        return f"{self.shape:.12g}" if self.rate is None else f"gamma:{self.shape:.12g},{self.rate:.12g}"

    def log_v(self, size: int, largest: int) -> Floats:
        """log V_size(K) for K = 0..largest. No partition has K = 0."""
        k = np.arange(largest + 1)
        if self.rate is None:
            table = k * math.log(self.shape) + math.lgamma(self.shape) - math.lgamma(self.shape + size)
        else:
            table = np.array([_log_integral(self.shape, self.rate, size, max(j, 1)) for j in range(largest + 1)])
        return np.where(k > 0, table, -np.inf)

    def quantiles(self, size: int, k: Ints, levels: Floats) -> Floats:
        """Quantiles of α given each K; at uniform `levels` they are draws, to 1e-6 in probability."""
        if self.rate is None:
            return np.full(len(k), self.shape)
        result = np.empty(len(k))
        for value in np.flatnonzero(np.bincount(k)):
            nodes, log_density = _conditional(self.shape, self.rate, size, int(value))
            fine = np.linspace(nodes[0], nodes[-1], 16385)
            density = np.exp(_interpolate(fine, nodes, log_density - log_density.max()))
            cdf = np.concatenate([[0.0], np.cumsum(density[1:] + density[:-1])])
            result[k == value] = np.interp(levels[k == value], cdf / cdf[-1], fine)
        return np.exp(_log_alpha(result))


def _log_alpha(node: Floats) -> Floats:
    """log α at a node. The map draws in the long left tail that a small shape gives."""
    return node - np.exp(-node - 10.0)


@lru_cache(maxsize=4096)
def _conditional(shape: float, rate: float, size: int, k: int) -> tuple[Floats, Floats]:
    """Even nodes that cover all the mass of the integrand of V_size(k), and its log at each."""

    def integrand(node: Floats) -> Floats:
        log_alpha = _log_alpha(node)
        alpha = np.exp(log_alpha)
        prior = shape * (math.log(rate) + log_alpha) - rate * alpha - math.lgamma(shape)
        partition = (k - 1) * log_alpha + _log_gamma(alpha + 1) - _log_gamma(alpha + size)
        return prior + partition + np.log1p(np.exp(-node - 10.0))

    low, high = -24.0, 22.0
    for _ in range(2):
        nodes = np.linspace(low, high, 65)
        values = integrand(nodes)
        inside = np.flatnonzero(values > values.max() - 45)
        low, high = nodes[max(inside[0] - 1, 0)], nodes[min(inside[-1] + 1, 64)]
    nodes = np.linspace(low, high, 513)
    return nodes, integrand(nodes)


@lru_cache(maxsize=4096)
def _log_integral(shape: float, rate: float, size: int, k: int) -> float:
    """The trapezoid rule, which converges geometrically for a smooth integrand that vanishes at both ends."""
    nodes, values = _conditional(shape, rate, size, k)
    return float(np.logaddexp.reduce(values) + math.log(nodes[1] - nodes[0]))


def _interpolate(points: Floats, nodes: Floats, values: Floats) -> Floats:
    """Cubic interpolation between even nodes."""
    position = (points - nodes[0]) / (nodes[1] - nodes[0])
    i = np.clip(position.astype(int), 1, len(nodes) - 3)
    t = position - i
    outer = t * (t - 1) / 6 * (values[i + 2] * (t + 1) - values[i - 1] * (t - 2))
    return outer + (t + 1) * (t - 2) / 2 * (values[i] * (t - 1) - values[i + 1] * t)
