"""The search of `partition` for rows with counts: the same loss and moves, from the sparse `CountedLabels`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.posterior.counted import CountedLabels
from dpsampler.posterior.members import Allocations
from dpsampler.posterior.partition import LOSSES, Search, best_partition

_STARTS, _FINALISTS = 12, 3  # As without counts.
_SCREEN_ENTRIES, _SCREEN_DRAWS = 100_000, 20  # Starts are screened on draws with so many entries, and at least so many.


@dataclass(frozen=True)
class _Computed:
    """In place of a table that would be as long as the total of the counts."""

    function: Callable[[Ints], Floats]

    def __getitem__(self, x: Ints) -> Floats:
        return self.function(x)


class CountedSearch(Search):
    def __init__(self, labels: CountedLabels, unit: Ints, loss: str) -> None:
        self._counted, f = labels, LOSSES[loss]
        _, self._first, self._unit = np.unique(unit, return_index=True, return_inverse=True)
        self._f, self._rise = _Computed(f), _Computed(lambda x: f(x + 1) - f(x))

    def table(self, partition: Ints, rows: Ints | None = None) -> Ints:
        assert rows is None
        table = self._counted.matrix @ np.eye(partition.max() + 1)[partition]
        return np.asarray(table, np.int64).reshape(len(self._counted), self._counted.width, -1)

    def gathered(self, values: Floats) -> Floats:
        return self._counted.gathered(values) / len(values)

    def _own_rises(self, partition: Ints, table: Ints) -> Floats:
        return self._counted.gathered(self._rise[np.maximum(table - 1, 0)])[np.arange(len(partition)), partition]


def find_partition(allocations: Allocations, loss: str) -> tuple[Ints, Search]:
    """The best partition of the rows, with counts or without, and the search over all the draws."""
    run, labels = allocations
    unit, rng = run.distinct[1], run.rng("partition")
    if not isinstance(labels, CountedLabels):
        return best_partition(labels, unit, loss, rng), Search(labels, unit, loss)
    count = max(_SCREEN_ENTRIES * len(labels) // labels.matrix.nnz, _SCREEN_DRAWS)
    some = labels.take(rng.permutation(len(labels))[:count])
    screen, full = CountedSearch(some, unit, loss), CountedSearch(labels, unit, loss)
    starts = [some.part(slice(j, j + 1)).matrix.toarray().argmax(axis=0) for j in range(min(_STARTS, len(some)))]
    found = sorted(map(screen.descend, [np.zeros(len(unit), np.int64), *starts]), key=lambda pair: pair[0])
    finalists = list({value: partition for value, partition in found}.values())[:_FINALISTS]
    return min(map(full.descend, finalists), key=lambda pair: pair[0])[1], full
