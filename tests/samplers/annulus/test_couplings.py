"""The default method with coupled chains forced: against the exact method and the prior, and where it refuses."""

import json
import warnings

import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypdf import PdfReader
from scipy import stats

import dpsampler
from dpsampler import Model
from dpsampler.chain.partitions import walk
from dpsampler.chain.partitions.records import Partitions
from dpsampler.samplers.annulus import planning, touring, verdict
from dpsampler.samplers.annulus.annuli.space import AnnuliSpace
from dpsampler.samplers.annulus.couplings import attempt, calibration
from dpsampler.samplers.annulus.couplings.pool import Pool
from dpsampler.samplers.annulus.horizon import error_curve, shortest_horizon
from dpsampler.samplers.annulus.spaces import Couplings
from dpsampler.witnesses import search, walkers
from tests.chain.partitions.cases import CASES, exact, figures_of
from tests.harness import LEVEL, assert_within_error
from tests.hidden_modes import judging
from tests.hidden_modes.cases import CASES as HIDDEN
from tests.internals import run_of
from tests.model.kernels.cases import FAITHFUL
from tests.runtime.runs import cached, same
from tests.sbc import failures, model_for, ranks

QUICK = {"draws": 300, "rng": 0, "tolerance": 0.01, "effort": 0.05}


@pytest.fixture(autouse=True)
def _forced(monkeypatch):
    monkeypatch.setattr(planning, "spaces_for", lambda problem, _: [(Couplings(problem), 0.0)])


@pytest.mark.parametrize("name", CASES)
def test_draws_agree_with_the_exact_method_and_are_uncorrelated(name):
    run = run_of(*CASES[name], draws=6000, tolerance=1e-3, effort=0.04)
    outcome, values, (truths, errors, _) = run.outcome, figures_of(run.kernel, run.outcome.draws), exact(name)
    assert (outcome.certified, outcome.iid, outcome.log_evidence) == (True, True, None)
    assert outcome.diagnostics["space"] == "couplings"
    assert outcome.tv_error <= 1e-3
    assert_within_error(values.mean(axis=0), truths, np.sqrt(values.var(axis=0) / len(values) + errors**2))
    assert_within_error(np.corrcoef(values[1:, 0], values[:-1, 0])[0, 1], 0, len(values) ** -0.5)


@pytest.fixture
def poor_pool(monkeypatch):
    """Every chain starts with each row alone, and makes no split or merge. Only a long enough horizon can mend that."""

    def apart(problem, ends, *_):
        n, hyper = problem.n, ends.hyper[:1]
        return Pool(Partitions(np.array([n]), np.arange(n, dtype=np.uint8)[None], hyper), 0, 0.0)

    monkeypatch.setattr(attempt, "choose_pool", apart)
    monkeypatch.setattr(walk, "usual_splits", lambda k: 0)


def sbc_failures(kind, prior):
    return failures(ranks(model_for(kind, prior), 16, 40, 0, draws=9, tolerance=0.02, effort=0.002))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["equal", "dirichlet", "finite"])
def test_ranks_are_uniform(kind):
    assert not sbc_failures(kind, "conjugate")


@pytest.mark.usefixtures("poor_pool")
def test_ranks_are_uniform_even_from_a_poor_pool():
    assert not sbc_failures("classic", "conjugate")


