"""What the bounded models share: M slots, of which m_k hold the value of component k.

K labelled components have the slot counts m with probability V_M(K) M! / (K! Π m_k). Whatever else is known
multiplies that by a factor for each component, so a sum over m is a coefficient of a product of polynomials.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.logspace import log_gamma, log_sum, pick
from dpsampler.model.weights import seating
from dpsampler.model.weights.base import PartitionPrior, roomy
from dpsampler.model.weights.process import ProcessWeights


@dataclass(frozen=True)
class SlotWeights(ProcessWeights):
    @abstractmethod
    def log_moments(self, size: int) -> Floats:
        """For m = 1..M, a component's factor in E[Π w_k^size_k | m], less `log_moment_scale`."""

    @abstractmethod
    def log_moment_scale(self, n: int) -> float:
        """The factor in that expectation that depends on the total of the sizes alone."""

    @abstractmethod
    def seating(self, rows: int) -> tuple[Floats, float]:
        """The weight with which a further row joins `rows` others on m = 0..M slots, and that of one free slot."""

    @abstractmethod
    def weights_given(self, counts: Ints, sizes: Ints, rng: np.random.Generator) -> Floats:
        """Weights (N, K), given slot counts (N, K) and how many observations each component holds: (K,) or (N, K)."""

    @abstractmethod
    def draw_slots(self, weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Given the weights (K,) of a draw: the component of each slot, in order, and each slot's weight."""

    @property
    def slots(self) -> int:
        return self.size

    def fill_slots(self, weights: Floats, labels: Ints, rng: np.random.Generator) -> tuple[Ints, Floats, Ints, Floats]:
        """The slots come in random order, and each observation takes one of its component's, by weight."""
        order = rng.permutation(self.size)
        owners, slot_weights = self.draw_slots(weights, rng)
        owners, slot_weights = owners[order], slot_weights[order]
        allocations = np.empty_like(labels)
        for component in range(len(weights)):
            own, held = np.flatnonzero(owners == component), np.flatnonzero(labels == component)
            allocations[held] = own[pick(np.log(np.maximum(slot_weights[own], 1e-300)), rng.random(len(held)))]
        return owners, slot_weights, allocations, rng.dirichlet(np.bincount(owners))

    def log_partition(self, sizes: tuple[int, ...]) -> Floats:
        slots, clusters = self.size, len(sizes)
        result = np.full(slots + 1, -np.inf)
        if clusters <= slots:
            empty = np.arange(slots - clusters + 1)
            sums = log_sum(_empty_products(self)[empty] + _product(self, sizes)[::-1])
            result[clusters:] = sums - log_gamma(empty + 1) + self.alpha.log_v(slots, slots)[clusters:]
        return result + math.lgamma(slots + 1) + self.log_moment_scale(sum(sizes))

    def draw_weights(self, sizes: tuple[int, ...], count: int, rng: np.random.Generator) -> Floats:
        factors = [_factor(self, size) for size in sizes]
        following = [_product(self, sizes[k + 1 :]) for k in range(len(sizes))]
        return self.weights_given(_draw_counts(factors, following, count, rng), np.array(sizes), rng)

    def with_room(self, groups: int) -> Self:
        return replace(self, size=max(roomy(groups), self.size))

    def partition_prior(self, n: int) -> PartitionPrior:
        return seating.partition_prior(self, n)

    def draw_given_blocks(self, sizes: Ints, rng: np.random.Generator) -> Floats:
        occupied = seating.draw_occupied(self.partition_prior(int(sizes[0].sum())), sizes, rng)
        return self.weights_given(seating.fill_rest(self, occupied, rng), sizes, rng)


def draw_counts(log_factors: Floats, rng: np.random.Generator) -> Ints:
    """Counts m (K,) that sum to M, with probability ∝ Π_k exp(log_factors[k, m_k - 1]) / m_k."""
    factors = [_polynomial(row) for row in log_factors]
    following = [_one(log_factors.shape[1])]
    for factor in factors[:0:-1]:
        following.insert(0, _times(factor, following[0]))
    return _draw_counts(factors, following, 1, rng)[0]


def _draw_counts(factors: list[Floats], following: list[Floats], count: int, rng: np.random.Generator) -> Ints:
    """Each count in turn, given the slots left and the product of the factors that follow its own."""
    powers = np.arange(len(factors[0]))
    counts, left = np.empty((count, len(factors)), np.int64), np.full(count, powers[-1])
    for k, (factor, rest) in enumerate(zip(factors, following, strict=True)):
        after = left[:, None] - powers
        counts[:, k] = pick(np.where(after >= 0, factor + rest[after], -np.inf), rng.random(count))
        left = left - counts[:, k]
    return counts


def _one(slots: int) -> Floats:
    """A polynomial is the logs of its coefficients, for the powers 0..M."""
    return np.concatenate([[0.0], np.full(slots, -np.inf)])


def _polynomial(log_factor: Floats) -> Floats:
    return np.concatenate([[-np.inf], log_factor - np.log(np.arange(1, len(log_factor) + 1))])


def _times(one: Floats, other: Floats) -> Floats:
    rest = np.arange(len(one))[:, None] - np.arange(len(one))
    return log_sum(np.where(rest >= 0, one + other[rest], -np.inf))


@lru_cache(maxsize=256)
def _factor(weights: SlotWeights, size: int) -> Floats:
    return _polynomial(weights.log_moments(size))


@lru_cache(maxsize=8192)
def _product(weights: SlotWeights, sizes: tuple[int, ...]) -> Floats:
    return _times(_factor(weights, sizes[0]), _product(weights, sizes[1:])) if sizes else _one(weights.size)


@lru_cache(maxsize=4)
def _empty_products(weights: SlotWeights) -> Floats:
    return np.array([_product(weights, (0,) * empty) for empty in range(weights.size)])
