import importlib
import sys
from contextlib import suppress
from unittest import SkipTest

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import estimator_checks_generator

import dpsampler
from dpsampler.estimator import DPMixture

QUICK = {"draws": 200, "tolerance": 0.05, "random_state": 0}
TRUTH = np.tile([0, 1], 15)
X = np.random.default_rng(0).normal(15.0 * TRUTH)[:, None]


class FirstColumn(DPMixture):
    """scikit-learn's checks have several columns, and the rows after the first few would only cost time."""

    def _rows(self, X, reset=False):
        rows = super()._rows(X, reset)
        if reset:
            self._given = len(rows.table)
        return rows._replace(table=rows.table[: 8 if reset else None, :1])

    def _counts(self, sample_weight, n_rows):
        return super()._counts(sample_weight, self._given)[:n_rows].clip(max=2)


class WholeFirstColumn(DPMixture):
    def _rows(self, X, reset=False):
        rows = super()._rows(X, reset)
        return rows._replace(table=rows.table[:, :1] // 0.5 * 9 + rows.table[:, :1])  # Two groups, so that it tells.


def test_scikit_learns_checks():
    """That of the weights needs all its rows, which are too many for the exact method."""
    prior, options = "s=4,S=2,nu0=0,c=10", {"chains": 1, "burn_in": 10}
    checks = list(estimator_checks_generator(FirstColumn(prior=prior, draws=30, method="exact")))
    assert len(checks) > 30
    for estimator, check in checks:
        whole = check.func.__name__ == "check_sample_weight_equivalence_on_dense_data"
        with suppress(SkipTest):
            check(WholeFirstColumn(prior=prior, draws=100, method="gibbs", options=options) if whole else estimator)


@pytest.mark.parametrize(
    ("kernel", "roles", "table"),
    [
        ("binomial", {"trials": "b"}, [[1, 40], [0, 30], [28, 30], [47, 50], [2, 35], [0, 0]]),
        ("poisson", {"exposure": 1}, [[4, 40], [2, 30], [90, 3], [150, 5], [5, 35], [0, 0]]),
        ("normal", {"errors": [1]}, [[0, 0.1], [0.3, 0.4], [20, 0.2], [20.3, 0.3], [0.1, 0.1], [np.nan, 1]]),
        ("normal", {"lower": 0, "upper": 1}, [[np.nan, 1], [0, 1], [20, 21], [20, np.inf], [0, 2], [np.nan, np.nan]]),
    ],
)
def test_columns_may_qualify_the_others(kernel, roles, table):
    """The last row tells nothing."""
    frame, prior = pd.DataFrame(table, columns=["a", "b"]), "s=4,S=2,nu0=10,c=300" if kernel == "normal" else None
    mixture = DPMixture(kernel=kernel, prior=prior, roles=roles, missing="keep", method="exact", **QUICK)
    assert list(mixture.fit_predict(frame)) == list(mixture.labels_) == [0, 0, 1, 1, 0, 0]
    a, b = np.array(table)[:5].T
    rows = (
        dpsampler.Observations(lower=a, upper=b)
        if "lower" in roles
        else dpsampler.Observations(a, **{next(iter(roles)): b})
    )
    found = dpsampler.sample(
        rows, dpsampler.Model(kernel=kernel, prior=prior), method="exact", draws=200, rng=0, cores=1
    )
    assert mixture.score_samples(frame) == pytest.approx([*found.log_predictive(rows), 0])


@pytest.mark.parametrize("gaps", [False, True])
def test_a_row_with_gaps_is_judged_by_its_other_cells(gaps):
    table = np.random.default_rng(0).normal(15.0 * TRUTH[:, None], size=(30, 2))
    if gaps:
        table[[0, 1, 2, 2], [0, 1, 0, 1]] = np.nan
    settings = {"method": "gibbs", "options": {"chains": 1, "burn_in": 20, "thin": 1}, "draws": 50, "random_state": 0}
    mixture = DPMixture("finite", missing="keep", **settings).fit(table)
    assert (np.delete(mixture.labels_ == TRUTH, 2)).all()
    assert list(mixture.predict([[np.nan, 0], [15, np.nan]])) == [0, 1]
    means, covariances = mixture.posterior_.parameters.values()
    marginal = mixture.posterior_.weights * stats.norm.pdf(0.4, means[..., 1], np.sqrt(covariances[..., 1, 1]))
    assert mixture.score_samples([[np.nan, 0.4]]) == pytest.approx(np.log(np.nansum(marginal) / 50))


def test_categories_may_have_gaps():
    frame = pd.DataFrame({"a": [*"xxxyyy", None], "b": [None, *"ppqqq", None], "c": [*"uuuvvv", None]})
    mixture = DPMixture(kernel="categorical", prior="a=0.1", missing="keep", method="exact", **QUICK).fit(frame)
    assert list(mixture.labels_[:6]) == list(mixture.predict(frame)[:6]) == [0, 0, 0, 1, 1, 1]


def test_a_level_that_was_not_fitted_counts_as_a_missing_cell():
    frame = pd.DataFrame({"a": [*"xxxyyy", "rare"], "b": [*"pppqqqq"], "c": [*"uuuvvvv"]})
    mixture = DPMixture(kernel="categorical", prior="a=0.1", missing="keep", method="exact", **QUICK)
    assert list(mixture.fit(frame, sample_weight=[1] * 6 + [0]).labels_) == [0, 0, 0, 1, 1, 1, 1]
    assert mixture.score_samples(frame)[-1] == mixture.score_samples(frame.replace("rare", None))[-1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "missing='keep'"),
        ({"missing": "drop"}, "no treatment of missing cells 'drop'"),
        ({"roles": {"trial": 1}}, "Did you mean"),
        ({"roles": {"trials": 2}}, "a position from 0 to 1"),
        ({"roles": {"trials": 1, "exposure": 1}}, "two roles"),
        ({"roles": ["trials"]}, "Give a dict"),
    ],
)
def test_bad_gaps_and_roles_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        DPMixture(**settings).fit([[1, 2], [np.nan, 3], [2, 5]])


