"""The paper's general model: M slots whose weights are Dirichlet(a), that is, exp ψ_j ~ Gamma(a).

prior(K, w) = V_M(K) M! Σ_m Dirichlet(w; a m) / Π m_k, over the slot counts m that sum to M. The sum is one
coefficient of a product of K polynomials.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import inner, linked
from dpsampler.logspace import log_gamma, log_sum
from dpsampler.model.alpha import Alpha
from dpsampler.model.weights.base import WeightsFunctions, draw_dirichlet, sum_of_logs
from dpsampler.model.weights.slots import SlotWeights, draw_counts


@inner
def _coefficients(log_constants: Floats, slope: float, out: Floats) -> float:
    """out[j] ∝ exp(log_constants[j] + (j + 1) slope), the largest being one; returns the log of the unit."""
    top = -math.inf
    for j in range(len(out)):
        top = max(top, log_constants[j] + (j + 1) * slope)
    for j in range(len(out)):
        exponent = log_constants[j] + (j + 1) * slope - top
        out[j] = vector.exp(exponent) if exponent > -300.0 else 0.0
    return top


@inner
def _log_density(constants: Floats, weights: Floats, work: Floats) -> float:
    a, slots, k = constants[0], (len(constants) - 2) // 2, len(weights)
    spare = slots - k + 1  # Index j stands for j slots beyond the one that every component has.
    product, factor, following = work[:spare], work[spare : 2 * spare], work[2 * spare : 3 * spare]
    total = constants[1 + k] - sum_of_logs(weights)
    total += _coefficients(constants[2 + slots :], a * math.log(weights[0]), product)
    for component in range(1, k):
        total += _coefficients(constants[2 + slots :], a * math.log(weights[component]), factor)
        for j in range(spare):
            following[j] = factor[spare - 1 - j]
        lowest = spare - 1 if component == k - 1 else 0
        for j in range(spare - 1, lowest - 1, -1):
            product[j] = vector.dot(product[: j + 1], following[spare - 1 - j :])
    return total + math.log(product[spare - 1])


@linked
def log_prior(constants: Floats, weights: Floats, work: Floats) -> float:
    return _log_density(constants, weights, work)


@linked
def redraw(constants: Floats, weights: Floats, sizes: Floats, rng: random.Stream, work: Floats) -> None:
    """Propose from a Dirichlet that is exact for small components and near enough for large ones."""
    k = len(weights)
    extra, fresh, rest = min(constants[0], 1.0), work[:k], work[k:]
    draw_dirichlet(rng, sizes, extra, fresh)
    log_ratio = _log_density(constants, fresh, rest) - _log_density(constants, weights, rest)
    if math.log(random.uniform(rng)) < log_ratio + (extra - 1.0) * (sum_of_logs(weights) - sum_of_logs(fresh)):
        for j in range(k):
            weights[j] = fresh[j]


def _dirichlet(shapes: Floats, rng: np.random.Generator) -> Floats:
    """Along the last axis. Gamma(s) is Gamma(s + 1) U^(1 / s), whose log does not underflow for a small s."""
    logs = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
    return np.exp(logs - log_sum(logs)[..., None])


@dataclass(frozen=True)
class DirichletWeights(SlotWeights):
    concentration: float

    name = "dirichlet"
    functions = WeightsFunctions(log_prior, redraw)

    @classmethod
    def for_model(cls, n: int, components: int, alpha: Alpha, concentration: float) -> Self:
        return cls(int(components), alpha, float(concentration))

    @property
    def constants(self) -> Floats:
        """a; a term for each K = 0..M; a term for each slot count m = 1..M.

        Each count's term is tilted by (a M)^(a m), which peaks at m = M w and keeps products in range.
        """
        a, slots = self.concentration, self.size
        tilt = a * math.log(a * slots)
        shared = math.lgamma(slots + 1) + math.lgamma(a * slots) - slots * tilt
        counts = [m * tilt - math.log(m) - math.lgamma(a * m) for m in range(1, slots + 1)]
        return np.concatenate([[a], self.alpha.log_v(slots, slots) + shared, counts])

    def log_moments(self, size: int) -> Floats:
        shapes = self.concentration * np.arange(1, self.size + 1)
        return log_gamma(shapes + size) - log_gamma(shapes)

    def log_moment_scale(self, n: int) -> float:
        return math.lgamma(self.concentration * self.size) - math.lgamma(self.concentration * self.size + n)

    def weights_given(self, counts: Ints, sizes: Ints, rng: np.random.Generator) -> Floats:
        return _dirichlet(self.concentration * counts + sizes, rng)

    def draw_slots(self, weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        shapes = self.concentration * np.arange(1, self.size + 1)
        counts = draw_counts(np.log(np.maximum(weights, 1e-300))[:, None] * shapes - log_gamma(shapes), rng)
        shares = np.concatenate([_dirichlet(np.full(count, self.concentration), rng) for count in counts])
        return np.repeat(np.arange(len(weights)), counts), np.repeat(weights, counts) * shares

    def describe(self) -> str:
        slots = f"{self.size} slots with Dirichlet({self.concentration:g}) weights"
        return f"bounded DP mixture, {slots}; {self.describe_alpha()}"
