"""Partitions under the bounded models, by way of the slots that rows occupy: a Chinese restaurant franchise.

Rows are seated at T of the M slots, and those T slots take their values from the Dirichlet process, by V_T(K) Π Γ(m_k).
The slots that no row occupies need not be counted, which for small blocks saves most of the work.
"""

import math
from functools import lru_cache
from typing import Protocol

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.logspace import log_gamma, log_sum, pick
from dpsampler.model.alpha import Alpha
from dpsampler.model.weights.base import PartitionPrior


class Slots(Protocol):
    """What is needed here of `SlotWeights`."""

    @property
    def size(self) -> int: ...

    @property
    def alpha(self) -> Alpha: ...

    def __hash__(self) -> int: ...

    def seating(self, rows: int) -> tuple[Floats, float]: ...

    def log_moment_scale(self, n: int) -> float: ...


@lru_cache(maxsize=4)
def _log_v(alpha: Alpha, slots: int) -> Floats:
    """log V_T(K) at [T, K], from V_T(K) = T V_(T+1)(K) + V_(T+1)(K + 1)."""
    table = np.full((slots + 1, slots + 2), -np.inf)
    table[slots, :-1] = alpha.log_v(slots, slots)
    for t in range(slots - 1, 0, -1):
        table[t, 1 : t + 1] = np.logaddexp(math.log(t) + table[t + 1, 1 : t + 1], table[t + 1, 2 : t + 2])
    return table


@lru_cache(maxsize=2)
def partition_prior(weights: Slots, n: int) -> PartitionPrior:
    slots, counts = weights.size, np.arange(weights.size + 1)
    ways = np.full((n + 1, slots + 1), -np.inf)  # To seat so many rows at so many slots: generalized Stirling numbers.
    ways[0, 0] = 0.0
    for rows in range(n):
        joining, opening = weights.seating(rows)
        ways[rows + 1, 1:] = np.logaddexp(ways[rows, 1:] + np.log(joining[1:]), ways[rows, :-1] + math.log(opening))
    choices = math.lgamma(slots + 1) - log_gamma(slots - counts + 1) + weights.log_moment_scale(n)
    log_totals = np.ascontiguousarray(_log_v(weights.alpha, slots)[:, :-1].T) + choices
    return PartitionPrior(log_totals, ways + log_gamma(np.maximum(counts, 1)))


def draw_occupied(prior: PartitionPrior, sizes: Ints, rng: np.random.Generator) -> Ints:
    """How many slots the rows of each block occupy, for the block sizes (N, M) of N partitions."""
    blocks, powers, draws = np.count_nonzero(sizes, axis=1), np.arange(sizes.shape[1] + 1), np.arange(len(sizes))
    products = [prior.log_blocks[np.zeros(len(sizes), int)]]
    for column in sizes.T[: blocks.max()]:
        own = prior.log_blocks[column, : column.max() + 1]
        rest = powers[:, None] - np.arange(own.shape[1])
        products.append(log_sum(np.where(rest >= 0, own[:, None] + products[-1][:, rest], -np.inf)))
    occupied, left = np.zeros_like(sizes), pick(products[-1] + prior.log_totals[blocks], rng.random(len(sizes)))
    for k in reversed(range(blocks.max())):
        rest = left[:, None] - powers
        chances = np.where(rest >= 0, prior.log_blocks[sizes[:, k]] + products[k][draws[:, None], rest], -np.inf)
        occupied[:, k] = pick(chances, rng.random(len(sizes)))
        left -= occupied[:, k]
    return occupied


def fill_rest(weights: Slots, occupied: Ints, rng: np.random.Generator) -> Ints:
    """The slot counts (N, M) of all components, once the unoccupied slots have drawn their values in turn."""
    counts, log_v = occupied.copy(), _log_v(weights.alpha, weights.size)
    for filled in range(int(counts.sum(axis=1).min()), weights.size):
        draws = np.flatnonzero(counts.sum(axis=1) == filled)
        k = np.count_nonzero(counts[draws], axis=1)
        new = rng.random(len(draws)) < np.exp(log_v[filled + 1, k + 1] - log_v[filled, k])
        old = (counts[draws].cumsum(axis=1) <= rng.integers(filled, size=(len(draws), 1))).sum(axis=1)
        counts[draws, np.where(new, k, old)] += 1
    return counts
