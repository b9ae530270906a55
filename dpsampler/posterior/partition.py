"""The partition of the observations that minimises a posterior expected loss.

For a partition with cluster sizes n_a, a drawn one with sizes m_b, and n_ab observations in both, each loss is

    Σ f(n_a) + Σ f(m_b) − 2 Σ f(n_ab)

With f(x) = x log₂ x, that is n times the variation of information. With f(x) = x² / 2 it is Binder's loss: the
number of pairs on which the two disagree. The expectation itself is minimised, not a bound on it, and needs only
the tables n_ab: nothing of size n × n.
"""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.posterior.bundles import Bundles
from dpsampler.posterior.members import Labels

LOSSES: dict[str, Callable[[Ints], Floats]] = {
    "vi": lambda x: x * np.log2(np.maximum(x, 1)),
    "binder": lambda x: x * x / 2,
}
MOST_CLUSTERS = 100
_STARTS, _FINALISTS, _STEPS = 12, 3, 200
_SCREEN_ROWS, _SCREEN_CELLS = 2000, 60_000


class Lookup(Protocol):
    """A function of whole numbers that is used as its table would be."""

    def __getitem__(self, x: Any, /) -> Any: ...


class Search:
    """Descent of the expected loss over `labels` (draws, n). Rows of one `unit` (n,) always share a cluster."""

    def __init__(self, labels: Labels, unit: Ints, loss: str) -> None:
        self._bundles = Bundles(labels)
        _, self._first, self._unit = np.unique(unit, return_index=True, return_inverse=True)
        f = LOSSES[loss](np.arange(labels.shape[1] + 2))
        self._f: Lookup = f
        self._rise: Lookup = np.diff(f)

    def table(self, partition: Ints, rows: Ints | None = None) -> Ints:
        """n_ab for each draw: shape (draws, components, clusters). With `rows`, of those alone."""
        return self._bundles.table(partition, rows)

    def loss(self, table: Ints) -> float:
        f = self._f
        return float(f[table[0].sum(axis=0)].sum() + (f[table.sum(axis=2)].sum() - 2 * f[table].sum()) / len(table))

    def gathered(self, values: Floats) -> Floats:
        """The mean over draws of `values` (draws, components, C) at each observation's component: (n, C)."""
        return self._bundles.sums(values) / len(values)

    def descend(self, start: Ints) -> tuple[float, Ints]:
        """A partition that no move of one unit and no merger of two clusters improves, and its loss."""
        partition = _numbered(np.minimum(start, MOST_CLUSTERS - 1)[self._first][self._unit])
        table = self.table(partition)
        loss = self.loss(table)
        for _ in range(_STEPS):
            for proposal in self._proposals(partition, table):
                proposed = self.table(proposal)
                if (lower := self.loss(proposed)) < loss - 1e-9:
                    partition, table, loss = proposal, proposed, lower
                    break
            else:
                break
        return loss, partition

    def _proposals(self, partition: Ints, table: Ints) -> Iterator[Ints]:
        """All the moves that would help by themselves, then ever fewer of the best; then the best merger."""
        change = self._changes(partition, table)
        target, gain = change.argmin(axis=1), -change.min(axis=1)
        movers = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 1e-9)]
        while len(movers):
            moved = partition[self._first]
            moved[movers] = target[movers]
            yield _numbered(moved[self._unit])
            movers = movers[: (len(movers) + 2) // 4]
        kept, absorbed, saving = self._merger(table)
        if saving > 0:
            yield _numbered(np.where(partition == absorbed, kept, partition))

    def _changes(self, partition: Ints, table: Ints) -> Floats:
        """What moving one row of each unit to each cluster, or to a new one, adds to the loss."""
        rise, held, rows = self._rise, table[0].sum(axis=0), np.arange(len(partition))
        leaving = rise[held[partition] - 1] - 2 * self._own_rises(partition, table) / len(table)
        joining = rise[held] - 2 * self.gathered(rise[table])
        joining[rows, partition] = leaving
        if len(held) < MOST_CLUSTERS:
            joining = np.column_stack([joining, np.full(len(rows), -rise[0])])
        return by_unit(joining - leaving[:, None], self._unit)

    def _own_rises(self, partition: Ints, table: Ints) -> Floats:
        """For each row, the sum over draws of what it adds to f(n_ab) in its own cell."""
        return self._bundles.own_sums(self._rise[np.maximum(table - 1, 0)], partition)

    def _merger(self, table: Ints) -> tuple[int, int, float]:
        f, held, best = self._f, table[0].sum(axis=0), (0, 0, 0.0)
        cells = table.reshape(-1, len(held))
        cells = cells[np.count_nonzero(cells, axis=1) > 1]
        for a in range(len(held) - 1):
            shared = cells[cells[:, a] > 0]
            one, others = shared[:, a, None], shared[:, a + 1 :]
            saving = 2 * (f[one + others] - f[one] - f[others]).sum(axis=0) / len(table)
            saving -= f[held[a] + held[a + 1 :]] - f[held[a]] - f[held[a + 1 :]]
            if saving.max() > best[2]:
                best = a, a + 1 + int(saving.argmax()), float(saving.max())
        return best


def _numbered(partition: Ints) -> Ints:
    """With no number left unused."""
    return (np.cumsum(np.bincount(partition) > 0) - 1)[partition]


def by_unit(values: Floats, unit: Ints, counts: Floats | None = None) -> Floats:
    """The means of the rows of `values` over each unit, each weighted by its count."""
    columns = values.T if counts is None else values.T * counts
    return np.column_stack([np.bincount(unit, column) for column in columns]) / np.bincount(unit, counts)[:, None]


def best_partition(labels: Labels, unit: Ints, loss: str, rng: np.random.Generator) -> Ints:
    """The best that descent finds. Many starts are screened on part of the draws and rows, and a few finished."""
    count, n = labels.shape
    rows = np.arange(n) if n <= _SCREEN_ROWS else rng.choice(n, _SCREEN_ROWS, replace=False)
    some = labels[rng.permutation(count)[: max(_SCREEN_CELLS // len(rows), 100)]][:, rows]
    screen, full = Search(some, unit[rows], loss), Search(labels, unit, loss)
    starts = [np.zeros(len(rows), np.int64), *some[:_STARTS].astype(np.int64)]
    found = sorted((screen.descend(start) for start in starts), key=lambda pair: pair[0])
    finalists = list({round(value, 7): partition for value, partition in found}.values())[:_FINALISTS]
    if len(rows) < n:  # The other rows follow their companions. A draw stands in for clusters that were missed.
        finalists = [
            full.gathered(full.table(finalists[0], rows).astype(float)).argmax(axis=1),
            labels[0].astype(np.int64),
        ]
    return min((full.descend(start) for start in finalists), key=lambda pair: pair[0])[1]
