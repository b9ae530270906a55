"""Richardson and Green's (1997) finite mixture: K is uniform on 1..M, and the weights are Dirichlet(δ).

K counts components whether or not they hold an observation, and prior(K, w) = K! Dirichlet(w; δ) / M.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random
from dpsampler.compiled.jit import linked
from dpsampler.logspace import log_gamma, log_sum, pick
from dpsampler.model.alpha import Alpha
from dpsampler.model.weights.base import (
    PartitionPrior,
    Weights,
    WeightsCode,
    WeightsFunctions,
    dirichlet,
    draw_dirichlet,
    roomy,
    sum_of_logs,
)


@linked
def log_prior(prior: WeightsCode, weights: Floats, work: Floats) -> float:
    return prior.log_k[len(weights)] + (prior.concentration - 1.0) * sum_of_logs(weights)


@linked
def redraw(prior: WeightsCode, weights: Floats, sizes: Floats, rng: random.Stream, work: Floats) -> None:
    draw_dirichlet(rng, sizes, prior.concentration, weights)


@dataclass(frozen=True)
class FiniteWeights(Weights):
    largest: int
    concentration: float

    name = "finite"
    functions = WeightsFunctions(log_prior, redraw)

    @classmethod
    def for_model(cls, n: int, components: int, alpha: Alpha, concentration: float) -> Self:
        return cls(int(components), float(concentration))

    @property
    def capacity(self) -> int:
        return self.largest

    @property
    def log_k(self) -> Floats:
        k, delta = np.arange(1, self.largest + 1), self.concentration
        terms = log_gamma(k + 1) + log_gamma(k * delta) - k * math.lgamma(delta) - math.log(self.largest)
        return np.append(-np.inf, terms)

    def with_room(self, groups: int) -> Self:
        return replace(self, largest=max(roomy(groups), self.largest))

    def prior_k(self) -> Floats:
        return np.append(0.0, np.full(self.largest, 1 / self.largest))

    def draw_alpha(self, k: Ints, rng: np.random.Generator) -> None:
        return None

    def log_partition(self, sizes: tuple[int, ...]) -> Floats:
        result, k, delta = (
            np.full(self.largest + 1, -np.inf),
            np.arange(len(sizes), self.largest + 1),
            self.concentration,
        )
        labellings = log_gamma(k + 1) - log_gamma(k + 1 - len(sizes))
        blocks = sum(math.lgamma(size + delta) - math.lgamma(delta) for size in sizes)
        result[k] = labellings + blocks + log_gamma(k * delta) - log_gamma(k * delta + sum(sizes))
        return result - math.log(self.largest)

    def partition_prior(self, n: int) -> PartitionPrior:
        return PartitionPrior(log_sum(_log_totals(self, n))[:, None], self.log_blocks(np.arange(n + 1))[:, None])

    def draw_given_blocks(self, sizes: Ints, rng: np.random.Generator) -> Floats:
        k = pick(_log_totals(self, int(sizes[0].sum()))[np.count_nonzero(sizes, axis=1)], rng.random(len(sizes)))
        return dirichlet((sizes + self.concentration) * (np.arange(self.largest) < k[:, None]), rng)

    def log_blocks(self, sizes: Ints) -> Floats:
        """The term of each block in `log_partition`."""
        return log_gamma(sizes + self.concentration) - math.lgamma(self.concentration)

    def draw_weights(self, sizes: tuple[int, ...], count: int, rng: np.random.Generator) -> Floats:
        return rng.dirichlet(np.add(sizes, self.concentration), count)

    def describe(self) -> str:
        return f"finite mixture; K uniform on 1 to {self.largest}, weights ~ Dirichlet({self.concentration:g})"


@lru_cache(maxsize=2)
def _log_totals(weights: FiniteWeights, n: int) -> Floats:
    """The rest of `log_partition`, for each number of blocks (rows) and each K (columns)."""
    table = np.full((weights.largest + 1,) * 2, -np.inf)
    for blocks in range(1, min(weights.largest, n) + 1):
        sizes = (n - blocks + 1,) + (1,) * (blocks - 1)
        table[blocks] = weights.log_partition(sizes) - weights.log_blocks(np.array(sizes)).sum()
    return table
