"""The normal-inverse-Wishart prior that best explains some clusters, and the clusters that it then prefers.

The constants maximize the marginal likelihood, less an Occam factor for the scale matrix. That has d²/2 free entries,
so it is itself given a prior, about its own diagonal. The factor shrinks its correlations as far as the data allow,
and keeps nu from growing only because the matrix is fitted to the same rows.
"""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.logspace import log_gamma, log_sum

_SURPLUS = (2.0, 5.0, 12.0, 30.0, 80.0, 250.0, 1000.0, 5000.0)  # Values of nu - d: from any shapes to all but one.
_SURPLUS_CHARGE = 0.5  # For each e-fold of those, so that clusters share a shape only on evidence.
_LEAST_SEPARATION = 6.0  # The prior expects two clusters so many standard deviations apart, or more.
_LEAST_KAPPA = 1e-14
_LONE_KAPPA = 0.02  # One cluster says nothing of how far apart they lie. A larger kappa would invent some within it.
_CLUSTER_CHARGE = 5.0  # In log odds, which is very strong evidence: what `parsimonious` asks of each cluster,
_LEAST_FACTOR = 0.05  # as far as so much less kappa can.
_SCALE_STEPS = 3  # Pairs of fixed-point steps, from the pooled covariance.
_RIDGE = 1e-11  # Of each variance, so that no scale matrix is singular.
_SHRINKAGES = np.geomspace(1.0, 1e5, 16)  # In rows' worth: the weights that are tried for the diagonal,
_LEVELS = np.geomspace(1e-10, 1.0, 31)  # and the multiples of it.
_FREE_PRICE = 0.5  # For each entry of a matrix that is not drawn toward its diagonal,
_FREE_ROWS = 2  # which takes so many rows a column. With fewer, some direction is thin by chance.
_LEAST_SIZE = 0.5  # A cluster that expects fewer rows is dropped.
_TINY_SIZE, _TINY_SHARE = 5.0, 0.1  # A cluster of fewer rows, or of less than that share of the average, is outliers.


class Table(NamedTuple):
    x: Floats  # (n, d), about the prior's centre.
    noise: Floats  # (d,): the variance that rounding hides. It keeps a cluster from collapsing on ties.


class Hyperparameters(NamedTuple):
    nu: float
    kappa: float
    scale: Floats


class _Moments(NamedTuple):
    size: Floats  # (K,)
    mean: Floats  # (K, d)
    scatter: Floats  # (K, d, d)

    @classmethod
    def of(cls, table: Table, chances: Floats) -> "_Moments":
        size = chances.sum(axis=1)
        mean = chances @ table.x / size[:, None]
        weighted = ((table.x - centre) * np.sqrt(row)[:, None] for centre, row in zip(mean, chances, strict=True))
        return cls(size, mean, np.array([r.T @ r for r in weighted]) + size[:, None, None] * np.diag(table.noise))

    def main(self) -> "_Moments":
        """Without the tiny clusters, each of which would narrow the prior and so breed more."""
        kept = self.size >= min(max(_TINY_SIZE, _TINY_SHARE * self.size.mean()), self.size.max())
        return _Moments(self.size[kept], self.mean[kept], self.scatter[kept])

    def squares(self, kappa: float) -> Floats:
        """What each cluster adds to the scale matrix."""
        pull = kappa * self.size / (kappa + self.size)
        return self.scatter + pull[:, None, None] * self.mean[:, None] * self.mean[..., None]


def _log_gammas(freedom: Floats, d: int) -> Floats:
    """The log of the multivariate gamma function at half the degrees of freedom, up to a constant."""
    return log_gamma((freedom[..., None] - np.arange(d)) / 2).sum(axis=-1)


def _log_marginal(clusters: _Moments, prior: Hyperparameters) -> float:
    """Up to a constant for each row."""
    (nu, kappa, scale), size, d = prior, clusters.size, len(prior.scale)
    gammas = _log_gammas(nu + size, d) - _log_gammas(np.array(nu), d)
    before, after = np.linalg.slogdet(scale)[1], np.linalg.slogdet(_ridged(scale + clusters.squares(kappa)))[1]
    return float(np.sum(gammas + (nu * before - (nu + size) * after - d * np.log1p(size / kappa)) / 2))


def _ridged(matrices: Floats) -> Floats:
    """Symmetric and positive definite, despite rounding errors."""
    return (matrices + matrices.swapaxes(-1, -2)) / 2 * (1 + _RIDGE * np.eye(matrices.shape[-1]))


def _kappa(clusters: _Moments, covariance: Floats) -> float:
    d = len(covariance)
    spread = np.sum(clusters.mean.T * np.linalg.solve(covariance, clusters.mean.T)) / max(len(clusters.size) - 1, 1)
    return max(d / max(float(spread), _LEAST_SEPARATION**2 / 2), _LEAST_KAPPA)


def _scale(clusters: _Moments, nu: float, kappa: float, pooled: Floats) -> Floats:
    """The most likely, by two fixed-point steps in turn: the first is quick where nu is small, the second elsewhere."""
    scale, squares, weights = nu * pooled, clusters.squares(kappa), (nu + clusters.size)[:, None, None]
    for _ in range(_SCALE_STEPS):
        precision = (weights * np.linalg.inv(_ridged(scale + squares))).mean(axis=0)
        scale = _ridged(nu * np.linalg.inv(precision))
        scale = _ridged(scale @ (weights * np.linalg.solve(scale + squares, squares)).sum(axis=0) / clusters.size.sum())
    return scale


