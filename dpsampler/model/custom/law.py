"""Distribution functions and quantiles of components whose log density is all that is known.

The support is cut into cells that are narrow where the data are and grow into the tails. Each takes a Gauss-Legendre
rule, in the unbounded coordinate of `bounds`. A law on whole numbers is a density that is flat around each,
and takes the midpoint rule.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.model.custom.bounds import Interval, from_free, to_free

_GAUSS = np.array([-1, 0, 1]) * 0.6**0.5, np.array([5, 8, 5]) / 9
_MIDPOINT = np.zeros(1), np.full(1, 2.0)
_GROWTH, _TAIL_CELLS = 1.25, 64
_WHOLE_CELLS = 200  # Whole numbers beyond the data that have a cell each.
_PARTS, _REFINEMENTS = 16, 2  # Of the cell that holds a quantile.
_BLOCK = 256


@dataclass(frozen=True)
class Law:
    log_density: Callable[[Floats, Floats], Floats]  # Points (1, G) or (C, G), components (C, p) -> (C, G).
    support: Interval
    discrete: bool
    knots: tuple[float, ...]  # Quantiles of the data.
    cells: int = 64  # Across their range.

    def totals(self, components: Floats) -> Floats:
        """The integral of each density, which should be one."""
        return self._masses(self._edges[None], components).sum(axis=1)

    def cdf(self, x: Floats, components: Floats) -> Floats:
        """Shape (C, G), for points (G,)."""
        free = np.clip(np.floor(x) + 0.5 if self.discrete else self._free(x), self._edges[0], self._edges[-1])
        edges = np.union1d(self._edges, free)
        places = np.searchsorted(edges, free)
        return np.concatenate(
            [self._shares(edges[None], components[block])[:, places] for block in _blocks(components)]
        )

    def quantiles(self, levels: Floats, components: Floats) -> Floats:
        """Shape (C, L), for levels of that shape."""
        free = np.empty(levels.shape)
        for block in _blocks(components):
            shares = self._shares(self._edges[None], components[block])
            for column in range(levels.shape[1]):
                low, high, level = _locate(self._edges[None], shares, levels[block, column])
                for _ in range(_REFINEMENTS):
                    edges = np.linspace(low, high, _PARTS + 1, axis=1)
                    low, high, level = _locate(edges, self._shares(edges, components[block]), level)
                free[block, column] = low + level * (high - low)
        return self._values(free)[0]

    @cached_property
    def _edges(self) -> Floats:
        knots, (low, high) = np.array(self.knots), self.support
        inside = self._free(knots if self.discrete else knots[(knots > low) & (knots < high)])
        inside = inside if len(inside) else np.zeros(1)
        first, last = inside[0], inside[-1]
        cells, even = (4 * self.cells, _WHOLE_CELLS) if self.discrete else (self.cells, 0)
        step = max((last - first) / cells, float(self.discrete)) or 1e-3 * (abs(first) or 1.0)
        growth = _GROWTH ** (64 / self.cells)
        tail = step * np.cumsum(growth ** np.arange(-even, _TAIL_CELLS * self.cells // 64).clip(0))
        between = np.interp(np.linspace(0, len(inside) - 1, cells + 1), np.arange(len(inside)), inside)
        edges = np.concatenate([first - tail, np.linspace(first, last, cells + 1), between, last + tail])
        if self.discrete:
            return np.unique(np.clip(np.floor(edges) + 0.5, np.ceil(low) - 0.5, np.floor(high) + 0.5))
        reach = np.inf if np.isinf(self.support).all() else 690.0
        return np.unique(np.clip(edges, -reach, reach))

    def _free(self, x: Floats) -> Floats:
        return x if self.discrete else to_free(x, self.support)

    def _values(self, free: Floats) -> tuple[Floats, Floats]:
        return (np.round(free) + 0.0, np.zeros_like(free)) if self.discrete else from_free(free, self.support)

    def _masses(self, edges: Floats, components: Floats) -> Floats:
        """Of the cells between `edges`, which are shared (1, E) or each component's own (C, E)."""
        half, (nodes, weights) = np.diff(edges)[..., None] / 2, _MIDPOINT if self.discrete else _GAUSS
        x, log_slopes = self._values((edges[:, :-1, None] + half * (1 + nodes)).reshape(len(edges), -1))
        values = np.exp(np.clip(self.log_density(x, components) + log_slopes, -300, 300))
        return values.reshape(len(components), -1, len(nodes)) @ weights * half[..., 0]

    def _shares(self, edges: Floats, components: Floats) -> Floats:
        """Of the mass between the first and the last of `edges`, that below each."""
        sums = np.cumsum(np.pad(self._masses(edges, components) + 1e-200, ((0, 0), (1, 0))), axis=1)
        return sums / sums[:, -1:]


def _blocks(components: Floats) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, len(components), _BLOCK))


def _locate(edges: Floats, shares: Floats, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """The ends of the cell that holds each level, and the level within it."""
    rows, edges = np.arange(len(shares)), np.broadcast_to(edges, shares.shape)
    cell = (shares[:, 1:-1] < levels[:, None]).sum(axis=1)
    below, above = shares[rows, cell], shares[rows, cell + 1]
    return edges[rows, cell], edges[rows, cell + 1], np.clip((levels - below) / np.maximum(above - below, 1e-300), 0, 1)
