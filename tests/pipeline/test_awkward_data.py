"""Outliers, imputed values and mismatched columns, from the fit to the plots."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure

import dpsampler
from dpsampler import InputError, Model, plots
from tests.internals import problem_of, resolved
from tests.model.kernels.cases import FAITHFUL


def chain(y, model=None, burn_in=200):
    options = {"burn_in": burn_in, "thin": 2}
    return dpsampler.sample(y, model, draws=200, rng=0, cores=1, method="gibbs", options=options)


@pytest.fixture(scope="module")
def eruptions():
    frame = pd.DataFrame(FAITHFUL[:80], columns=["minutes", "wait"])
    return frame, chain(frame)


@pytest.mark.parametrize(("apart", "outlier"), [(1000, None), (10**6, None), (8, (1e4, 1e4)), (8, (0, -1e6))])
def test_vectors_stay_narrow_beside_what_is_far_away(apart, outlier):
    y = np.random.default_rng(0).normal(size=(200, 2)) + apart * (np.arange(200) % 2)[:, None]
    clusters = chain(y if outlier is None else np.vstack([y, outlier])).clusters()
    assert sorted(clusters.sizes)[-2:] == [100, 100]
    # A standard deviation from 100 values has a standard error of 0.07, and the prior adds up to 5%.
    assert clusters.spread().median[clusters.sizes == 100] == pytest.approx(np.ones((2, 2)), abs=4 * 0.07 + 0.05)


def test_the_prior_of_vectors_ignores_only_wide_gaps_in_any_units():
    plain = problem_of(Model(prior="wishart", resolution=0), FAITHFUL).kernel
    assert (plain.kappa, *np.square(plain.units)) == pytest.approx((0.02, *FAITHFUL.var(axis=0) / 5))
    y, units = np.vstack([FAITHFUL, [3, 9999]]), np.array([1e-9, -1e9])
    one, other = (problem_of(Model(prior="wishart"), each).kernel for each in (y, (y[::-1] + 100) * units))
    assert one.units == pytest.approx(plain.units, rel=0.2)
    assert (one.kappa, *one.units) == pytest.approx((other.kappa, *other.units / np.abs(units)))


def test_frames_are_matched_by_name(eruptions):
    frame, posterior = eruptions
    expected = posterior.log_predictive(frame.to_numpy())
    shuffled = frame[["wait", "minutes"]].assign(note="text")
    for given in (shuffled, pl.DataFrame(shuffled.to_dict("list")), pd.DataFrame(frame.to_numpy())):
        assert np.array_equal(posterior.log_predictive(given), expected)
        assert np.array_equal(posterior.clusters().assign(given), posterior.clusters().assign(frame.to_numpy()))
    with pytest.raises(InputError, match=r"'Wait'.*but the data had 'minutes'"):
        posterior.density(frame[["wait", "minutes"]].rename(columns={"wait": "Wait"}))
    single = chain(frame["wait"])
    assert np.array_equal(single.density(frame), single.density(frame["wait"]))


def test_an_outlier_is_left_off_the_plots_with_a_note():
    y = np.append(np.random.default_rng(0).normal(size=60), 1e5)
    posterior = chain(y)
    for plot in (plots.density, plots.clusters, plots.cdf):
        ax = plot(posterior, Figure().add_subplot())
        assert -4 < ax.get_xlim()[0] < y.min() < y[:-1].max() < ax.get_xlim()[1] < 4
        assert "1 outlier not shown" in ax.get_xlabel()
    assert plots.scores(posterior, Figure().add_subplot()).get_xlim()[1] > 1e5
    ax = plots.pair(chain(np.vstack([FAITHFUL[:60], [3, 9999]])), Figure().add_subplot())
    assert ax.get_ylim()[1] < 110
    assert "1 outlier not shown" in [text.get_text() for text in ax.texts]


def test_a_lognormal_cluster_is_located_at_its_median():
    posterior = chain(np.random.default_rng(0).lognormal(0, 1.5, 100), Model(kernel="lognormal"))
    (located,) = posterior.clusters().location().median
    # Two medians of 200 draws, each of a logarithm with a posterior sd of 0.15.
    assert math.log(located / posterior.quantile_band(0.5).median) == pytest.approx(0, abs=4 * 0.019)


def test_tiny_positive_values_are_no_ties():
    assert resolved(Model(kernel="lognormal"), np.geomspace(1e-20, 1e4, 30))[0].resolution == 0


def test_the_verdict_names_what_may_mislead():
    rng = np.random.default_rng(0)
    groups = rng.normal(20 * (np.arange(60) % 4))
    assert "limit of 3 in 100% of the draws" in chain(groups, Model("finite", components=3)).summary().replace(
        "\n", " "
    )
    assert "limit" not in chain(groups, Model("finite")).verdict

    mixed = np.append(rng.normal(0, 3, 100).round(), rng.normal(0, 3, 60).round(2))
    assert "heaped on a grid of step 1, with 59 off it" in chain(mixed, burn_in=10).verdict
    narrow = np.append(rng.normal(0, 1.2, 200).round(), rng.normal(0, 1.2, 100).round(2))
    assert "give --resolution 1," in chain(narrow, burn_in=10).verdict
    assert "grid" not in chain(mixed, Model(resolution=1), burn_in=10).verdict
    assert "Apart from 1 value" in chain(mixed[:101], burn_in=10).verdict
