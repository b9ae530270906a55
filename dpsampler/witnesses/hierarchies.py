"""Partitions at every scale, from one group to half as many as there are rows.

In one column they come from cuts at the largest gaps, and from the contiguous partitions with the least sum of squares.
In several, from single and Ward linkage, in the kernel's coordinates and in whitened ones.
"""

from collections.abc import Iterator

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.witnesses.points import Points, some, whitened
from dpsampler.witnesses.tuning import TUNING


def hierarchies(points: Points) -> Iterator[tuple[str, Ints]]:
    """Each candidate's kind, and its labels."""
    most = int(min(len(points.x), max(points.counts.sum() // 2, 1), TUNING.most_groups))
    if most == 1:
        yield "whole", np.zeros(len(points.x), int)
    elif points.x.shape[1] == 1:
        yield from (("gaps", labels) for labels in _at_gaps(points.x[:, 0], most))
        yield from (("contiguous", labels) for labels in _contiguous(points, most))
    else:
        for name, x in (("raw", points.x), ("whitened", whitened(points.x))):
            for method in ("single", "ward"):
                yield from ((f"{method}, {name}", labels) for labels in _by_linkage(x, method, most))


def _scales(heights: Floats, most: int, cells: int) -> Ints:
    """The numbers of groups to try. `heights` has the cost of each merge, from that which leaves one group on."""
    affordable = max(int(TUNING.screening_cells / cells), TUNING.least_scales)
    if affordable >= most:
        return np.arange(1, most + 1)
    logs = np.log(np.maximum(np.append(heights, 0.0)[:most], 1e-300))
    sharpest = 2 + np.argsort(np.diff(logs), kind="stable")[:affordable]
    return np.union1d(sharpest, np.geomspace(1, most, TUNING.least_scales).round().astype(int))


def _cut_before(places: Ints, length: int) -> Ints:
    return np.cumsum(np.bincount(places, minlength=length))


def _at_gaps(values: Floats, most: int) -> Iterator[Ints]:
    gaps = np.diff(values)
    order = np.argsort(-gaps, kind="stable")
    return (_cut_before(1 + order[: k - 1], len(values)) for k in _scales(gaps[order], most, len(values)))


def _contiguous(points: Points, most: int) -> Iterator[Ints]:
    """Optimal k-means, by dynamic programming over runs of values (Fisher 1958)."""
    values, length = points.x[:, 0], len(points.x)
    widest = (
        1
        + np.argsort(-np.diff(values), kind="stable")[
            : TUNING.atoms - 1 if length <= TUNING.atoms else TUNING.atoms // 2
        ]
    )
    edges = np.union1d(widest, np.linspace(0, length, TUNING.atoms // 2).astype(int))
    costs = _sums_of_squares(values, points.counts, edges)
    best, choices = costs[0], []
    totals = [best[-1]]
    for _ in range(min(most, len(edges) - 1) - 1):
        options = best[:, None] + costs
        choices.append(options.argmin(axis=0))
        best = options[choices[-1], np.arange(len(edges))]
        totals.append(best[-1])
    for k in _scales(-np.diff(totals), len(totals), length):
        cuts = [len(edges) - 1]
        for choice in reversed(choices[: k - 1]):
            cuts.append(choice[cuts[-1]])
        yield _cut_before(edges[cuts[1:]], length)


def _sums_of_squares(values: Floats, counts: Floats, edges: Ints) -> Floats:
    """Of the values from each edge (row) to each later one (column); infinite for the others.

    Each row sums about its own first value, so that a far outlier costs the rest no precision.
    """
    sizes = np.add.reduceat(counts, edges[:-1])
    means = np.add.reduceat(counts * values, edges[:-1]) / sizes
    within = np.add.reduceat(counts * (values - np.repeat(means, np.diff(edges))) ** 2, edges[:-1])
    later, offsets = np.triu(np.ones((len(sizes),) * 2)), means - means[:, None]
    size, first, second = (
        np.cumsum(later * terms, axis=1) for terms in (sizes, sizes * offsets, within + sizes * offsets**2)
    )
    squares = np.where(later > 0, second - first**2 / np.maximum(size, 1), np.inf)
    return np.pad(squares, ((0, 1), (1, 0)), constant_values=np.inf)


def _by_linkage(x: Floats, method: str, most: int) -> Iterator[Ints]:
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial import KDTree

    farthest = np.argsort(-np.abs(x - np.median(x, axis=0)).max(axis=1))[: TUNING.most_cores]
    chosen = np.union1d(some(len(x), TUNING.linkage_rows), farthest)
    nearest, others = np.searchsorted(chosen, np.arange(len(x))), np.setdiff1d(np.arange(len(x)), chosen)
    nearest[others] = KDTree(x[chosen]).query(x[others])[1]
    merges, labels = linkage(x[chosen], method), np.arange(len(chosen))
    scales = set(_scales(merges[::-1, 2], min(most, len(chosen)), x.size).tolist())
    for done, (one, other) in enumerate(merges[:, :2], 1):
        labels[(labels == one) | (labels == other)] = len(chosen) + done - 1
        if len(chosen) - done in scales:
            yield labels[nearest]
