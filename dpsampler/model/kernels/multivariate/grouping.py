"""A parsimonious grouping of a table, from which to learn the prior. No seed enters the search.

For each number of groups, EM with one shared covariance starts from k-means in several coordinates, and from splits of
the last grouping. The best of those, and k-means itself, are then refined with a covariance for each group, under the
prior that suits them. The grouping with the highest evidence wins.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.logspace import log_sum
from dpsampler.model.kernels.multivariate import empirical_bayes
from dpsampler.model.kernels.multivariate.empirical_bayes import Hyperparameters, Table, normalized

_GROUPS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 19, 24, 30, 38, 48, 60)
_ROWS_A_GROUP = 8  # The fewest, on average;
_FEW_GROUPS, _ROWS_FOR_FEW = 3, 5  # or for up to so many groups, these,
_SMALL_CHARGE = 3.0  # if they gain so much more in log evidence, as small groups often arise by chance.
_PATIENCE = 2  # So many numbers of groups in a row may gain nothing. Then only a shared covariance is tried,
_FEW_COLUMNS = 8  # and only up to so many columns, where a grid of groups looks like one until most are found.
_RESTARTS = 2  # Of k-means, in each of the coordinates.
_SEEDING_TRIALS = 4  # For each centre of greedy k-means++.
_K_MEANS_STEPS = 8
_MOST_SPLITS = 4  # Of the largest groups.
_SHORT_EM, _LONG_EM = 10, 60  # Steps: for every start, and for the best.
_REFITS, _VARIATIONAL_STEPS = 2, 12  # Of the prior, and before each.
_SETTLED = 0.01  # EM stops when no row's chances change by more.
_RIDGE = 1e-10  # Of a column's variance within groups.


class _Tied(NamedTuple):
    score: float  # The log likelihood, less BIC's penalty.
    chances: Floats  # (K, n)
    whitening: Floats  # Of the shared covariance.


def learn(table: Table) -> Hyperparameters:
    """The prior of the best grouping. The columns should have about unit variance."""
    (n, d), rng = table.x.shape, np.random.default_rng(0)
    last = whole = _tied_em(table, np.ones((1, n)), 1)
    views = [table.x, table.x @ whole.whitening]
    views.append(_least_normal(views[1]))
    (best, top), top_tied, idle = empirical_bayes.fit(table, whole.chances), whole.score, 0
    for k in _GROUPS:
        if k * (_ROWS_A_GROUP if k > _FEW_GROUPS else _ROWS_FOR_FEW) > n or (idle > _PATIENCE and d > _FEW_COLUMNS):
            break
        searched = [*views, table.x @ last.whitening] * _RESTARTS if idle <= _PATIENCE else views[:1]
        starts = [_one_hot(_k_means(view, k, rng)) for view in searched]
        splits = _splits(table, last) if idle <= _PATIENCE else ()
        tried = (_tied_em(table, start, _SHORT_EM) for start in (*starts, *splits))
        last = _tied_em(table, max(tried, key=lambda each: each.score).chances, _LONG_EM)
        if idle <= _PATIENCE or last.score > top_tied:
            prior, score = max((_refined(table, start) for start in (last.chances, starts[0])), key=lambda e: e[1])
            score -= _SMALL_CHARGE * (k * _ROWS_A_GROUP > n)
            idle = 0 if score > top + 1 or last.score > top_tied else idle + 1
            best, top = (prior, score) if score > top else (best, top)
        top_tied = max(top_tied, last.score)
    return empirical_bayes.parsimonious(best)


def _refined(table: Table, chances: Floats) -> tuple[Hyperparameters, float]:
    prior, score = empirical_bayes.fit(table, chances)
    for _ in range(_REFITS):
        for _ in range(_VARIATIONAL_STEPS):
            before, chances = chances, empirical_bayes.reassigned(table, chances, prior)
            if _is_settled(before, chances):
                break
        prior, score = empirical_bayes.fit(table, chances)
    return prior, score


def _is_settled(before: Floats, after: Floats) -> bool:
    return before.shape == after.shape and bool(np.abs(after - before).max() < _SETTLED)


def _tied_em(table: Table, chances: Floats, steps: int) -> _Tied:
    x, (n, d) = table.x, table.x.shape
    for _ in range(steps):
        size = chances.sum(axis=1)
        means = chances @ x / size[:, None]
        residuals, shared = x - chances.T @ means, chances @ chances.T
        doubt = np.diag(shared.sum(axis=1)) - shared  # Nil between groups that lie far apart, so nothing cancels.
        covariance = (residuals.T @ residuals + means.T @ doubt @ means) / n + np.diag(table.noise)
        whitening = np.linalg.inv(np.linalg.cholesky(_regularized(covariance, n))).T
        logs = np.log(size / n)[:, None] - _distances(x @ whitening, means @ whitening) / 2
        before, chances = chances, normalized(logs)
        if _is_settled(before, chances):
            break
    each = np.log(np.diag(whitening)).sum() - table.noise @ (whitening * whitening).sum(axis=1) / 2
    return _Tied(
        float(log_sum(logs, axis=0).sum() + n * each - len(size) * (d + 1) / 2 * math.log(n)), chances, whitening
    )


def _regularized(covariance: Floats, n: int) -> Floats:
    """Drawn toward its diagonal where the rows are hardly more than the columns, as any groups could then be parted."""
    return covariance + np.diag(np.diag(covariance)) * ((len(covariance) / n) ** 4 + _RIDGE)


def _distances(points: Floats, centres: Floats) -> Floats:
    """Squared, shape (K, n)."""
    squares = np.einsum("ij,ij->i", points, points) + np.einsum("kj,kj->k", centres, centres)[:, None]
    return np.maximum(squares - 2 * centres @ points.T, 0.0)


def _one_hot(labels: Ints) -> Floats:
    return (labels == np.unique(labels)[:, None]).astype(float)


def _k_means(points: Floats, k: int, rng: np.random.Generator) -> Ints:
    """Lloyd's steps from greedy k-means++."""
    chosen = [int(rng.integers(len(points)))]
    gaps = _distances(points, points[chosen])[0]
    for _ in range(k - 1):
        totals = np.cumsum(gaps)
        trials = np.searchsorted(totals, rng.random(_SEEDING_TRIALS) * totals[-1])
        options = np.minimum(gaps, _distances(points, points[trials]))
        best = options.sum(axis=1).argmin()
        gaps, chosen = options[best], [*chosen, int(trials[best])]
    centres = points[chosen]
    for _ in range(_K_MEANS_STEPS):
        labels = _distances(points, centres).argmin(axis=0)
        members = _one_hot(labels)
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return labels