@pytest.mark.usefixtures("poor_pool")
def test_ranks_show_a_coupling_that_forces_its_chains_together(monkeypatch):
    """Its second chain takes the state of the first, so every pair meets in one step."""

    def at_once(problem, schedule, starts, seed, *, lag, cut_off, real=calibration.run_pairs):
        times, ends = real(problem, schedule, starts, seed, lag=lag, cut_off=0)
        return times, ends.take(np.arange(len(ends.k)) // 2 * 2)

    monkeypatch.setattr(calibration, "run_pairs", at_once)
    assert sbc_failures("classic", "conjugate")


@pytest.mark.parametrize("lag", [1, 7, 30])
def test_the_bound_covers_geometric_meeting_times(lag):
    rate, tolerance, rng = 0.95, 0.01, np.random.default_rng(lag)
    horizons = [shortest_horizon(np.bincount(rng.geometric(1 - rate, 400)), tolerance, lag=lag) for _ in range(300)]
    errors = rate ** np.array(horizons) / (1 - rate**lag)
    assert stats.binomtest(int((errors > tolerance).sum()), 300, 0.05, "greater").pvalue > LEVEL
    assert lag < 30 or np.median(errors) > tolerance / 100  # At the lag that a run takes, it is not far too cautious.


@given(st.lists(st.integers(1, 60), min_size=1, max_size=50), st.integers(1, 20))
def test_the_bound_is_never_below_its_plain_mean(times, lag):
    horizons = np.arange(1, 80)
    means = np.ceil(np.maximum(np.array(times) - horizons[:, None], 0) / lag).mean(axis=1)
    curve = error_curve(np.bincount(times), horizons, lag=lag)
    assert (curve >= np.minimum(means, 1) - 1e-12).all()
    assert (np.diff(curve) <= 0).all()


def test_any_cores_and_the_cache_give_the_same_draws_and_more_draws_extend_them(tmp_path):
    y = FAITHFUL[:40]
    first = dpsampler.sample(y, cores=1, cache=tmp_path, **QUICK)
    again = dpsampler.sample(y, cores=1, cache=tmp_path, **QUICK)
    assert cached(again) >= {"pilot", "horizon", "draws"}
    assert same(first, again)
    with joblib.parallel_config(backend="threading"):
        assert same(first, dpsampler.sample(y, cores=2, **QUICK))
    more = dpsampler.sample(y, cores=1, **QUICK | {"draws": 500})
    assert np.array_equal(more.weights[:300, 0], first.weights[:, 0])


def two_modes(monkeypatch, cuts):
    """Two slots for three far clusters: the middle one joins either neighbour, and no move links the two ways.

    The witnesses and the starts among partitions cut the sorted rows only at the `cuts`.
    """
    cluster, rows = stats.norm.ppf(np.linspace(0.01, 0.99, 150)), np.arange(450)
    monkeypatch.setattr(search, "hierarchies", lambda points: [(str(cut), 1 * (rows >= cut)) for cut in cuts])
    monkeypatch.setattr(search, "with_cores", lambda *_: [])
    monkeypatch.setattr(walkers, "dispersed_labels", lambda y, *_: 1 * (np.arange(len(y)) >= cuts[0]))
    monkeypatch.setattr(walk, "usual_splits", lambda k: 0)
    y = np.concatenate([cluster - 100, cluster, cluster + 100])
    with warnings.catch_warnings(action="ignore", category=dpsampler.NotCertifiedWarning):
        return dpsampler.sample(y, Model(components=2, prior="s=4,S=4,nu0=0,c=10000"), cores=1, **QUICK)


def test_a_witness_in_a_mode_that_the_chain_cannot_reach_prevents_a_certificate(monkeypatch):
    assert two_modes(monkeypatch, [150]).certified  # Falsely: nothing has seen the other mode.
    found = two_modes(monkeypatch, [150, 300])
    assert (found.certified, found.iid) == (False, False)
    assert "coupled chains" in found.verdict


def test_so_does_a_mode_that_only_the_chain_on_mixtures_has_seen(monkeypatch):
    def give_up(_):
        raise verdict.tours_too_long(None)

    monkeypatch.setattr(
        planning, "spaces_for", lambda problem, _: [(AnnuliSpace(problem), 0), (Couplings(problem), np.inf)]
    )
    monkeypatch.setattr(touring.TourAttempt, "advance", give_up)
    assert "pairs of coupled chains did not meet" in two_modes(monkeypatch, [150]).verdict


@pytest.mark.parametrize("name", ["ties-6b", "line-1a"])
def test_no_hidden_mode_is_falsely_certified(name):
    assert not judging.run(HIDDEN[name], draws=300, tolerance=0.01).false_certificate


def test_the_verdict_the_report_and_a_saved_run_show_the_evidence(cli):
    np.savetxt("y.csv", FAITHFUL[:40], delimiter=",", header="a,b", comments="")
    words = ["--draws", 300, "--tolerance", 0.01, "--effort", 0.05, "--cores", 1, "--json", "--out", "run.npz"]
    status, out, _ = cli("y.csv", "--all-columns", *words)
    values = json.loads(out)
    assert (status, values["log_evidence"], values["diagnostics"]["space"]) == (0, None, "couplings")
    assert f"estimated from {values['diagnostics']['pairs']:,} pairs of coupled chains" in values["verdict"]
    assert cli("report", "run.npz", "--report", "again.pdf")[0] == 0
    text = " ".join(page.extract_text() for page in PdfReader("again.pdf").pages)
    assert "by coupled chains" in text
    assert "Tail of the meeting times" in text