def test_in_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), DPMixture(**QUICK))
    assert (pipeline.fit_predict(X) == TRUTH).all()
    assert pipeline.predict_proba([[0.0], [15.0]]) == pytest.approx(np.eye(2), abs=0.01)
    mixture = pipeline[-1]
    assert (mixture.n_clusters_, mixture.posterior_.seed) == (2, 0)
    assert (mixture.labels_ == TRUTH).all()
    assert pipeline.score_samples(X) == pytest.approx(
        np.log(mixture.posterior_.density(pipeline[0].transform(X)))[:, 0]
    )
    rows, labels = mixture.sample(500)
    assert rows.shape == (500, 1)
    assert np.mean((rows[:, 0] > 0) == labels, where=labels >= 0) > 0.98


def test_cross_validation_prefers_a_mixture_to_one_normal():
    mixtures = [DPMixture(components=m, prior="s=4,S=4,c=100", method="exact", **QUICK) for m in (1, 10)]
    scores = [cross_val_score(mixture, X[:20], cv=KFold(2)).mean() for mixture in mixtures]
    assert scores[1] > scores[0] + 0.5


def test_weights_are_counts():
    rows, weights = X[:6], np.array([3, 1, 0, 2, 1, 2])
    settings = {"prior": "s=4,S=2,nu0=0,c=100", "method": "exact"} | QUICK
    weighted, repeated = DPMixture(**settings), DPMixture(**settings).fit(np.repeat(rows, weights, axis=0))
    assert (weighted.fit_predict(rows, sample_weight=weights) == TRUTH[:6]).all()
    assert (weighted.labels_ == TRUTH[:6]).all()
    assert weighted.score_samples(X) == pytest.approx(repeated.score_samples(X))
    with pytest.raises(dpsampler.InputError, match=r"Position 2 .* whole number"):
        weighted.fit(rows, sample_weight=weights / [1, 2, 1, 1, 1, 1])


def test_a_bad_setting_is_refused_before_sampling():
    with pytest.raises(dpsampler.InputError, match="no loss 'l2'"):
        DPMixture(loss="l2").fit(X)


def test_the_message_without_scikit_learn(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "dpsampler.estimator")
    with pytest.raises(ImportError, match=r"'\.\[sklearn\]'"):
        importlib.import_module("dpsampler.estimator")
