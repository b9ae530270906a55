"""Drawn labels, with those of a few draws packed into one number for each row, so that one pass serves them all.

With 6 components, 4 draws have 1,296 combinations of labels. Counting 20,000 rows by combination, and then summing the
combinations, is about four times as quick as counting them for each draw.
"""

from collections.abc import Iterator

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.posterior.members import Labels

_CELLS = 1 << 16  # Work on arrays of about this size stays in the processor's cache.
_ROWS_EACH = 4  # For each combination, at least. With fewer, the combinations would cost more than the rows.
_MOST_COMBINATIONS = 4096


class Bundles:
    """Of `labels` (draws, n), which are below `width`."""

    def __init__(self, labels: Labels) -> None:
        (self.draws, self.n), self.width = labels.shape, int(labels.max()) + 1
        self._size, most = 1, min(self.n / _ROWS_EACH, _MOST_COMBINATIONS)
        while self._size < self.draws and max(self.width, 2) ** (self._size + 1) <= most:
            self._size += 1
        self._combinations = self.width**self._size
        self._codes = np.zeros((-(-self.draws // self._size), self.n), np.uint16)
        for place in range(self._size):
            some = labels[place :: self._size]
            self._codes[: len(some)] += some.astype(np.uint16) * np.uint16(self.width**place)
        digits = np.arange(self._combinations) // self.width ** np.arange(self._size)[:, None] % self.width
        # For each draw of a bundle and each label, the combinations that have it.
        self._has = (digits[:, None] == np.arange(self.width)[:, None]).reshape(-1, self._combinations).astype(float)

    def table(self, partition: Ints, rows: Ints | None = None) -> Ints:
        """How many rows each draw's components share with each cluster: (draws, width, clusters).

        With `rows`, the partition is of those alone.
        """
        clusters, chosen = int(partition.max()) + 1, slice(None) if rows is None else rows
        table = np.empty((len(self._codes), self._size * self.width, clusters), np.int64)
        for part, codes in self._parts():
            cells = (codes[:, chosen] * clusters + partition).ravel()
            counts = np.bincount(cells, minlength=len(codes) * self._combinations * clusters)
            counts = counts.reshape(len(codes), -1, clusters)
            table[part] = counts if self._size == 1 else self._has @ counts
        return table.reshape(-1, self.width, clusters)[: self.draws]

    def sums(self, values: Floats) -> Floats:
        """Over the draws, of `values` (draws, width, C) at each row's component: (n, C)."""
        total = np.zeros((self.n, values.shape[2]))
        for part, codes in self._parts():
            total += self._combined(values, part).take(codes, axis=0).sum(axis=0)
        return total

    def own_sums(self, values: Floats, partition: Ints) -> Floats:
        """The same, but only in the column of each row's own cluster: (n,)."""
        total = np.zeros(self.n)
        for part, codes in self._parts():
            total += self._combined(values, part).take(codes * values.shape[2] + partition).sum(axis=0)
        return total

    def _parts(self) -> Iterator[tuple[slice, Ints]]:
        """Some bundles, and for each row its combination's number among all of theirs."""
        step = max(_CELLS // self.n, 1)
        for start in range(0, len(self._codes), step):
            some = self._codes[start : start + step]
            yield slice(start, start + len(some)), some + self._combinations * np.arange(len(some))[:, None]

    def _combined(self, values: Floats, part: slice) -> Floats:
        """For each combination of those bundles, the sum of the values of its labels."""
        some, columns = values[part.start * self._size : part.stop * self._size], values.shape[2]
        if self._size > 1:
            if lacking := -len(some) % self._size:
                some = np.concatenate([some, np.zeros((lacking, *some.shape[1:]))])
            some = self._has.T @ some.reshape(-1, len(self._has), columns)
        return some.reshape(-1, columns)
