"""Enzyme's density given K, by importance sampling with a target that shares no code with the package.

    dpsampler enzyme --draws 200000 --seed 1 --out enzyme.npz
    python scripts/importance_check.py enzyme.npz

The saved draws only shape the proposal. Prints how many standard errors they differ by, at three points.
"""

import sys

import numpy as np
from scipy import stats
from sklearn.mixture import GaussianMixture

import dpsampler

POINTS, SLOTS = np.array([0.1401, 0.8549, 0.974]), 30


def by_importance(found, k):
    """The mean density at `POINTS` given K = k, and its standard error."""
    chosen = np.flatnonzero(found.k == k)[:8000]
    mean, sd, weights = (values[chosen, :k] for values in (*found.parameters.values(), found.weights))
    cuts = np.cumsum(SLOTS * weights, axis=1)[:, :-1] + np.random.default_rng(0).uniform(-0.5, 0.5, (len(sd), k - 1))
    proposal = GaussianMixture(12, random_state=0, tol=1e-2).fit(np.column_stack([mean, np.log(sd), cuts]))
    proposal.covariances_ *= 1.3
    proposal.precisions_cholesky_ /= np.sqrt(1.3)
    points = proposal.sample(400_000)[0]
    counts = np.diff(np.round(points[:, 2 * k :]), prepend=0, append=SLOTS)
    valid = (counts > 0).all(axis=1) & (np.diff(points[:, :k]) > 0).all(axis=1)
    points, counts = points[valid], counts[valid]
    mean, sd = points[:, :k], np.exp(points[:, k : 2 * k])

    def density(x):
        return (counts / SLOTS / sd * np.exp(-0.5 * ((x - mean) / sd) ** 2)).sum(axis=1) / np.sqrt(2 * np.pi)

    prior = stats.gamma.logpdf(sd**-2, 2, scale=2 / 0.328) + np.log(2 * sd**-2) - np.log(counts)
    prior += stats.norm.logpdf(mean, 1.45, sd * np.sqrt(33.3))
    logs = sum(np.log(density(y) + 1e-300) for y in found.data) + prior.sum(axis=1) - proposal.score_samples(points)
    importance, values = np.exp(logs - logs.max()), np.column_stack([density(x) for x in POINTS])
    importance /= importance.sum()
    return importance @ values, np.sqrt(importance**2 @ (values - importance @ values) ** 2)


if __name__ == "__main__":
    run = dpsampler.load(sys.argv[1])
    for size in (3, 4):
        drawn, (estimate, error) = run.density_draws(POINTS)[run.k == size], by_importance(run, size)
        scores = (drawn.mean(axis=0) - estimate) / np.sqrt(error**2 + drawn.var(axis=0) / len(drawn))
        print(f"K = {size}: draws {drawn.mean(axis=0).round(4)}, importance {estimate.round(4)}, z {scores.round(1)}")
