"""How the main clusters of a table differ: Fisher's discriminant analysis, with the partition taken as given.

W is the scatter of the rows about their clusters' means, B that of the means about the grand mean, and T = W + B. Rows
of tiny clusters have no part in any of them. Nothing here depends on the columns' units.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints

_ROWS_PER_COLUMN = 4  # With fewer degrees of freedom, a covariance is too noisy to invert as it is.
_NEGLIGIBLE = 1e-10  # Of a variance: what is left of it by rounding errors alone.
_MOST_AXES = 4
_MOST_STEPS = 6


class Projection(NamedTuple):
    """The rows on a few axes. The discriminant axes come first, and then principal components of what they leave."""

    scores: Floats  # (n, axes), in standard deviations within clusters.
    shares: Floats  # Of the separation, for each discriminant axis.
    correlations: Floats  # (columns, axes)


class Step(NamedTuple):
    """A column, and the share of the rows that it and those before it put in their own cluster."""

    column: int
    recovered: float


def topped_up(scatter: Floats, freedom: float, guess: Floats) -> tuple[Floats, float]:
    """A scatter matrix and its degrees of freedom; if those are too few, with more from the covariance `guess`.

    The columns' variances must be of order one. A ridge makes it invertible even if one is a copy of another.
    """
    total = max(_ROWS_PER_COLUMN * len(scatter), freedom)
    return scatter + (total - freedom) * guess + _NEGLIGIBLE * total * np.eye(len(scatter)), total


class Separation:
    """Of the `data` (n, d), given each row's cluster and which clusters are `main`. A missing cell counts as typical.

    Attributes:
        numbers: the main clusters, which the rows of `means` follow.
        rows: which rows are theirs.
        counts: how many observations each row stands for.
        place: for each of those rows, the place of its cluster in `numbers`.
        points: all the rows, less the grand mean, in each column's standard deviations within clusters.
        means: the main clusters' means, in those units.
        within: the pooled covariance within clusters, in those units.
        centre, scale: each column's grand mean and whole standard deviation, in its own units.
        explained: the share of each column's variance that lies between clusters: the correlation ratio η².
    """

    def __init__(self, data: Floats, labels: Ints, main: NDArray[np.bool_], counts: Floats | None = None) -> None:
        self.labels, self.numbers, self.rows = labels, np.flatnonzero(main), main[labels]
        self.place = np.searchsorted(self.numbers, labels[self.rows])
        self.counts = np.ones(len(data)) if counts is None else counts
        self.sizes, own = np.bincount(self.place, self.counts[self.rows]).astype(np.int64), self.counts[self.rows]
        data = filled(data, labels)
        self.centre = self._mean(data[self.rows])
        whole = np.sqrt(self._mean(np.square(data[self.rows] - self.centre)))
        varies = np.ptp(data[self.rows], axis=0) > 0
        self.scale = np.where(varies, whole, np.where(np.ptp(data, axis=0) > 0, data.std(axis=0), 1.0))
        points = (data - self.centre) / self.scale
        means = np.array([np.average(points[labels == a], 0, self.counts[labels == a]) for a in self.numbers])
        residuals = points[self.rows] - means[self.place]
        self.explained: Floats = np.where(varies, 1 - self._mean(np.square(residuals)), 0.0).clip(0, 1)

        freedom, residuals = own.sum() - len(means), residuals * np.sqrt(own)[:, None]
        variances = np.square(residuals).sum(axis=0) / max(freedom, 1)
        unit = np.sqrt(np.where(variances > _NEGLIGIBLE**2, variances, 1 / own.sum()))
        self.points, self.means, residuals = points / unit, means / unit, residuals / unit
        scatter, total = topped_up(residuals.T @ residuals, freedom, np.eye(len(unit)))
        self.within: Floats = scatter / total
        self._whitening = np.linalg.inv(np.linalg.cholesky(self.within)).T

    def _mean(self, values: Floats) -> Floats:
        """Over the observations of the main clusters, from a value for each of their rows."""
        return np.asarray(np.average(values, 0, self.counts[self.rows]))

    @property
    def ranked(self) -> Ints:
        """The columns, from the one that best tells the clusters apart by itself."""
        return np.argsort(-self.explained.round(12), kind="stable")

    @property
    def profiles(self) -> Floats:
        """How far each main cluster's mean is from the grand mean, in whole standard deviations: (clusters, d)."""
        return self.means / np.maximum(np.sqrt(self._mean(np.square(self.points[self.rows]))), _NEGLIGIBLE)

    def distances(self, points: Floats) -> Floats:
        """Mahalanobis's, under `within`, from each of the `points` to each main cluster."""
        white = points @ self._whitening
        return np.column_stack([np.linalg.norm(white - mean, axis=1) for mean in self.means @ self._whitening])

    @cached_property
    def projection(self) -> Projection:
        d, roots = len(self.within), np.sqrt(self.counts[self.rows])[:, None]
        kept = roots * self.points[self.rows]
        _, lengths, directions = np.linalg.svd(np.sqrt(self.sizes)[:, None] * self.means @ self._whitening)
        count = min(len(self.means) - 1, d)
        weights = self._whitening @ directions[: min(count, _MOST_AXES)].T
        if (wanting := min(2, d) - count) > 0:
            residuals = kept - roots * self.means[self.place]
            first = residuals @ weights
            left = np.eye(d) - weights @ np.linalg.lstsq(first, residuals, rcond=None)[0]
            principal = np.linalg.eigh(left.T @ self.within @ left)[1][:, ::-1][:, :wanting]
            weights = np.column_stack([weights, left @ principal])
        scores = self.points @ weights
        norms = np.outer(np.linalg.norm(kept, axis=0), np.linalg.norm(kept @ weights, axis=0))
        correlations = kept.T @ (kept @ weights) / np.maximum(norms, _NEGLIGIBLE)
        # An axis rises with the column that it most resembles, so that its sign is not left to chance.
        signs = np.where(correlations[np.abs(correlations).argmax(axis=0), range(scores.shape[1])] < 0, -1.0, 1.0)
        shares = lengths[:count] ** 2 / max(np.sum(lengths**2), _NEGLIGIBLE)
        return Projection(scores * signs, shares[:_MOST_AXES], correlations * signs)

    @cached_property
    def steps(self) -> list[Step]:
        """A few columns that separate best together: forward selection by Wilks's Λ = |W| / |T|."""
        chosen: list[int] = []
        within, steps = self.within, []
        total = within + (self.sizes * self.means.T) @ self.means / max(self.sizes.sum() - len(self.means), 1)
        for _ in range(min(_MOST_STEPS, len(within)) if len(self.means) > 1 else 0):
            ratios = np.diag(within).clip(_NEGLIGIBLE) / np.diag(total).clip(_NEGLIGIBLE)
            ratios[chosen] = np.inf
            chosen.append(column := int(ratios.argmin()))
            steps.append(Step(column, self.recovered(chosen)))
            within, total = _swept(within, column), _swept(total, column)
        return steps

    def recovered(self, columns: list[int]) -> float:
        """The share of the main clusters' rows that linear discriminants in those columns put in their own cluster."""
        means = self.means[:, columns]
        whitening = np.linalg.inv(np.linalg.cholesky(self.within[np.ix_(columns, columns)])).T
        white = self.points[:, columns][self.rows] @ whitening
        squares = np.column_stack([np.square(white - mean).sum(axis=1) for mean in means @ whitening])
        return float(self._mean((np.log(self.sizes) - squares / 2).argmax(axis=1) == self.place))


def _swept(matrix: Floats, column: int) -> Floats:
    """What is left of a covariance once that column is known."""
    return matrix - np.outer(matrix[column], matrix[column]) / max(matrix[column, column], _NEGLIGIBLE)


def filled(data: Floats, labels: Ints) -> Floats:
    """With its cluster's mean in each missing cell, or the column's median if the cluster has none."""
    if (known := ~np.isnan(data)).all():
        return data
    counts, sums = (np.column_stack([np.bincount(labels, y) for y in each.T]) for each in (known, np.nan_to_num(data)))
    return np.where(known, data, np.where(counts > 0, sums / counts.clip(1), np.nanmedian(data, axis=0))[labels])
