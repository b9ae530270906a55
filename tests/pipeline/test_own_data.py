"""The default model on the kinds of data that trip mixture tools up."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import dpsampler
from tests.harness import HERE, LEVEL, assert_within_error
from tests.internals import problem_of

WAITING = np.loadtxt(HERE / "resources" / "faithful.csv", skiprows=1, delimiter=",")[:, 1]
RNG = np.random.default_rng(0)
TWO_GROUPS = np.concatenate([RNG.normal(0, 1, 40), RNG.normal(3.5, 0.7, 20)])


def fit(y, model=None, draws=1000, rng=0):
    found = dpsampler.sample(y, model, draws=draws, rng=rng, cores=1, tolerance=3e-3, effort=0.03)
    assert found.certified
    return found


@cache
def plain(rounded):
    return fit(WAITING if rounded else TWO_GROUPS)


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_units_origin_and_order_make_no_difference(rounded, factor, shift):
    before = plain(rounded)
    after = fit(np.random.default_rng(0).permutation(factor * (before.data + shift * before.data.std())), rng=1)
    assert after.model.resolution == pytest.approx(factor * rounded)
    assert stats.chi2_contingency([np.bincount(np.clip(run.k, 2, 5))[2:] for run in (before, after)]).pvalue > LEVEL
    error = np.hypot(before.log_evidence_se, after.log_evidence_se)
    assert_within_error(after.log_evidence + len(after.data) * np.log(factor), before.log_evidence, error)


def width_at(found, place):
    """Draws of the standard deviation of the component that is densest at `place`."""
    mean, sd = found.parameters["mean"], found.parameters["sd"]
    densest = np.nanargmax(found.weights * stats.norm.pdf(place, mean, sd), axis=1)
    return sd[np.arange(len(sd)), densest]


def assert_width(found, place, members):
    """The posterior is within a sampling error of the members' own standard deviation."""
    error = members.std() / np.sqrt(2 * len(members))
    assert abs(np.median(width_at(found, place)) - members.std()) < error


def test_far_clusters_keep_their_width():
    near, far = np.random.default_rng(1).normal(size=(2, 100))
    found = fit(np.concatenate([near, 1000 + far]))
    assert_width(found, 0, near)
    assert_width(found, 1000, far)


def test_an_outlier_does_not_blur_the_rest():
    rest = np.random.default_rng(2).normal(size=200)
    assert_width(fit(np.append(rest, 1e4)), 0, rest)


def test_a_cluster_of_one_percent_is_found():
    rng = np.random.default_rng(3)
    found = fit(np.concatenate([rng.normal(size=1980), rng.normal(5, 0.5, 20)]), draws=200)
    shares = np.where(np.abs(found.parameters["mean"] - 5) < 1, found.weights, 0).sum(axis=1)
    assert np.quantile(shares, 0.05) > 0.005
    assert np.quantile(shares, 0.95) < 0.02


def test_whole_minutes_give_two_smooth_modes():
    grid = np.arange(40, 100, 0.05)
    slopes = np.sign(np.diff(plain(True).density(grid)))
    assert grid[1:-1][np.diff(slopes) < 0] == pytest.approx([54, 80], abs=1.5)


def test_two_repeated_values_with_a_stated_step():
    found = fit(np.repeat([10.0, 20.0], 500), dpsampler.Model(resolution=1), draws=300)
    assert np.diff(found.cdf([9.5, 10.5, 19.5, 20.5])) == pytest.approx([0.5, 0, 0.5], abs=0.01)


def test_two_observations():
    found = fit([1.5, 2.7], draws=300)
    assert found.cdf(2.1) == pytest.approx(0.5, abs=4 * found.cdf_band(2.1).se)


def test_one_observation_with_a_stated_prior_has_the_priors_k():
    found = fit([3.0], dpsampler.Model(prior="s=4,S=2,nu0=0,c=10"))
    truth = stats.t.logpdf(3, 4, scale=np.sqrt(2 * 11 / 4))
    assert_within_error(found.log_evidence, truth, found.log_evidence_se)
    prior = problem_of(found.model, [3.0]).weights.prior_k()
    assert_within_error(found.k.mean(), prior @ np.arange(31), found.k.std() / np.sqrt(len(found)))


def test_ties_taken_as_exact_are_never_certified():
    y = np.append(TWO_GROUPS, np.full(7, 0.5))
    with pytest.warns(dpsampler.NotCertifiedWarning, match="improper"):
        found = dpsampler.sample(
            y, dpsampler.Model(resolution=0), draws=10, rng=0, cores=1, tolerance=0.1, effort=0.002
        )
    assert (found.certified, found.tv_error) == (False, None)
