"""On data simulated from the prior, a 90% band has to hold the truth 90% of the time."""

import numpy as np
import pytest
from scipy import optimize, stats

import dpsampler
from tests.harness import assert_within_error
from tests.posterior import brute

GRID, POINT, SHARE = np.linspace(16, 24, 9), 21.0, 0.75


def population(name, rng):
    """Weights, means and sds from the prior, drawn without the package."""
    if name == "classic":
        sticks = rng.beta(1, brute.ALPHA, 60)
        weights = sticks * np.cumprod(np.append(1, 1 - sticks[:-1]))
    else:
        values = []
        for slot in range(brute.SLOTS):
            values.append(slot if rng.random() < brute.ALPHA / (brute.ALPHA + slot) else rng.choice(values))
        weights = np.bincount(values, rng.exponential(size=brute.SLOTS))
    sds = rng.gamma(brute.S_SHAPE / 2, 2 / brute.S_SCALE, len(weights)) ** -0.5
    return weights / weights.sum(), rng.normal(brute.CENTRE, np.sqrt(brute.C) * sds), sds


def covered(name, seed):
    """Whether the bands of the density, the cdf and a quantile, and the simultaneous band, hold the truth."""
    rng = np.random.default_rng(seed)
    weights, means, sds = population(name, rng)
    source = rng.choice(len(weights), 5, p=weights)
    y = rng.normal(means[source], sds[source])
    posterior = dpsampler.sample(y, brute.MODELS[name], draws=500, rng=seed, cores=1, method="exact")

    def cdf(x):
        return stats.norm.cdf(x, means, sds) @ weights

    cases = [
        (posterior.density_band(POINT, 0.9), stats.norm.pdf(POINT, means, sds) @ weights),
        (posterior.cdf_band(POINT, 0.9), cdf(POINT)),
        (posterior.quantile_band(SHARE, 0.9), optimize.brentq(lambda x: cdf(x) - SHARE, -1e4, 1e4)),
        (posterior.density_band(GRID, 0.9, simultaneous=True), stats.norm.pdf(GRID[:, None], means, sds) @ weights),
    ]
    return [((band.lower <= truth) & (truth <= band.upper)).all() for band, truth in cases]


@pytest.mark.parametrize(("name", "count"), [("dirichlet", 120), ("classic", 60)])
def test_bands_cover(name, count):
    shares = np.mean([covered(name, seed) for seed in range(count)], axis=0)
    assert_within_error(shares, 0.9, np.sqrt(0.09 / count))
