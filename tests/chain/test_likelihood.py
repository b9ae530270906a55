import numba
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import special, stats

import dpsampler
from dpsampler import Model
from dpsampler.arrays import frozen
from dpsampler.chain import calls, records
from dpsampler.chain.link import link
from dpsampler.chain.merging import NO_MERGES
from tests.harness import assert_within_error
from tests.internals import problem_of


@numba.njit
def evaluated(target, chain, rows):
    records.load(rows, chain.now)
    calls.evaluate(target, chain)
    return chain.now.head.log_likelihood


@numba.njit
def there_and_back(target, chain, rows, axis, merges, point):
    """On a lattice the way back picks at random, so it is taken until it picks as the way there did."""
    records.load(rows, chain.now)
    there = calls.encode(target, chain, axis, merges, point)
    for _ in range(100_000):
        back = calls.decode(target, chain, axis, merges, point)
        if abs(there - back) < 1e-10:
            break
    return there, back


def linked(y, model):
    return link(problem_of(model, y), np.random.SeedSequence(0))


@given(st.integers(0, 999), st.integers(1, 9), st.sampled_from([3, 50, 1e4, 1e8]), st.booleans())
def test_the_likelihood_is_right_even_for_far_outliers(seed, k, outlier, tied):
    rng = np.random.default_rng(seed)
    y = np.append(rng.normal(size=70).round(0 if tied else 9), outlier)
    rows = np.column_stack([rng.dirichlet(np.ones(k)), rng.normal(size=(k, 2))])
    found = evaluated(*linked(y, Model(prior="s=1,S=1,nu0=0")), rows)
    terms = stats.norm.logpdf(y[:, None], rows[:, 1], np.exp(rows[:, 2]))
    assert found == pytest.approx(special.logsumexp(terms, b=rows[:, 0], axis=1).sum(), rel=1e-12, abs=1e-10)


@given(st.integers(0, 999), st.integers(1, 9), st.sampled_from(["equal", "dirichlet"]))
def test_coordinates_go_both_ways(seed, k, weights):
    rng = np.random.default_rng(seed)
    rows = np.column_stack([(1 + rng.multinomial(30 - k, np.ones(k) / k)) / 30, rng.normal(size=(k, 2))])
    (target, chain), axis = linked(np.arange(3.0), Model(weights=weights)), frozen(rng.normal(size=2))
    there, back = there_and_back(target, chain, rows, axis, frozen(NO_MERGES), np.zeros(rows.size - 1))
    assume(there < np.inf)  # The count that took up the noise may be left negative, and then is never picked.
    assert there == pytest.approx(back, abs=1e-10)
    found = np.column_stack([chain.now.weights, chain.now.components])[:k]
    assert found == pytest.approx(rows[np.argsort(rows[:, 1:] @ axis)])


def test_a_posterior_in_which_a_density_underflows():
    """With one slot the outlier stays 44 standard deviations out, and the posterior has a closed form."""
    y = np.append(np.random.default_rng(0).normal(size=1999), 1e6)
    found = dpsampler.sample(y, Model(components=1, prior="s=4,S=2,nu0=0,c=10"), draws=2000, rng=0, cores=1)
    n = len(y)
    shape, rate = (4 + n) / 2, (2 + n * y.var() + n * y.mean() ** 2 / (1 + 10 * n)) / 2
    log_evidence = special.gammaln(shape) - shape * np.log(rate) - np.log(1 + 10 * n) / 2 - n / 2 * np.log(2 * np.pi)
    assert_within_error(found.log_evidence, log_evidence, found.log_evidence_se)
    assert_within_error(np.mean(rate / found.parameters["sd"] ** 2), shape, np.sqrt(shape / 2000))
