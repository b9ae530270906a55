"""Sets of rows that may be a group by themselves within wider ones: ties, near ties, lines, sheets, and outliers.

A *core* is a set of a given size with a small covariance determinant. In one column that is the narrowest window. In
several it is sought by the concentration steps of Rousseeuw and Van Driessen (1999).
"""

from collections.abc import Iterator

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.witnesses.flats import flats
from dpsampler.witnesses.points import Points, some, whitening
from dpsampler.witnesses.tuning import TUNING

_RIDGE = 1e-8  # Of a core's covariance, against its group's: it keeps a line or a tie from being singular.


def with_cores(points: Points, groups: Ints) -> Iterator[tuple[str, Ints]]:
    """Each candidate's kind, and its labels: some sets are taken out of the `groups`, or out of one group of all."""
    for kind, sets in _sets(points, groups):
        for labels in (groups.copy(), np.zeros_like(groups))[: 1 + groups.any()]:
            for number, rows in enumerate(sets, 1):
                labels[rows] = len(labels) + number
                if number <= TUNING.most_cores or number == len(sets):
                    yield kind, labels.copy()


def _sets(points: Points, groups: Ints) -> Iterator[tuple[str, list[Ints]]]:
    """Lists of disjoint sets, the most striking first."""
    tied = np.argsort(-points.counts, kind="stable")[: min(np.count_nonzero(points.counts > 1), TUNING.most_groups)]
    yield "ties", list(tied[:, None])
    z, distances = _within(points.x, groups)
    farthest = np.argsort(-distances, kind="stable")
    yield "outliers", list(farthest[: min(TUNING.most_cores, len(z) // 2), None])
    if z.shape[1] > 1:
        found = list({rows.tobytes(): rows for rows in flats(z)}.values())
        yield from (("flats", [_completed(z, rows)]) for rows in found[:: max(len(found) // TUNING.starts, 1)])
        yield "flats", _disjoint((_completed(z, rows) for rows in found[: TUNING.starts]), len(z))
    for size in _sizes(len(z)):
        yield "outliers", [farthest[:size]]
        cores = _windows(points, size) if z.shape[1] == 1 else _concentrated(z, size)
        kind, found = "small cores" if size**2 < 2 * len(z) else "large cores", _disjoint(cores, len(z))
        yield kind, found
        yield kind, _disjoint((_completed(z, rows) for rows in found), len(z))


def _sizes(count: int) -> Ints:
    series = np.unique(np.round(2 * TUNING.core_growth ** np.arange(60)).astype(int))
    return series[series <= TUNING.largest_core * count]


def _within(x: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """The points with the covariance within groups made the identity, and their squared distances from their groups."""
    means = np.column_stack([np.bincount(groups, column) for column in x.T]) / np.bincount(groups)[:, None]
    matrix = whitening(x - means[groups] if len(means) < len(x) else x)
    return (x - np.median(x, axis=0)) @ matrix, (((x - means[groups]) @ matrix) ** 2).sum(axis=1)


def _windows(points: Points, size: int) -> Iterator[Ints]:
    """Runs of so many distinct values, the narrowest of each stretch first."""
    values = points.x[:, 0]
    widths = values[size - 1 :] - values[: len(values) - size + 1]
    for _ in range(TUNING.most_cores):
        first = int(widths.argmin())
        if np.isinf(widths[first]):
            return
        yield np.arange(first, first + size)
        widths[max(first - size + 1, 0) : first + size] = np.inf


def _concentrated(z: Floats, size: int) -> Iterator[Ints]:
    """Sets of `size` rows, by increasing determinant.

    They start from the rows with the nearest neighbours, and from random pairs and simplices, which span lines and
    planes. A long table is searched in part, and its small cores are taken as they start.
    """
    from scipy.spatial import KDTree

    (count, d), rng = z.shape, np.random.default_rng(size)
    searched = z[some(count, TUNING.search_rows)]
    share = round(size * len(searched) / count)
    centres = z if size <= TUNING.search_rows // 10 else searched
    radii, balls = KDTree(centres).query(centres, size if centres is z else max(share, 2))
    balls = balls[np.argsort(radii[:, -1], kind="stable")]
    if share <= d:
        yield from balls[: 20 * TUNING.most_cores] if centres is z else ()
        return
    most = int(np.clip(TUNING.starts * (TUNING.narrow_columns / d) ** 2, TUNING.least_starts, TUNING.starts))
    starts = [_moments(centres[balls[:: max(len(balls) // most, 1)]])]
    starts += [_moments(searched[rng.integers(len(searched), size=(most // 2, rows))]) for rows in (2, d)]
    means, covariances = map(np.concatenate, zip(*starts, strict=True))
    for _ in range(TUNING.iterations):
        nearest = np.argpartition(_distances(searched, means, covariances), share - 1, axis=1)[:, :share]
        means, covariances = _moments(searched[nearest])
    for j in np.argsort(np.linalg.slogdet(covariances)[1], kind="stable")[: TUNING.starts]:
        yield np.argpartition(_distances(z, means[j, None], covariances[j, None])[0], size - 1)[:size]


def _moments(sets: Floats, within: bool = False) -> tuple[Floats, Floats]:
    """Of each of the sets (S, m, d). If a set is to be judged `within` itself, its own size sets the ridge."""
    means = sets.mean(axis=1)
    apart = sets - means[:, None]
    covariances = apart.swapaxes(1, 2) @ apart / sets.shape[1]
    ridge = _RIDGE * ((1e-20 if within else 1) + np.trace(covariances, axis1=1, axis2=2))
    return means, covariances + ridge[:, None, None] * np.eye(sets.shape[2])


def _distances(z: Floats, means: Floats, covariances: Floats) -> Floats:
    """Squared Mahalanobis distances (S, rows)."""
    white = np.linalg.inv(np.linalg.cholesky(covariances)) @ (z.T - means[..., None])
    return np.einsum("sdi,sdi->si", white, white)


def _completed(z: Floats, rows: Ints) -> Ints:
    """The rows nearest to a core, up to where their distance jumps most: a step of the forward search."""
    if len(rows) <= 2:
        return rows
    distances = _distances(z, *_moments(z[rows][None], within=True))[0]
    order = np.argsort(distances, kind="stable")
    first, last = max(len(rows) * 2 // 3, 2), min(3 * len(rows), len(z) - 1)
    jumps = np.diff(np.log(distances[order[first - 1 : last + 1]] + z.shape[1]))
    return order[: first + int(jumps.argmax())] if len(jumps) else rows


def _disjoint(cores: Iterator[Ints], count: int) -> list[Ints]:
    taken = np.zeros(count, bool)
    kept: list[Ints] = []
    for rows in cores:
        if len(kept) < TUNING.most_cores and not taken[rows].any():
            taken[rows] = True
            kept.append(rows)
    return kept
