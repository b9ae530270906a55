"""Simulation-based calibration for trials, exposure, categories and gaps. scripts/sbc_kinds.py is the long form.

The truth is a finite mixture that is simulated by NumPy and SciPy alone, and gaps fall at random.
"""

import warnings
from dataclasses import replace

import numpy as np
from scipy import stats

import dpsampler
from dpsampler import Model, Observations
from dpsampler.data import as_observations

N, MOST, LEVELS = 8, 4, ("a", "b", "c")
SIZES = np.array([1.0, 2, 3, 5, 8, 13, 21, 34])
WISHART = "nu=6,kappa=0.3,m1=0,m2=1,S1=2,S2=3"


def _binomial(rng, z):
    p = rng.beta(0.8, 1.5, MOST)
    return {"probability": p}, Observations(rng.binomial(SIZES.astype(int), p[z]), trials=SIZES)


def _exposure(rng, z):
    rates = rng.lognormal(-1, 1.2, MOST)
    return {"rate": rates}, Observations(rng.poisson(rates[z] * SIZES), exposure=SIZES)


def _categories(rng, z, names=("y1", "y2", "y3")):
    chances = rng.dirichlet([0.5] * len(LEVELS), (len(names), MOST))
    cells = np.array([[rng.choice(len(LEVELS), p=column[k]) for column in chances] for k in z], float)
    cells[2:][rng.random(cells[2:].shape) < 0.2] = np.nan
    named = {f"p({name}={x})": chances[c, :, j] for c, name in enumerate(names) for j, x in enumerate(LEVELS)}
    return named, cells


def _table(cells, numbers):
    """With every level, whether or not it was drawn, and only the rows that have something."""
    values = np.hstack([numbers, cells])
    found = as_observations(Observations(values, missing="keep"))
    return replace(found, levels=((),) * numbers.shape[1] + (LEVELS,) * cells.shape[1])


def _classes(rng, z):
    named, cells = _categories(rng, z)
    return named, _table(cells, np.empty((N, 0)))


def _mixed(rng, z, gaps=((7, 0), (7, 1))):
    covariances = stats.invwishart.rvs(6, np.diag([2.0, 3]), MOST, rng)
    means = np.array([rng.multivariate_normal([0, 1], each / 0.3) for each in covariances])
    numbers = np.array([rng.multivariate_normal(means[k], covariances[k]) for k in z])
    numbers[tuple(np.transpose(gaps))] = np.nan
    named, cells = _categories(rng, z, ["y3"])
    return named | {"mean": means, "covariance": covariances}, _table(cells, numbers)


KINDS = {
    "trials": (_binomial, {"kernel": "binomial", "prior": "a=0.8,b=1.5"}),
    "exposure": (_exposure, {"kernel": "poisson", "prior": "mu=-1,sigma=1.2"}),
    "categories": (_classes, {"kernel": "categorical", "prior": "a=0.5"}),
    "mixed": (_mixed, {"prior": WISHART + ",a=0.5"}),
    "partial": (lambda rng, z: _mixed(rng, z, ((0, 0), (1, 1), (6, 0), (7, 1))), {"prior": WISHART + ",a=0.5"}),
}


def _figures(weights, named, raw):
    """Of one mixture. Those that involve the data's `raw` mean catch a sampler that ignores the data."""
    found = {"K": len(weights), "largest weight": weights.max()}
    for name, values in named.items():
        for j, column in enumerate(values[: len(weights)].reshape(len(weights), -1).T):
            found[f"heaviest {name} {j}"] = column[weights.argmax()]
            found[f"misfit of {name} {j}"] = abs(weights @ column - raw)
    return found


def ranks(kind, replicates, seed, draws=7, prior=None, **settings):
    """As `tests.sbc.ranks` gives them. A `prior` other than the truth's should fail."""
    (simulate, stated), found = KINDS[kind], {}
    model = Model("finite", components=MOST, **stated | ({"prior": prior} if prior else {}))
    for replicate in range(replicates):
        rng = np.random.default_rng([seed, list(KINDS).index(kind), replicate])
        weights = rng.dirichlet(np.ones(rng.integers(1, MOST + 1)))
        named, data = simulate(rng, rng.choice(len(weights), N, p=weights))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            posterior = dpsampler.sample(data, model, draws=draws, rng=rng, cores=1, **settings)
        first = as_observations(data).values[:, 0]
        raw = first.sum() / SIZES.sum() if kind in ("trials", "exposure") else np.nanmean(first)
        drawn = [
            _figures(posterior.weights[j, :k], {name: posterior.parameters[name][j] for name in named}, raw)
            for j, k in enumerate(posterior.k)
        ]
        for name, value in _figures(weights, named, raw).items():
            values = np.array([each[name] for each in drawn])
            rank = np.sum(values < value) + rng.random() * (1 + np.sum(values == value))
            found.setdefault(name, []).append(rank / (draws + 1))
    return {name: np.array(values) for name, values in found.items()}
