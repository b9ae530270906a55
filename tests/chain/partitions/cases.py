"""Tiny problems for everything among partitions, with their exact posteriors."""

from functools import cache

import numpy as np

from dpsampler import Model
from tests.chain.oracle import PRIORS
from tests.internals import run_of

Y = np.array([-2.0, -1.3, -0.8, 1.9, 2.2, 2.5, 4.0])
TIED = np.array([-2.0, -1.0, -1.0, -1.0, 2.0, 2.0])
TABLE = np.column_stack([Y, np.sin(3 * Y)])
_SMALL = {"components": 5, "alpha": "gamma:3,2"}
CASES = {  # Between them: every prior on the weights, both kinds of marginals, ties, rounding and several columns.
    "dirichlet": (Y, Model(prior=PRIORS["independent"], concentration=0.7, **_SMALL)),
    "equal": (TIED, Model(weights="equal", prior=PRIORS["conjugate"], **_SMALL)),
    "classic": (TIED, Model("classic", prior=PRIORS["independent"], resolution=1)),
    "finite": (TABLE, Model("finite", components=5, prior="wishart")),
    "ceiling": (np.array([-2.03, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0]), Model(resolution=0.01, **_SMALL)),
    "lognormal": (np.exp(Y[:6] / 2).round(1), Model("classic", kernel="lognormal", resolution=0.1)),
}


def figures(k, weights, locations, spreads):
    """Functions (N, 6) of mixtures, given as padded arrays, that between them notice any wrong move."""
    centre, width = np.nansum(weights * np.tanh(locations / 2), axis=1), np.nansum(weights * np.log(spreads), axis=1)
    return np.column_stack([k, k == 2, (weights**2).sum(axis=1), centre, width, width**2])


def figures_of(kernel, mixtures):
    found = np.empty((len(mixtures.k), 6))
    for chosen, rows in mixtures.groups():
        where, wide = kernel.location(rows[..., 1:])[..., 0], kernel.spread(rows[..., 1:])[..., 0]
        found[chosen] = figures(mixtures.k[chosen], rows[..., 0], where, wide)
    return found


@cache
def exact(name):
    """The means of `figures`, their standard errors, and the log evidence."""
    run = run_of(*CASES[name], method="exact", draws=6000)
    values = figures_of(run.kernel, run.outcome.draws)
    return values.mean(axis=0), values.std(axis=0) / np.sqrt(len(values)), run.outcome.log_evidence
