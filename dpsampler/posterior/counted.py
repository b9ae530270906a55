"""Allocations for rows with counts: how many of each row's observations each component holds.

Given a draw they are multinomial, so their cost follows the rows and not the total of the counts.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints

_TRIES, _SWEEPS = 100, 200
_LEAST_REDRAWN = 0.02  # The least share of the observations that a sweep redraws: few enough to be accepted.


@dataclass(frozen=True, eq=False)
class CountedLabels:
    """In place of a label for each draw and row."""

    matrix: Any  # Sparse, (draws × width, n): row `width` d + k has the members of component k of draw d.
    width: int
    counts: Floats  # (n,)

    @classmethod
    def of(cls, parts: Iterable[tuple[Ints, Ints]], draws: int, width: int, counts: Floats) -> Self:
        """Each part has the numbers of some draws (N,), and their members (N, K, n)."""
        from scipy.sparse import csr_array

        entries = []
        for chosen, held in parts:
            draw, component, row = np.nonzero(held)
            entries.append((held[draw, component, row].astype(float), width * chosen[draw] + component, row))
        members, *places = map(np.concatenate, zip(*entries, strict=True))
        return cls(csr_array((members, tuple(places)), shape=(draws * width, len(counts))), width, counts)

    def __len__(self) -> int:
        return int(self.matrix.shape[0]) // self.width

    def take(self, draws: Ints) -> "CountedLabels":
        rows = (self.width * draws[:, None] + np.arange(self.width)).ravel()
        return CountedLabels(self.matrix[rows], self.width, self.counts)

    def part(self, draws: slice) -> "CountedLabels":
        return self.take(np.arange(len(self))[draws])

    def sizes(self) -> Ints:
        """How many observations each component holds: shape (draws, width)."""
        return np.asarray(self.matrix.sum(axis=1), np.int64).reshape(-1, self.width)

    def gathered(self, values: Floats) -> Floats:
        """The sum over draws of `values` (draws, width, C), averaged over each row's observations: (n, C)."""
        return np.asarray(self.matrix.T @ values.reshape(-1, values.shape[2])) / self.counts[:, None]

    def together(self, rows: Ints) -> Floats:
        """The sum over draws of the chance that an observation of each of two `rows` share a component.

        A row that is listed twice gives two of its observations, if it has two.
        """
        some, counts = self.matrix[:, rows], self.counts[rows]
        twice = (rows[:, None] == rows) & (counts > 1)
        pairs = ((some.T @ some).toarray() - len(self) * counts * twice) / (counts[:, None] * (counts - twice))
        np.fill_diagonal(pairs, len(self))
        return np.asarray(pairs)


def tallied(labels: NDArray[np.uint8], rows: Ints, width: int) -> Ints:
    """Members (N, width, n), from the `labels` (N, m) of observations that belong to those `rows` (m,)."""
    n = int(rows.max()) + 1
    cells = (width * np.arange(len(labels))[:, None] + labels) * n + rows
    return np.bincount(cells.ravel(), minlength=len(labels) * width * n).reshape(-1, width, n)


def independent(shares: Floats, counts: Ints, rng: np.random.Generator) -> Ints:
    """Members (N, K, n) with the probabilities `shares` (N, K, n), for the `counts` (n,) or (N, n)."""
    return rng.multinomial(counts, shares.swapaxes(1, 2)).swapaxes(1, 2)


def occupying(shares: Floats, counts: Ints, rng: np.random.Generator, tries: int = _TRIES) -> Ints:
    """Like `independent`, given that no component is empty. It is `members.occupying` for the rows written out."""
    held, waiting, ends = np.empty(shares.shape, np.int64), np.arange(len(shares)), np.cumsum(counts)
    for _ in range(tries):
        some = shares[waiting]
        small = some @ counts < 1
        draw, component = np.nonzero(small)
        row = _pick(some[draw, component] * counts, rng)
        # Two components must not choose the same observation.
        chosen, times = np.unique(draw * ends[-1] + ends[row] - 1 - rng.integers(counts[row]), return_counts=True)
        given = np.zeros(some.shape, np.int64)
        given[draw, component, row] = 1
        proposed = given + independent(some, np.maximum(counts - given.sum(axis=1), 0), rng)
        sizes = proposed.sum(axis=2)
        accepted = sizes.all(axis=1) & (rng.random(len(some)) * np.where(small, sizes, 1.0).prod(axis=1) < 1)
        accepted[chosen[times > 1] // ends[-1]] = False
        held[waiting[accepted]] = proposed[accepted]
        waiting = waiting[~accepted]
        if not len(waiting):
            return held
    held[waiting] = _by_metropolis(shares[waiting], counts, rng)
    return held


def _by_metropolis(shares: Floats, counts: Ints, rng: np.random.Generator) -> Ints:
    """For the draws that rejection gave up on: a chain with the same law, from a likely start.

    Each sweep redraws a random part of the observations, and is undone if it leaves a component empty.
    """
    held = independent(shares, counts, rng)
    for members, chances in zip(held, shares + 1e-300, strict=True):
        for empty in np.flatnonzero(members.sum(axis=1) == 0):
            spare = members * (members.sum(axis=1, keepdims=True) > 1) * chances[empty]
            donor, row = divmod(int(_pick(spare.reshape(1, -1), rng)[0]), len(counts))
            members[donor, row] -= 1
            members[empty, row] += 1
    for _ in range(_SWEEPS):
        leaving = rng.binomial(held, _LEAST_REDRAWN ** rng.random((len(held), 1, 1)))
        proposed = held - leaving + independent(shares, leaving.sum(axis=1), rng)
        held = np.where(proposed.sum(axis=2, keepdims=True).min(axis=1, keepdims=True) > 0, proposed, held)
    return held


def _pick(weights: Floats, rng: np.random.Generator) -> Ints:
    """A column for each row of `weights`, in proportion to them."""
    ends = np.cumsum(weights, axis=1)
    return (ends[:, :-1] <= ends[:, -1:] * rng.random((len(ends), 1))).sum(axis=1)