def _splits(table: Table, grouping: _Tied) -> Iterator[Floats]:
    """Each of the largest groups, cut across its longest axis."""
    z, chances = table.x @ grouping.whitening, grouping.chances
    for k in np.argsort(-chances.sum(axis=1), kind="stable")[: _MOST_SPLITS * (len(chances) > 1)]:
        apart = z - chances[k] @ z / chances[k].sum()
        side = apart @ np.linalg.eigh((apart.T * chances[k]) @ apart)[1][:, -1] > 0
        halves = chances[k] * np.array([side, ~side])
        if halves.sum(axis=1).min() >= 1:
            yield np.vstack([np.delete(chances, k, axis=0), halves])


def _least_normal(z: Floats) -> Floats:
    """Whitened rows on their least normal axes. No change of coordinates can hide groups from these.

    The axes are those of the third moments and the flattest of the fourth, each weighted by how far it stands out.
    """
    n, d = z.shape
    third = np.array([((z.T * column) @ z).ravel() for column in z.T]) / n
    skews, skewed = np.linalg.eigh(third @ third.T)
    tails, flat = np.linalg.eigh((z.T * np.einsum("ij,ij->i", z, z)) @ z / n)
    weights = np.append(skews - np.median(skews), np.median(tails) - tails).clip(0)
    return z @ np.hstack([skewed, flat]) * np.sqrt(weights + _RIDGE / d)
