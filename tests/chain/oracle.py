"""A posterior for a few observations, by weighting draws from the prior as the paper defines it.

It shares no formula with the package: slots come from a Pólya urn, and G0 and the likelihood from SciPy.
"""

import numpy as np
from scipy import special, stats

from dpsampler import Model

Y = np.array([-2.0, -1.0, -1.0, -1.0, 2.0, 2.0])  # Tied enough to be collapsed.
UNTIED = np.array([-2.0, -1.3, -0.8, 1.9, 2.2])
SLOTS, SIZE = 5, 400_000
PRIORS = {"conjugate": "s=4,S=3,nu0=0,c=4", "independent": "xi=0,kappa=0.25,a=2,g=3,h=2"}


def model_of(weights, prior, resolution):
    shared = {"prior": PRIORS[prior], "resolution": resolution, "alpha": "gamma:3,2"}
    if weights == "classic":
        return Model("classic", **shared)
    return Model(weights=weights, components=SLOTS, concentration=0.7, **shared)


def figures(k, weights, means, sds):
    """Functions (N, 7) of mixtures, given as padded arrays, that between them notice any wrong move."""
    spread = (weights * np.log(sds)).sum(axis=1)
    centre, peak = (weights * means).sum(axis=1), (weights * stats.norm.pdf(-1, means, sds)).sum(axis=1)
    return np.column_stack([k, k == 2, spread, spread**2, centre, peak, (weights**2).sum(axis=1)])


def posterior(y, weights, prior, resolution):
    """The means of `figures`, their standard errors, and the log evidence with its own."""
    rng, slots = np.random.default_rng(1), len(y) if weights == "classic" else SLOTS
    alpha, labels, rows = rng.gamma(3, 1 / 2, SIZE), np.zeros((SIZE, slots), int), np.arange(SIZE)
    for j in range(1, slots):
        labels[:, j] = np.where(rng.random(SIZE) < alpha / (alpha + j), j, labels[rows, rng.integers(j, size=SIZE)])
    if prior == "conjugate":
        sds = rng.gamma(2, 2 / 3, labels.shape) ** -0.5
        means = rng.normal(0, 2 * sds)
    else:
        sds = (rng.gamma(2, 1, labels.shape) / rng.gamma(3, 1 / 2, (SIZE, 1))) ** -0.5
        means = rng.normal(0, 2, labels.shape)
    mass = (
        np.ones(labels.shape) if weights == "equal" else rng.gamma(1 if weights == "classic" else 0.7, 1, labels.shape)
    )
    shares = np.zeros(labels.shape)
    np.add.at(shares, (rows[:, None], labels), mass / mass.sum(axis=1, keepdims=True))

    likelihood = np.ones(SIZE)
    for i, value in enumerate(y):
        z, half = (value - means) / sds, resolution / 2 / sds
        f = (special.ndtr(z + half) - special.ndtr(z - half)) / resolution if resolution else stats.norm.pdf(z) / sds
        likelihood *= f[rows, labels[:, i]] if weights == "classic" else (shares * f).sum(axis=1)
    values, importance = figures((shares > 0).sum(axis=1), shares, means, sds), likelihood / likelihood.sum()
    estimates = importance @ values
    errors = np.sqrt(importance**2 @ (values - estimates) ** 2)
    return estimates, errors, np.log(likelihood.mean()), likelihood.std() / likelihood.mean() / np.sqrt(SIZE)
