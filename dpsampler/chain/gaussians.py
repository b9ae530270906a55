"""A few Gaussians fitted to points by EM: the shapes of the ellipsoids, and of the births."""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats


class Gaussians(NamedTuple):
    shares: Floats  # (J,)
    centres: Floats  # (J, d)
    factors: Floats  # (J, d, d): lower Cholesky factors of the covariances.


def fit_gaussians(points: Floats, count: int, rng: np.random.Generator, *, rounds: int = 16) -> Gaussians:
    """At most `count` Gaussians for `points` (N, d). One that keeps too few points is dropped.

    Single precision is enough: an error in the fit costs time, and never biases a draw.
    """
    origin, unit = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-12)
    x = np.ascontiguousarray(((points - origin) / unit).T, np.float32)
    seeds = _seeds(x, count, rng)
    nearest = (seeds.T @ x - 0.5 * (seeds**2).sum(axis=0)[:, None]).argmax(axis=0)
    belonging = (nearest == np.arange(count)[:, None]).astype(np.float32)
    fit = _maximize(x, belonging)
    for _ in range(rounds if count > 1 else 0):
        fit = _maximize(x, _expect(x, fit))
    return Gaussians(fit.shares, origin + unit * fit.centres, unit[:, None] * fit.factors)


def _seeds(x: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Points (d, count) at random: every other one far from those before it, so that small modes get one."""
    chosen, gaps = [], np.full(x.shape[1], 1e6)
    for j in range(count):
        chosen.append(int(rng.choice(len(gaps), p=gaps**2 / (gaps**2).sum()) if j % 2 else rng.integers(len(gaps))))
        offsets = x - x[:, chosen[-1], None]
        gaps = np.minimum(gaps, np.einsum("ri,ri->i", offsets, offsets) + 1e-12)
    return x[:, chosen]


def _expect(x: np.ndarray, fit: Gaussians) -> np.ndarray:
    """Responsibilities (J, N) for the points `x` (d, N)."""
    log_density = np.empty((len(fit.shares), x.shape[1]), np.float32)
    whitening = np.linalg.inv(fit.factors)
    offsets = np.einsum("jrc,jc->jr", whitening, fit.centres).astype(np.float32)
    for j, matrix in enumerate(whitening.astype(np.float32)):
        z = matrix @ x
        z -= offsets[j, :, None]
        np.einsum("ri,ri->i", z, z, out=log_density[j])
    log_density *= -0.5
    log_density += (np.log(fit.shares) - log_determinants(fit.factors))[:, None].astype(np.float32)
    density = np.exp(np.maximum(log_density - log_density.max(axis=0), -30))
    return density / density.sum(axis=0)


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
