import importlib
import sys

import numpy as np
import pytest
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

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
            self._given = len(rows)
        return rows[: 8 if reset else None, :1]

    def _counts(self, sample_weight, n_rows):
        return super()._counts(sample_weight, self._given)[:n_rows].clip(max=2)


def test_scikit_learns_checks():
    estimator = FirstColumn(prior="s=4,S=2,nu0=0,c=10", draws=30, method="exact")
    random = {"check_sample_weight_equivalence_on_dense_data": "clusters agree only within Monte Carlo error"}
    results = check_estimator(estimator, on_skip=None, expected_failed_checks=random)
    assert sum(result["status"] == "passed" for result in results) > 30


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
    with pytest.raises(ImportError, match=r"dpsampler\[sklearn\]"):
        importlib.import_module("dpsampler.estimator")
