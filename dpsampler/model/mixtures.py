"""Many mixtures, of any numbers of components, packed in two arrays."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints


class Mixtures(NamedTuple):
    """`k` (N,) counts the components of each; `table` (ΣK, 1 + p) has a row for each: weight, parameters."""

    k: Ints
    table: Floats

    @property
    def starts(self) -> Ints:
        """The row of `table` at which each mixture begins."""
        return np.cumsum(self.k) - self.k

    @classmethod
    def join(cls, parts: Sequence["Mixtures"]) -> "Mixtures":
        return cls(np.concatenate([part.k for part in parts]), np.concatenate([part.table for part in parts]))

    @classmethod
    def drain(cls, parts: list["Mixtures"]) -> "Mixtures":
        """Like `join`, but each part leaves the list once it is copied, so that large draws are never held twice."""
        k, end = np.concatenate([part.k for part in parts]), sum(len(part.table) for part in parts)
        table = np.empty((end, parts[0].table.shape[1]))
        while parts:
            rows = parts.pop().table
            table[end - len(rows) : end] = rows
            end -= len(rows)
        return cls(k, table)

    def head(self, count: int) -> "Mixtures":
        return Mixtures(self.k[:count], self.table[: self.k[:count].sum()])

    def take(self, indices: Ints) -> "Mixtures":
        k = self.k[indices]
        rows = np.repeat(self.starts[indices] - (np.cumsum(k) - k), k) + np.arange(k.sum())
        return Mixtures(k, self.table[rows])

    def groups(self) -> Iterator[tuple[Ints, Floats]]:
        """For each K that occurs: which mixtures have it, and their rows as an array (count, K, 1 + p)."""
        starts = self.starts
        for k in np.flatnonzero(np.bincount(self.k)):
            chosen = np.flatnonzero(self.k == k)
            yield chosen, self.table[starts[chosen, None] + np.arange(k)]