def _log_occam(values: Floats, rows: float, freedom: Floats, ridges: Floats) -> Floats:
    """Of a covariance with these eigenvalues, under inverse Wishart priors whose scales are `ridges` times I."""
    d = len(values)
    after = (freedom + rows) * np.log(ridges[..., None] + rows * values).sum(axis=-1)
    marginal = _log_gammas(freedom + rows, d) - _log_gammas(freedom, d) + (freedom * d * np.log(ridges) - after) / 2
    return marginal + rows / 2 * (np.log(2 * values).sum() + d)


def _shrunk(scale: Floats, nu: float, sizes: Floats) -> tuple[Floats, float]:
    """The scale matrix, drawn toward its diagonal as far as the data favour that; and its log Occam factor.

    Strong correlations are instead left alone, at a fixed price. So skewed coordinates change nothing.
    """
    d, sds, rows = len(scale), np.sqrt(np.diag(scale)), float(np.sum(nu * sizes / (nu + sizes)))  # What it is worth.
    values = np.maximum(np.linalg.eigvalsh(scale / sds / sds[:, None]), _RIDGE)
    ridges, weakest = _SHRINKAGES[:, None] * _LEVELS, np.array(d + 2.0)
    logs = _log_occam(values, rows, d + 1 + _SHRINKAGES[:, None], ridges)
    free = float(_log_occam(np.ones(d), rows, weakest, weakest)) - _FREE_PRICE * d * (d + 1) / 2
    if free > logs.max() and sizes.sum() - len(sizes) >= _FREE_ROWS * d:
        return scale, free
    ridge = ridges.flat[logs.argmax()]
    return (rows * scale + ridge * np.diag(sds**2)) / (rows + ridge), float(logs.max())


def fit(table: Table, chances: Floats) -> tuple[Hyperparameters, float]:
    """The prior for clusters that rows join with these `chances` (K, n), and about the log evidence that both give."""
    everyone, d = _Moments.of(table, chances), table.x.shape[1]
    clusters, options = everyone.main(), []
    pooled = _ridged(clusters.scatter.sum(axis=0) / clusters.size.sum())
    kappa = _kappa(clusters, _shrunk(pooled, d + _SURPLUS[-1], clusters.size)[0])
    for surplus in _SURPLUS:
        nu = d + surplus
        prior = Hyperparameters(nu, kappa, _scale(clusters, nu, kappa, pooled))
        shrunk, log_occam = _shrunk(prior.scale, nu, clusters.size)
        score = _log_marginal(everyone, prior) + log_occam - _SURPLUS_CHARGE * math.log(surplus)
        options.append((prior._replace(scale=shrunk), score))
    prior, score = max(options, key=lambda option: option[1])
    entropy = -np.sum(chances * np.log(chances + 1e-300))
    prior = prior if len(clusters.size) > 1 else prior._replace(kappa=min(kappa, _LONE_KAPPA))
    return prior, score + float(log_gamma(everyone.size).sum() + entropy)  # Under the classic model, at α = 1.


def parsimonious(prior: Hyperparameters) -> Hyperparameters:
    """With a smaller kappa, which lowers the odds of every further cluster by its ratio to the power d / 2.

    A prior that was fitted to the clusters makes more like them cheap, and any chance lump would become one.
    """
    factor = max(math.exp(-2 * _CLUSTER_CHARGE / len(prior.scale)), _LEAST_FACTOR)
    return prior._replace(kappa=max(factor * prior.kappa, _LEAST_KAPPA))


def reassigned(table: Table, chances: Floats, prior: Hyperparameters) -> Floats:
    """The chances after one step of variational EM, less any cluster that it empties."""
    from scipy.special import digamma

    clusters, d = _Moments.of(table, chances), table.x.shape[1]
    nu, kappa = prior.nu + clusters.size, prior.kappa + clusters.size
    roots = np.linalg.inv(np.linalg.cholesky(_ridged(prior.scale + clusters.squares(prior.kappa))))
    peaks = digamma((nu[:, None] - np.arange(d)) / 2).sum(axis=1) / 2 + np.log(np.einsum("kjj->kj", roots)).sum(axis=1)
    peaks += digamma(clusters.size) - (d / kappa + nu * ((roots * roots).sum(axis=1) @ table.noise)) / 2
    centres = clusters.mean * (clusters.size / kappa)[:, None]
    whitened = ((table.x - centre) @ root.T for centre, root in zip(centres, roots, strict=True))
    return normalized(peaks[:, None] - nu[:, None] / 2 * np.array([np.einsum("ij,ij->i", z, z) for z in whitened]))


def normalized(logs: Floats) -> Floats:
    """Chances (K, n) from their logs, less the clusters that are all but empty."""
    chances = np.exp(logs - log_sum(logs, axis=0))
    kept = chances.sum(axis=1) >= _LEAST_SIZE
    return chances if kept.all() else np.exp(logs[kept] - log_sum(logs[kept], axis=0))
