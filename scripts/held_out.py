"""Held-out log predictive density on Marron and Wand's densities, against scikit-learn and SciPy.

    python scripts/held_out.py [--replicates 3]

Each figure is the true density's mean log score on 5,000 new points less the estimate's: an estimate of the
Kullback-Leibler divergence, so smaller is better. The tolerance is loosened to 0.01, which is ample for a density.
"""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed
from marron_wand import DENSITIES, log_density, simulate
from scipy import stats
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture

import dpsampler

METHODS = ("dpsampler", "BayesianGaussianMixture", "GaussianMixture by BIC", "SciPy KDE")


def losses(number, n, replicate):
    rows, rng = list(DENSITIES.values())[number], np.random.default_rng([number, n, replicate])
    y, new = simulate(rows, n, rng), simulate(rows, 5000, rng)
    with warnings.catch_warnings(action="ignore"):
        ours = dpsampler.sample(y, draws=400, rng=rng, cores=1, tolerance=0.01, effort=0.02)
        variational = BayesianGaussianMixture(n_components=10, max_iter=1000, random_state=0).fit(y[:, None])
        fits = [GaussianMixture(k, n_init=3, random_state=0).fit(y[:, None]) for k in range(1, 11)]
    chosen = min(fits, key=lambda fit: fit.bic(y[:, None]))
    scores = np.log(ours.density(new)), *(fit.score_samples(new[:, None]) for fit in (variational, chosen))
    return [np.mean(log_density(rows, new) - score) for score in (*scores, stats.gaussian_kde(y).logpdf(new))]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=3)
    parser.add_argument("--cores", type=int, default=-1)
    options = parser.parse_args()
    for n in (200, 1000):
        jobs = (delayed(losses)(j, n, r) for j in range(len(DENSITIES)) for r in range(options.replicates))
        table = np.reshape(Parallel(options.cores)(jobs), (len(DENSITIES), options.replicates, -1)).mean(axis=1)
        print(f"\n| n = {n} |", " | ".join(METHODS), "|")
        for name, row in [*zip(DENSITIES, table, strict=True), ("mean", table.mean(axis=0))]:
            print(f"| {name} |", " | ".join(f"{value:.3f}" for value in row), "|", flush=True)


if __name__ == "__main__":
    main()
