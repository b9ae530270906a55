"""Summing over every partition of n observations, by dynamic programming over subsets.

A subset is an integer whose bit i marks observation i. A partition's *shape* is its block sizes, largest first.
An exchangeable prior sees only the shape, so all that is needed is, for each shape, the sum over its partitions of
the product of the blocks' marginal likelihoods. The block that holds a subset's first member is split off first.
"""

from functools import lru_cache
from itertools import combinations

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.logspace import log_sum, pick


@lru_cache
def shapes(n: int, largest: int | None = None) -> tuple[tuple[int, ...], ...]:
    if n == 0:
        return ((),)
    return tuple((size, *rest) for size in range(1, min(n, largest or n) + 1) for rest in shapes(n - size, size))


def members(subsets: Ints, n: int) -> Floats:
    """Shape (subsets, n): one where the subset holds the observation."""
    return (subsets[:, None] >> np.arange(n) & 1).astype(float)


@lru_cache(maxsize=4)
def _layout(n: int) -> tuple[Ints, Ints]:
    """Each subset's size, and where its sums begin in a table; then the table's length.

    Once the first block has gone no subset holds observation 0, so only the whole set among those has sums.
    """
    subsets = np.arange(2**n)
    sizes = np.bitwise_count(subsets).astype(np.int64)
    lengths = np.array([len(shapes(size)) for size in range(n + 1)])[sizes] * ((subsets % 2 == 0) | (sizes == n))
    return sizes, np.concatenate([[0], np.cumsum(lengths)])


@lru_cache
def _joined(rest: int, size: int) -> Ints:
    """For each shape of `rest` observations, the number of that shape with one more block of `size`."""
    numbers = {shape: number for number, shape in enumerate(shapes(rest + size))}
    return np.array([numbers[tuple(sorted((*shape, size), reverse=True))] for shape in shapes(rest)])


@lru_cache
def _removed(total: int, shape: int) -> Ints:
    """For each block size, the number of the shape that is left without such a block; -1 if it has none."""
    found = (np.flatnonzero(_joined(total - size, size) == shape) for size in range(1, total + 1))
    return np.array([-1, *(numbers[0] if len(numbers) else -1 for numbers in found)])


def partition_sums(log_marginals: Floats) -> Floats:
    """The tables of log sums (H, length), for H sets of the subsets' log marginal likelihoods (H, 2^n).

    A table ends with the sums of the whole set, one for each of `shapes(n)`.
    """
    n = log_marginals.shape[1].bit_length() - 1
    (sizes, starts), marginals = _layout(n), np.ascontiguousarray(log_marginals.T)
    table = np.full((starts[-1], len(log_marginals)), -np.inf)
    table[0] = 0.0
    for total in range(1, n + 1):
        subsets = np.flatnonzero((sizes == total) & (np.diff(starts) > 0))
        bits = 1 << np.nonzero(members(subsets, n))[1].reshape(len(subsets), total)
        for size in range(1, total + 1):
            places = np.array([(0, *others) for others in combinations(range(1, total), size - 1)])
            blocks, joined = bits[:, places].sum(axis=2).T, _joined(total - size, size)
            terms = table[starts[subsets ^ blocks][..., None] + np.arange(len(joined))]
            terms += marginals[blocks][:, :, None]
            cells = starts[subsets][:, None] + joined
            table[cells] = np.logaddexp(table[cells], log_sum(terms, axis=0))
    return np.ascontiguousarray(table.T)


@lru_cache(maxsize=2048)
def _first_blocks(subset: int) -> Ints:
    """Every part of `subset` that holds its first member."""
    first = subset & -subset
    blocks = np.array([first])
    for i in range(first.bit_length(), subset.bit_length()):
        if subset >> i & 1:
            blocks = np.concatenate([blocks, blocks + (1 << i)])
    return blocks


def draw_partition(log_marginals: Floats, table: Floats, shape: int, rng: np.random.Generator) -> list[int]:
    """The blocks, largest first, of a partition with the shape of that number, from one table."""
    subset = len(log_marginals) - 1
    (sizes, starts), drawn = _layout(subset.bit_length()), []
    while shape != len(shapes(subset.bit_count())) - 1:  # The last shape is that of a single block.
        blocks = _first_blocks(subset)
        left = _removed(subset.bit_count(), shape)[sizes[blocks]]
        blocks, left = blocks[left >= 0], left[left >= 0]
        chosen = pick(log_marginals[blocks] + table[starts[subset ^ blocks] + left], rng.random(1))[0]
        drawn.append(int(blocks[chosen]))
        subset, shape = subset ^ drawn[-1], int(left[chosen])
    return sorted([*drawn, subset], key=int.bit_count, reverse=True)
