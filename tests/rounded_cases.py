"""The rounded data on which the default model is checked, and the figures that are compared."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from tests import plain_gibbs


class Case(NamedTuple):
    y: np.ndarray
    step: float
    k_cuts: range  # The k for which P(K ≤ k) is far enough from 0 and 1 for a normal approximation.
    grid: np.ndarray


_ERUPTIONS, _WAITING = np.loadtxt(Path(__file__).parent / "resources" / "faithful.csv", delimiter=",", skiprows=1).T
CASES = {
    # As recorded. The step is a sixth of a component's sd.
    "waiting": Case(_WAITING, 1.0, range(2, 6), np.linspace(45, 93, 13)),
    # To a quarter of a minute. The step is about a component's sd, so the rounding shapes the posterior.
    "eruptions": Case(np.round(4 * _ERUPTIONS) / 4, 0.25, range(3, 7), np.linspace(1.625, 5, 13)),
}


def figures(case, k, alpha, weights, means, sds):
    """Functions of each draw, by name.

    The last three arguments are (draws, places), padded as in `Posterior`. Places with one mean are one component.
    """
    pooled = np.where(np.isnan(means), np.nan, np.einsum("dij,dj->di", means[:, :, None] == means[:, None], weights))
    density = np.column_stack([np.nansum(weights * stats.norm.pdf(x, means, sds), axis=1) for x in case.grid])
    found = {"K": k, "alpha": alpha, "mean log sd": np.nansum(weights * np.log(sds), axis=1)}
    found |= {"largest weight": np.nanmax(pooled, axis=1), "log least weight": np.log(np.nanmin(pooled, axis=1))}
    found |= {f"K <= {cut}": k <= cut for cut in case.k_cuts}
    for x, values in zip(case.grid, density.T, strict=True):
        found |= {f"density at {x:.2f}": values, f"squared density at {x:.2f}": values**2}
    return found


def chain_means(case, chains, sweeps, seed):
    """For each figure, its mean in each of several independent chains of the plain sampler."""
    means = {}
    for rng in np.random.default_rng(seed).spawn(chains):
        for name, values in figures(case, *plain_gibbs.chain(case.y, case.step, sweeps, rng)).items():
            means.setdefault(name, []).append(values.mean())
    return means
