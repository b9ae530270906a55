"""The rows of a table that deserve a look: those whose cluster is uncertain, and those that lie far from any."""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.separation import Separation, topped_up

SURE = 0.9  # A row is uncertain if its cluster has less probability than this.
FALSE_ALARM = 0.05  # The chance that any row is called far from its cluster, if the clusters are normal.
_LEAST_ROWS = 3  # Without one of them, a smaller cluster has no width.
_LEAST_VOLUME = 1e-3  # Of the pooled variance: what a cluster of equal rows is taken to have.
_ROUNDING = 1e-12


class Outliers(NamedTuple):
    """How far each row lies from its own main cluster, or for a row of a tiny cluster from the nearest main one."""

    rows: Ints  # Those of tiny clusters, and those too far from their own: the farthest first.
    clusters: Ints  # For every row, the main cluster from which it is measured,
    distances: Floats  # Mahalanobis's distance,
    columns: Ints  # the column in which it is most unusual,
    deviations: Floats  # and by how many of the cluster's standard deviations.


def own_probability(clusters: Clusters) -> Floats:
    return clusters.membership[np.arange(len(clusters.labels)), clusters.labels]


def uncertain_rows(clusters: Clusters) -> Ints:
    """Of the main clusters, the least certain first."""
    own = own_probability(clusters)
    order = np.argsort(own, kind="stable")
    return order[(own[order] < SURE) & clusters.main[clusters.labels[order]]]


def outliers(separation: Separation) -> Outliers:
    """By Wilks's test for an outlier in a normal sample, with Bonferroni's correction over the rows.

    A row is measured by the mean and covariance of its cluster's other rows. A cluster that has few rows for the
    columns borrows the shape of the pooled covariance.
    """
    from scipy.special import betainccinv

    points, inside = separation.points, separation.rows
    (n, d), place = points.shape, np.empty(len(points), np.int64)
    place[inside], place[~inside] = separation.place, separation.distances(points[~inside]).argmin(axis=1)
    residuals, far = points - separation.means[place], ~inside
    distances, deviations = np.zeros(n), np.zeros((n, d))
    for cluster, size in enumerate(separation.sizes):
        own, others = inside & (place == cluster), ~inside & (place == cluster)
        scatter, freedom = _scatter(residuals[own], separation.counts[own], separation.within)
        whitening = np.linalg.inv(np.linalg.cholesky(scatter)).T
        deviations[own | others] = residuals[own | others] / np.sqrt(np.diag(scatter) / freedom)
        distances[others] = np.sqrt(freedom) * np.linalg.norm(residuals[others] @ whitening, axis=1)
        if size >= _LEAST_ROWS:
            stretch = size / (size - 1)  # Of a residual, once its row is left out of the mean.
            leverage = stretch * np.square(residuals[own] @ whitening).sum(axis=1)  # Beta(d / 2, (freedom - d) / 2)
            distances[own] = np.sqrt((freedom - 1) * stretch * leverage / np.maximum(1 - leverage, _ROUNDING))
            far[own] = leverage > betainccinv(d / 2, (freedom - d) / 2, FALSE_ALARM / separation.counts.sum())
    order, columns = np.argsort(-distances, kind="stable"), np.abs(deviations).argmax(axis=1)
    return Outliers(order[far[order]], separation.numbers[place], distances, columns, deviations[np.arange(n), columns])


def _scatter(residuals: Floats, counts: Floats, pooled: Floats) -> tuple[Floats, float]:
    """Of one cluster, and its degrees of freedom. What it borrows from `pooled` is scaled to its own volume."""
    scatter, freedom = counts * residuals.T @ residuals, float(counts.sum()) - 1
    volume = np.trace(np.linalg.solve(pooled, scatter)) / (freedom * len(pooled)) if freedom else 1.0
    return topped_up(scatter, freedom, max(volume, _LEAST_VOLUME) * pooled)
