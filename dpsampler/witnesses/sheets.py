"""Groups that lie apart along one direction only, such as parallel sheets, which no distance between rows reveals.

Projection pursuit finds directions in which the rows are least normal (FastICA; Hyvärinen 1999). The rows are cut along
each, and Fisher's discriminant of those groups gives a better direction, in turn.
"""

from collections.abc import Iterator

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.witnesses.points import Points, some, whitened
from dpsampler.witnesses.tuning import TUNING

_ROWS_A_COLUMN = 3  # With fewer, some direction parts any rows.
_KEPT = 3  # Of the cuts into each number of sheets.


def with_sheets(points: Points, groups: Ints) -> Iterator[tuple[str, Ints]]:
    """Each candidate's kind, and its labels: all the rows are cut into sheets, or those of one of the `groups`."""
    d, whole = points.x.shape[1], np.zeros_like(groups)
    largest = np.argsort(-np.bincount(groups), kind="stable")[: TUNING.searched_groups * bool(groups.any())]
    for labels, group in [(whole, 0), *((groups, group) for group in largest)]:
        rows = np.flatnonzero(labels == group)
        if d > 1 and len(rows) >= _ROWS_A_COLUMN * d:
            for sheets in _cuts(whitened(points.x[rows])):
                candidate = labels.copy()
                candidate[rows] = len(labels) + sheets
                yield "sheets", candidate


def _cuts(z: Floats) -> Iterator[Ints]:
    searched = z[some(len(z), TUNING.search_rows)]
    pursued = _least_normal(searched)
    for count in range(2, min(TUNING.most_sheets, len(searched) // 3) + 1):
        directions = pursued
        for _ in range(TUNING.iterations):
            centres = _centres(directions @ searched.T, count)
            directions, between = _discriminants(
                searched, _nearest(directions @ searched.T, centres), directions, count
            )
        best = directions[np.unique(-between.round(9), return_index=True)[1][:_KEPT]]
        yield from _nearest(best @ z.T, _centres(best @ searched.T, count))


def _unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)


def _least_normal(z: Floats) -> Floats:
    """Directions (S, d): some at which the kurtosis is extreme, and as many at random."""
    random, directions = _unit(np.random.default_rng(0).standard_normal((2 * TUNING.starts, z.shape[1]))).reshape(
        2, TUNING.starts, -1
    )
    for _ in range(TUNING.pursuit_iterations):
        directions = _unit((directions @ z.T) ** 3 @ z / len(z) - 3 * directions)
    return np.vstack([directions, random])


def _centres(projections: Floats, count: int) -> Floats:
    """Of `count` groups along each direction: between the widest gaps if those are clear, else at even quantiles."""
    ordered = np.sort(projections, axis=1)
    length, gaps = ordered.shape[1], np.diff(ordered, axis=1)
    sides = np.minimum(np.arange(1, length), np.arange(length - 1, 0, -1))
    cuts = np.sort(np.argsort(-gaps * np.minimum(sides, length / count / 2), axis=1)[:, : count - 1], axis=1) + 1
    edges = np.pad(cuts, ((0, 0), (1, 1)), constant_values=(0, length))
    options = [
        (edges[:, 1:] + edges[:, :-1]) // 2,
        np.tile((2 * np.arange(count) + 1) * length // (2 * count), (len(cuts), 1)),
    ]
    one, other = (np.take_along_axis(ordered, places, axis=1) for places in options)
    misfits = [np.square(ordered[..., None] - centres[:, None]).min(axis=2).sum(axis=1) for centres in (one, other)]
    return np.where((misfits[0] < misfits[1])[:, None], one, other)


def _nearest(projections: Floats, centres: Floats) -> Ints:
    return np.abs(projections[..., None] - centres[:, None]).argmin(axis=2)


def _discriminants(z: Floats, labels: Ints, directions: Floats, count: int) -> tuple[Floats, Floats]:
    """A power step towards each labelling's discriminant, and the variance between its groups along that."""
    members = (labels[:, None] == np.arange(count)[:, None]).astype(float)
    sizes = members.sum(axis=2, keepdims=True)
    means = members @ z / np.maximum(sizes, 1)
    pulled = ((sizes * means).swapaxes(1, 2) @ (means @ directions[..., None]))[..., 0] / len(z)
    return _unit(pulled), np.linalg.norm(pulled, axis=1)
