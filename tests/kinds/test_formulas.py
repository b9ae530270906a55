"""The compiled functions for trials, exposure, categories and gaps, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dpsampler import Model, Observations
from dpsampler.arrays import frozen
from dpsampler.data import as_observations
from dpsampler.model.spec import resolve
from dpsampler.witnesses import floors
from tests.harness import assert_within_error
from tests.kinds.cases import CASES, CLOSED, NA


def problem_of(data, model):
    return resolve(model, as_observations(data, model.kernel == "categorical"))[1]


def compiled_and_plain(data, model, seed=0):
    """Each row's log likelihood under some components, sorted: by compiled code in the data's units, and by NumPy."""
    problem, observations = problem_of(data, model), as_observations(data, model.kernel == "categorical")
    rows = problem.observation_model
    components = problem.kernel.draw_prior(np.random.default_rng(seed), np.empty((1, 0, 0)), 3)[0]
    records = rows.records(observations)
    y = np.ascontiguousarray(rows.standardized(records)[0].T)
    jacobians = [rows.standardized(record[None])[1] for record in records]
    compiled = floors.log_densities(rows.link(), y, components) + jacobians
    return compiled, rows.log_likelihood(records, components), problem.kernel.parameters(components)


@pytest.mark.parametrize("name", CASES)
def test_compiled_likelihoods_are_those_of_the_summaries(name):
    compiled, plain, _ = compiled_and_plain(CASES[name].data, CASES[name].model())
    np.testing.assert_allclose(compiled, plain, atol=1e-9)


@given(st.integers(0, 2**32), st.integers(2, 6))
def test_a_row_with_gaps_has_the_marginal_normal_density(seed, d):
    rng = np.random.default_rng(seed)
    table = rng.normal(5, 3, (20, d))
    table[10:][rng.random((10, d)) < 0.5] = NA
    table[10] = [1.0, *[NA] * (d - 1)]
    table = table[~np.isnan(table).all(axis=1)]
    compiled, plain, named = compiled_and_plain(Observations(table, missing="keep"), Model(prior="wishart"), seed)
    mean, covariance = named["mean"][0], named["covariance"][0]
    truth = [
        stats.multivariate_normal.logpdf(row[known], mean[known], covariance[np.ix_(known, known)])
        for row, known in zip(table, ~np.isnan(table), strict=True)
    ]
    np.testing.assert_allclose([compiled[0], plain[0]], [truth, truth], rtol=1e-7)


@given(st.integers(1, 2000), st.floats(-12, 12), st.floats(-0.1, 1.1))
def test_the_binomial_distribution(trials, log_odds, share):
    kernel = problem_of(Observations([0, 1], trials=trials), Model(kernel="binomial")).kernel
    x, components = np.array([[float(round(share * trials))]]), np.array([[log_odds]])
    law = stats.binom(trials, 1 / (1 + np.exp(-log_odds)))
    np.testing.assert_allclose(kernel.log_pdf(x, components), law.logpmf(x), rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(kernel.cdf(x, components), law.cdf(x), atol=1e-9)


@pytest.mark.parametrize("name", [name for name in CLOSED if name != "exposure"])
def test_the_search_scores_groups_by_their_marginals(name):
    problem = problem_of(CASES[name].data, CASES[name].model())
    labels = np.minimum(np.arange(problem.y.shape[1]), 1) + (np.arange(problem.y.shape[1]) > 3)
    members = (labels == np.arange(3)[:, None]) * problem.counts
    found = problem.kernel.log_marginals_of_groups(problem.y.T, problem.counts, labels)
    np.testing.assert_allclose(found, problem.kernel.log_marginals(problem.y.T, members), atol=1e-9)


def augmented_means(table, hidden):
    """The posterior means of one cluster's coordinates, with their errors: by `redraw`, and by weighted prior draws."""
    model = Model(prior="nu=8,kappa=2,m1=0,m2=0,m3=0,S1=5,S2=5,S3=5,R2_1=0.7,R3_1=-0.5,R3_2=-0.3")
    problem, rng = problem_of(Observations(table, missing="keep"), model), np.random.default_rng(0)
    sweeps, stream = np.empty((40_000, 1, 9)), rng.integers(2**64, size=4, dtype=np.uint64)
    members = problem.counts * hidden(problem.y)
    floors._redraw(
        problem.observation_model.link(),
        frozen(problem.y),
        members[None],
        np.zeros((1, 9)),
        stream,
        np.zeros(500),
        sweeps,
    )
    batches = sweeps.reshape(100, -1, 9).mean(axis=1)
    prior = problem.kernel.draw_prior(rng, np.empty((1, 0, 0)), 100_000)[0]
    weights = np.exp(problem.kernel.log_pdf(np.array(table), prior).sum(axis=1))
    weights /= weights.sum()
    truth = weights @ prior
    return batches.mean(axis=0), truth, np.sqrt(batches.var(axis=0) / 100 + weights**2 @ (prior - truth) ** 2)


GAPPY = [[0.5, 0.1, 0], [-0.4, 0.3, 0.6], [0.2, -0.6, 0.3], [0, 0.4, -0.7], [NA, NA, 1.8], [1.5, NA, NA], [NA, 1, -1]]


def test_data_augmentation_keeps_a_clusters_posterior():
    assert_within_error(*augmented_means([*GAPPY, *GAPPY[-2:]], lambda y: 1.0))


def test_a_redraw_that_skips_the_rows_with_gaps_fails():
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_within_error(*augmented_means(GAPPY, lambda y: y[4:7].sum(axis=0) == 0))
