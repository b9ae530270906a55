"""A few Gaussians fitted to points by EM: the shapes of the ellipsoids, and of the births."""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats


class Gaussians(NamedTuple):
    shares: Floats  # (J,)
    centres: Floats  # (J, d)
    factors: Floats  # (J, d, d): lower Cholesky factors of the covariances.


class EM:
    """A fit of at most `count` Gaussians to `points` (N, d). One that keeps too few points is dropped.

    Single precision is enough: an error in the fit costs time, and never biases a draw.
    """

    def __init__(self, points: Floats, count: int, rng: np.random.Generator) -> None:
        self._origin, self._unit = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-12)
        self._x = x = np.ascontiguousarray(((points - self._origin) / self._unit).T, np.float32)
        seeds = _seeds(x, count, rng)
        nearest = (seeds.T @ x - 0.5 * (seeds**2).sum(axis=0)[:, None]).argmax(axis=0)
        self._fit = _maximize(x, (nearest == np.arange(count)[:, None]).astype(np.float32))

    def improve(self, rounds: int) -> float:
        """Returns the mean log density of the points before the last round, up to a constant for each d."""
        score = -np.inf
        for _ in range(rounds if len(self._fit.shares) > 1 else 1):
            belonging, score = _expect(self._x, self._fit)
            self._fit = _maximize(self._x, belonging)
        return score - float(np.log(self._unit).sum())

    @property
    def gaussians(self) -> Gaussians:
        shares, centres, factors = self._fit
        return Gaussians(shares, self._origin + self._unit * centres, self._unit[:, None] * factors)


def fit_gaussians(points: Floats, count: int, rng: np.random.Generator, *, rounds: int = 16) -> Gaussians:
    fit = EM(points, count, rng)
    fit.improve(rounds)
    return fit.gaussians


def _seeds(x: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Points (d, count) at random: every other one far from those before it, so that small modes get one."""
    chosen, gaps = [], np.full(x.shape[1], 1e6)
    for j in range(count):
        chosen.append(int(rng.choice(len(gaps), p=gaps**2 / (gaps**2).sum()) if j % 2 else rng.integers(len(gaps))))
        offsets = x - x[:, chosen[-1], None]
        gaps = np.minimum(gaps, np.einsum("ri,ri->i", offsets, offsets) + 1e-12)
    return x[:, chosen]


def _expect(x: np.ndarray, fit: Gaussians) -> tuple[np.ndarray, float]:
    """Responsibilities (J, N) for the points `x` (d, N), and their mean log density."""
    log_density = np.empty((len(fit.shares), x.shape[1]), np.float32)
    whitening = np.linalg.inv(fit.factors)
    offsets = np.einsum("jrc,jc->jr", whitening, fit.centres).astype(np.float32)
    for j, matrix in enumerate(whitening.astype(np.float32)):
        z = matrix @ x
        z -= offsets[j, :, None]
        np.einsum("ri,ri->i", z, z, out=log_density[j])
    log_density *= -0.5
    log_density += (np.log(fit.shares) - log_determinants(fit.factors))[:, None].astype(np.float32)
    top = log_density.max(axis=0)
    density = np.exp(np.maximum(log_density - top, -30))
    total = density.sum(axis=0)
    return density / total, float((top + np.log(total)).mean())


def _maximize(x: np.ndarray, belonging: np.ndarray) -> Gaussians:
    d, sizes = len(x), belonging.sum(axis=1, dtype=float)
    kept = np.flatnonzero((sizes >= 3 * (d + 1)) | (sizes == sizes.max()))
    centres, covariances = np.empty((len(kept), d)), np.empty((len(kept), d, d))
    for place, j in enumerate(kept):
        near = np.flatnonzero(belonging[j] > 0.01)
        points, weights = x.take(near, axis=1), belonging[j, near] / belonging[j, near].sum()
        centres[place] = centre = points @ weights
        points -= centre[:, None]
        covariance = ((points * weights) @ points.T).astype(float)
        covariance[np.diag_indices(d)] *= 1 + 1e-4 + (d / sizes[j]) ** 2
        covariances[place] = (covariance + 1e-10 * np.eye(d)) * (1 + d / sizes[j])  # Wider for fewer points.
    return Gaussians(sizes[kept] / sizes[kept].sum(), centres, np.linalg.cholesky(covariances).astype(float))


def log_determinants(factors: Floats) -> Floats:
    """The log determinant of each triangular factor (J, d, d)."""
    return np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
