"""Reference figures, and the statistical checks that every sampler is held to.

Each check rejects a correct sampler with probability `LEVEL`, and takes its tolerance from Monte Carlo error alone.
"""

import json
from pathlib import Path

import numpy as np
from scipy import stats

import dpsampler

LEVEL = 1e-4
HERE = Path(__file__).parent


def reference(name):
    return json.loads((HERE / "reference" / f"{name}.json").read_text())


SMALL = np.array(reference("small")["y"])
GALAXY_PRIOR = "s=4,S=2,nu0=20,c=33.3"
SMALL_MODELS = {  # By their names in small.json.
    "equal": dpsampler.Model(weights="equal", prior=GALAXY_PRIOR),
    "dirichlet": dpsampler.Model(weights="dirichlet", prior=GALAXY_PRIOR),
    "classic": dpsampler.Model("classic", prior=GALAXY_PRIOR),
}


def as_probabilities(table, size=64):
    """{"3": 0.4, ...} as an array indexed by K."""
    probabilities = np.zeros(size)
    probabilities[[int(k) for k in table]] = list(table.values())
    return probabilities


def assert_within_error(estimates, truths, errors, freedom=np.inf):
    """Every estimate is within a Bonferroni-corrected limit of its truth, given standard `errors`."""
    scores = np.atleast_1d(np.abs(np.asarray(estimates) - truths) / errors)
    limit = stats.t.isf(LEVEL / (2 * scores.size), freedom)
    assert scores.max() < limit, f"{scores.max():.1f} standard errors off at {scores.argmax()}; limit {limit:.1f}"


def assert_k_matches(k, table, reference_error=0.0, rounding=0.0):
    """iid values `k` have the probabilities `table`, whose own largest standard error is `reference_error`.

    Each P(K) and each P(K or fewer) is checked, wherever the expected counts allow a normal approximation.
    """
    truth = as_probabilities(table, max(k.max(), *map(int, table)) + 1)
    shares = np.bincount(k, minlength=len(truth)) / len(k)
    truth, shares = np.append(truth, np.cumsum(truth)), np.append(shares, np.cumsum(shares))
    variance = truth * (1 - truth)
    usable = variance * len(k) > 30
    assert usable.any(), "too few draws to check anything"
    errors = np.sqrt(variance[usable] * (1 / len(k) + reference_error**2 / variance[: len(truth) // 2].max()))
    summed = np.append(np.ones(len(truth) // 2), np.cumsum(truth[: len(truth) // 2] > 0))  # Rounded entries in each.
    assert_within_error(shares[usable], truth[usable], np.sqrt(errors**2 + summed[usable] * rounding**2 / 12))


def assert_chains_match(chain_means, truths, reference_errors=0.0):
    """The means (chains, figures) of independent chains agree with `truths`; their spread gives the error."""
    chain_means = np.asarray(chain_means)
    errors = np.sqrt(chain_means.var(axis=0, ddof=1) / len(chain_means) + np.square(reference_errors))
    assert_within_error(chain_means.mean(axis=0), truths, errors, len(chain_means) - 1)


def assert_matches_reference(found, truth):
    """A certified iid `Posterior` agrees with an entry of bounded.json or classic.json.

    The reference is worth as many iid draws as its error in P(K) implies, and is rounded as printed.
    """
    assert found.certified
    assert found.tv_error <= 1e-4
    assert abs(found.log_evidence - truth["log_evidence"]) < 0.05
    assert_k_matches(found.k, truth["k"], truth["k_standard_error"], rounding=1e-4)
    if "grid" not in truth:
        return
    top = max(truth["k"].values())
    inverse_size = 1 / len(found) + truth["k_standard_error"] ** 2 / (top * (1 - top))

    def check(values, truths, rounding):
        assert_within_error(values.mean(axis=0), truths, np.sqrt(values.var(axis=0) * inverse_size + rounding**2 / 12))

    values, mean, sd = (
        found.density_draws(truth["grid"]),
        np.array(truth["density_mean"]),
        np.array(truth["density_sd"]),
    )
    check(found.alpha, truth["alpha_mean"], 1e-3)
    check(values, mean, 10 ** (np.floor(np.log10(mean)) - 3))
    check((values - values.mean(axis=0)) ** 2, sd**2, 2 * sd * 10 ** (np.floor(np.log10(sd)) - 2))
