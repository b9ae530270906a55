"""The traditional DP mixture: K counts the occupied clusters of the n observations.

With w the clusters' shares of the mass of G that they hold together, prior(K, w) = V_n(K) Γ(n) / Π w_k.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random
from dpsampler.compiled.jit import linked
from dpsampler.logspace import log_gamma
from dpsampler.model.alpha import Alpha
from dpsampler.model.weights.base import (
    MOST_COMPONENTS,
    PartitionPrior,
    WeightsCode,
    WeightsFunctions,
    dirichlet,
    draw_dirichlet,
    sum_of_logs,
)
from dpsampler.model.weights.process import ProcessWeights, prior_k

_SPARE = 40  # Clusters that the sampler holds beyond those expected.
_NEGLIGIBLE = 1e-5  # An unseen mass this small is broken no further.


@linked
def log_prior(prior: WeightsCode, weights: Floats, work: Floats) -> float:
    return prior.log_k[len(weights)] - sum_of_logs(weights)


@linked
def redraw(prior: WeightsCode, weights: Floats, sizes: Floats, rng: random.Stream, work: Floats) -> None:
    draw_dirichlet(rng, sizes, 0.0, weights)


@dataclass(frozen=True)
class ClassicWeights(ProcessWeights):
    groups: int = 0  # That the data show, if the prior alone would not expect so many.

    name = "classic"
    functions = WeightsFunctions(log_prior, redraw)
    occupied = True

    @classmethod
    def for_model(cls, n: int, components: int, alpha: Alpha, concentration: float) -> Self:
        return cls(n, alpha)

    @cached_property
    def capacity(self) -> int:
        """Well beyond the prior's range and the data's groups. A run that reaches it is not certified."""
        largest = min(self.size, MOST_COMPONENTS)
        likely = np.searchsorted(np.cumsum(prior_k(self.alpha, self.size, largest)), 1 - 1e-6)
        return min(largest, max(int(likely), self.groups) + _SPARE)

    def with_room(self, groups: int) -> Self:
        return replace(self, groups=groups)

    @property
    def truncated(self) -> bool:
        return self.capacity < self.size

    @property
    def log_k(self) -> Floats:
        return self.alpha.log_v(self.size, self.capacity) + math.lgamma(self.size)

    def unseen_mass(self, alpha: Floats | None, rng: np.random.Generator) -> Floats:
        assert alpha is not None
        return rng.beta(np.maximum(alpha, 1e-300), self.size)

    def break_unseen(self, alpha: Floats, unseen: Floats, count: int, rng: np.random.Generator) -> Floats:
        """By stick breaking. The last stick takes all that is left, so the mean density is exact."""
        decay = np.cumsum(rng.exponential(size=(len(alpha), count - 1)), axis=1)
        left = unseen[:, None] * np.exp(-decay / np.maximum(alpha[:, None], 1e-9))
        return -np.diff(np.column_stack([unseen, np.where(left > _NEGLIGIBLE, left, 0.0), 0 * unseen]))

    def fill_slots(self, weights: Floats, labels: Ints, rng: np.random.Generator) -> tuple[Ints, Floats, Ints, Floats]:
        """Each observation has a slot of its own, and the weights are already the clusters' shares of G."""
        return labels, np.full(len(labels), 1 / len(labels)), np.arange(len(labels)), weights

    def log_partition(self, sizes: tuple[int, ...]) -> Floats:
        log_prior = self.alpha.log_v(self.size, self.capacity) + sum(map(math.lgamma, sizes))
        return np.where(np.arange(self.capacity + 1) == len(sizes), log_prior, -np.inf)

    def draw_weights(self, sizes: tuple[int, ...], count: int, rng: np.random.Generator) -> Floats:
        return rng.dirichlet(sizes, count)

    def partition_prior(self, n: int) -> PartitionPrior:
        log_blocks = log_gamma(np.maximum(np.arange(n + 1), 1))
        return PartitionPrior(self.alpha.log_v(self.size, self.capacity)[:, None], log_blocks[:, None])

    def draw_given_blocks(self, sizes: Ints, rng: np.random.Generator) -> Floats:
        return dirichlet(sizes.astype(float), rng)

    def describe(self) -> str:
        return f"traditional DP mixture; {self.describe_alpha()}"
