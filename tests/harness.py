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
    """Every estimate is within a Bonferroni-corrected limit of its truth, given standard `errors`.

    `freedom` is the degrees of freedom of estimated errors, for all or for each. Returns the largest gap, in errors.
    """
    scores = np.atleast_1d(np.abs(np.asarray(estimates) - truths) / errors)
    limits = np.broadcast_to(stats.t.isf(LEVEL / (2 * scores.size), freedom), scores.shape)
    worst = np.argmax(scores / limits)
    score, limit = scores.flat[worst], limits.flat[worst]
    assert score < limit, f"{score:.1f} standard errors off at {worst}; limit {limit:.1f}"
    return scores.max()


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


def effective_size_for_k(truth):
    """How many iid draws would give a reference's stated error in P(K)."""
    top = max(truth["k"].values())
    return top * (1 - top) / truth["k_standard_error"] ** 2


def effective_size_for_density(truth):
    """The same for its density, which may mix more slowly than K.

    From N iid draws the relative error at a point is sd / (mean √N). Where the reference states the largest such
    error, that gives N.
    """
    if "density_relative_error" not in truth:
        return effective_size_for_k(truth)
    variation = np.max(np.divide(truth["density_sd"], truth["density_mean"]))
    return min(effective_size_for_k(truth), (variation / truth["density_relative_error"]) ** 2)


def assert_mean_matches(values, truths, reference_size, rounding):
    """The mean of iid `values` is `truths`, which are worth `reference_size` draws and printed in steps of `rounding`.

    The variance of the gap has three parts: our Monte Carlo error, the reference's, and its rounding.
    """
    variance = values.var(axis=0) * (1 / len(values) + 1 / reference_size) + rounding**2 / 12
    return assert_within_error(values.mean(axis=0), truths, np.sqrt(variance))


def assert_density_matches(found, truth):
    """The density's posterior mean and sd are the reference's. Returns the largest gap, in standard errors."""
    values, size = found.density_draws(truth["grid"]), effective_size_for_density(truth)
    mean, sd = np.array(truth["density_mean"]), np.array(truth["density_sd"])
    mean_step, sd_step = 10 ** (np.floor(np.log10(mean)) - 3), 10 ** (np.floor(np.log10(sd)) - 2)  # 4 and 3 digits.
    return max(
        assert_mean_matches(values, mean, size, mean_step),
        assert_mean_matches((values - values.mean(axis=0)) ** 2, sd**2, size, 2 * sd * sd_step),
    )


def assert_matches_reference(found, truth):
    """A certified iid `Posterior` agrees with an entry of bounded.json or classic.json."""
    assert found.certified
    assert found.tv_error <= 1e-4
    assert abs(found.log_evidence - truth["log_evidence"]) < 0.05
    assert_k_matches(found.k, truth["k"], truth["k_standard_error"], rounding=1e-4)
    if "grid" in truth:
        assert_mean_matches(found.alpha, truth["alpha_mean"], effective_size_for_k(truth), 1e-3)
        assert_density_matches(found, truth)
