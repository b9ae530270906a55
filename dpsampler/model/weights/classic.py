"""The traditional DP mixture: K counts the occupied clusters of the n observations.

With w the clusters' shares of the mass of G that they hold together, prior(K, w) = V_n(K) Γ(n) / Π w_k.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import random
from dpsampler.compiled.jit import linked
from dpsampler.model.alpha import Alpha
from dpsampler.model.weights.base import WeightsFunctions, draw_dirichlet, sum_of_logs
from dpsampler.model.weights.process import ProcessWeights, prior_k

_MOST_CLUSTERS = 200


@linked
def log_prior(constants: Floats, weights: Floats, work: Floats) -> float:
    return constants[len(weights)] - sum_of_logs(weights)


@linked
def redraw(constants: Floats, weights: Floats, sizes: Floats, rng: random.Stream, work: Floats) -> None:
    draw_dirichlet(rng, sizes, 0.0, weights)


@dataclass(frozen=True)
class ClassicWeights(ProcessWeights):
    name = "classic"
    functions = WeightsFunctions(log_prior, redraw)
    occupied = True

    @classmethod
    def for_model(cls, n: int, components: int, alpha: Alpha, concentration: float) -> Self:
        return cls(n, alpha)

    @cached_property
    def capacity(self) -> int:
        """Well beyond the prior's range. A run that reaches it is not certified."""
        largest = min(self.size, _MOST_CLUSTERS)
        likely = np.searchsorted(np.cumsum(prior_k(self.alpha, self.size, largest)), 1 - 1e-6)
        return min(largest, int(likely) + 40)

    @property
    def truncated(self) -> bool:
        return self.capacity < self.size

    @property
    def constants(self) -> Floats:
        return self.alpha.log_v(self.size, self.capacity) + math.lgamma(self.size)

    def unseen_mass(self, alpha: Floats, rng: np.random.Generator) -> Floats:
        return rng.beta(np.maximum(alpha, 1e-300), self.size)

    def log_partition(self, sizes: tuple[int, ...]) -> Floats:
        log_prior = self.alpha.log_v(self.size, self.capacity) + sum(map(math.lgamma, sizes))
        return np.where(np.arange(self.capacity + 1) == len(sizes), log_prior, -np.inf)

    def draw_weights(self, sizes: tuple[int, ...], count: int, rng: np.random.Generator) -> Floats:
        return rng.dirichlet(sizes, count)

    def describe(self) -> str:
        return f"traditional DP mixture; {self.describe_alpha()}"
