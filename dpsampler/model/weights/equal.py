"""The bounded model of the paper's experiments: M slots, each of weight 1 / M.

A component's weight is m / M, where m slots share its value, and prior(K, m) = V_M(K) M! / Π m_k.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import linked
from dpsampler.model.alpha import Alpha
from dpsampler.model.weights.base import WeightsCode, WeightsFunctions, sum_of_logs
from dpsampler.model.weights.slots import SlotWeights


@linked
def log_prior(prior: WeightsCode, weights: Floats, work: Floats) -> float:
    return prior.log_k[len(weights)] - sum_of_logs(weights)


@linked
def redraw(prior: WeightsCode, weights: Floats, sizes: Floats, rng: random.Stream, work: Floats) -> None:
    """Offer a slot from one component to another, K times; the counts have probability ∝ Π m_k^(size_k - 1)."""
    slots, k, gains = prior.lattice, len(weights), prior.per_count
    for _ in range(k if k > 1 else 0):
        giver = random.index(rng, k)
        taker = giver + 1 + random.index(rng, k - 1)
        taker -= k if taker >= k else 0
        has, gets = int(weights[giver] * slots + 0.5), int(weights[taker] * slots + 0.5)
        if has > 1:
            log_ratio = (sizes[taker] - 1.0) * gains[gets] - (sizes[giver] - 1.0) * gains[has - 1]
            if log_ratio >= 0.0 or random.uniform(rng) < vector.exp(log_ratio):
                weights[giver], weights[taker] = (has - 1) / slots, (gets + 1) / slots


@dataclass(frozen=True)
class EqualWeights(SlotWeights):
    name = "equal"
    functions = WeightsFunctions(log_prior, redraw)

    @classmethod
    def for_model(cls, n: int, components: int, alpha: Alpha, concentration: float) -> Self:
        return cls(int(components), alpha)

    @property
    def lattice(self) -> int:
        return self.size

    @property
    def log_k(self) -> Floats:
        k = np.arange(self.size + 1)
        return self.alpha.log_v(self.size, self.size) + math.lgamma(self.size + 1) - k * math.log(self.size)

    @property
    def per_count(self) -> Floats:
        """log((m + 1) / m) for each count m = 0..M, of which the first is unused."""
        return np.log1p(1 / np.maximum(np.arange(self.size + 1), 1))

    def log_moments(self, size: int) -> Floats:
        return size * np.log(np.arange(1, self.size + 1))

    def log_moment_scale(self, n: int) -> float:
        return -n * math.log(self.size)

    def seating(self, rows: int) -> tuple[Floats, float]:
        return np.arange(self.size + 1.0), 1.0

    def weights_given(self, counts: Ints, sizes: Ints, rng: np.random.Generator) -> Floats:
        return counts / self.size

    def draw_slots(self, weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        counts = np.rint(weights * self.size).astype(np.int64)
        return np.repeat(np.arange(len(weights)), counts), np.full(self.size, 1 / self.size)

    def describe(self) -> str:
        return f"bounded DP mixture, {self.size} slots of equal weight; {self.describe_alpha()}"
