from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import dpsampler
from dpsampler.model.observation.rounded.normal import RoundedNormal
from dpsampler.posterior.checking import pit_shares, tail_shape
from dpsampler.posterior.run import Run
from tests.harness import assert_within_error
from tests.internals import run_of
from tests.posterior import brute
from tests.posterior.conftest import tiny_internals, tiny_run
from tests.posterior.made import NORMAL, made


def check_scores(name, found):
    scores, levels = brute.leave_one_out(name)
    good = found.reliable
    assert good.any(), "no score is reliable"
    assert_within_error(found.scores[good], scores[good], found.scores_se[good])
    return levels


def test_reliable_scores_match_enumeration(tiny):
    found = tiny[1].leave_one_out()
    levels, good = check_scores(tiny[0], found), found.reliable
    # A weighted mean of numbers from 0 to 1 has an error below that of the weights' own mean, plus the unweighted.
    assert_within_error(found.pit[good, 1], levels[good], found.scores_se[good] + 0.5 / np.sqrt(found.draws))


def test_leaving_out_the_classic_models_new_components_is_caught(monkeypatch):
    """On the scores that are reliable when it is right: the fault also makes weights heavy, and would hide in them."""
    reliable = tiny_run("classic").leave_one_out().reliable
    monkeypatch.setattr(Run, "measures", lambda run, start, stop: run.outcome.draws)
    found = dpsampler.Posterior(tiny_internals("classic")).leave_one_out()
    with pytest.raises(AssertionError, match="standard errors off"):
        check_scores("classic", replace(found, reliable=reliable))


@pytest.mark.parametrize("name", ["equal", "classic"])
def test_an_outlier_is_marked_and_refitting_mends_its_score(name):
    y = np.array([5.0, 19.0, 19.4, 20.0, 20.3, 21.0])
    posterior = dpsampler.sample(y, brute.MODELS[name], draws=2000, rng=0, cores=1, method="exact")
    truth, plain = brute.leave_one_out(name, y)[0], posterior.leave_one_out()
    assert not plain.reliable[0]
    assert plain.scores[0] > truth[0] + 1
    assert "unreliable" in repr(plain)
    mended = posterior.leave_one_out(refit=6, cores=1)
    assert mended.reliable.all()
    assert_within_error(mended.scores, truth, mended.scores_se + 1e-9)  # A refit by the exact method has no error.
    assert_within_error(mended.total, truth.sum(), mended.total_se + 1e-9)
    assert mended.pit[0, 1] < 0.01


def test_refitting_without_an_evidence_uses_the_predictive_density():
    run = run_of(brute.Y, brute.MODELS["dirichlet"], draws=2000, rng=0, cores=1, method="exact")
    posterior = dpsampler.Posterior(replace(run, outcome=replace(run.outcome, log_evidence=None)))
    plain, mended = posterior.leave_one_out(), posterior.leave_one_out(refit=1, cores=1)
    (worst,) = np.flatnonzero(plain.scores != mended.scores)
    assert worst == plain.tail_shape.argmax()
    assert_within_error(mended.scores[worst], brute.leave_one_out("dirichlet")[0, worst], mended.scores_se[worst])


def test_tail_shape_of_pareto_weights():
    shapes = np.array([0.2, 0.5, 1.0])
    found = tail_shape(shapes * np.random.default_rng(0).exponential(size=(10_000, 3)))
    assert_within_error(found, shapes, shapes / np.sqrt(300))


def test_rounded_values_are_scored_as_intervals():
    kernel = dpsampler.model.registry.KERNELS["normal"][0].for_data(np.array([[-1.0], [1.0]]), {}, None)
    y = np.array([-1.0, 0.0, 0.0, 2.5])
    found = made(RoundedNormal(kernel, 0.5), y, [[[1, 0, -np.log(kernel.unit)]]] * 30).leave_one_out()
    edges = stats.norm.cdf(y[:, None] + [-0.25, 0.25])
    assert np.allclose(found.pit, edges)
    assert np.allclose(found.scores, np.log(np.diff(edges)[:, 0] / 0.5))


def test_calibration_shows_a_wrong_model_and_passes_a_right_one():
    y, levels = stats.norm.ppf((np.arange(500) + 0.5) / 500), np.linspace(0, 1, 21)
    right, narrow = (made(NORMAL, y, [[[1, 0, log_sd]]] * 30).leave_one_out().pit for log_sd in (0, -np.log(2)))
    assert np.allclose(pit_shares(right, levels), levels, atol=1 / 500)
    assert np.allclose(pit_shares(narrow, levels), stats.norm.cdf(stats.norm.ppf(levels) / 2), atol=1 / 500)
