"""The gibbs method, its diagnostics and its page. `exact/test_agreement.py` holds it to the exact posterior."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypdf import PdfReader
from scipy.signal import lfilter

import dpsampler
from dpsampler import InputError, Model
from dpsampler.chain.diagnostics import effective_size, split_rhat
from dpsampler.posterior.storage import load_run
from dpsampler.report.chains import chain_pages
from dpsampler.report.page import document
from dpsampler.samplers.gibbs.tuning import TUNING
from tests.harness import (
    SMALL,
    SMALL_MODELS,
    as_probabilities,
    assert_chains_match,
    assert_within_error,
    reference,
)
from tests.internals import run_of


def gibbs(y=SMALL, model=SMALL_MODELS["classic"], draws=400, cores=1, cache=False, **options):
    return dpsampler.sample(y, model, method="gibbs", draws=draws, rng=3, cores=cores, cache=cache, options=options)


@pytest.mark.parametrize("name", dpsampler.datasets.names())
def test_the_classic_reference(name):
    expected = reference("classic")[name]
    model = Model("classic", prior=dpsampler.datasets.info(name)["prior"])
    found = gibbs(dpsampler.datasets.load(name), model, 32_000, chains=32, burn_in=300, thin=1)
    truth = as_probabilities(expected["k"])
    usable = np.flatnonzero(truth > 0.02)
    shares = (found.k.reshape(32, -1, 1) == usable).mean(axis=1)
    assert_chains_match(shares, truth[usable], expected["k_standard_error"])


def test_it_is_labelled_and_its_figures_are_saved(cli):
    status, out, _ = cli(
        "galaxy", "--method", "gibbs", "--draws", 4000, "--cores", 1, "--json", "--no-report", "--out", "run.npz"
    )
    values = json.loads(out)
    assert (status, values["iid"], values["certified"], values["tv_error"]) == (0, False, None, None)
    assert values["verdict"].startswith("Not iid")
    assert "Warning" not in values["verdict"]
    assert values["diagnostics"]["chains"] == 4
    assert values["diagnostics"]["rhat_k"] < 1.01
    assert 400 < values["diagnostics"]["ess_k"] <= 4000
    with document("chains.pdf", "chains") as pages:
        pages.extend(chain_pages(load_run("run.npz")))
    assert "Trace of the log likelihood" in PdfReader("chains.pdf").pages[0].extract_text()


def test_other_methods_have_no_page():
    assert not list(chain_pages(run_of(SMALL, SMALL_MODELS["equal"], method="exact", draws=9, cores=1)))


def test_poor_chains_are_called_so():
    verdict = gibbs(dpsampler.datasets.load("galaxy"), SMALL_MODELS["equal"], 80, burn_in=0, thin=1).summary()
    assert "have not mixed" in " ".join(verdict.split())
    assert "effective sample size of" in " ".join(verdict.split())


@pytest.mark.parametrize("draws", [1, 3, 15, 17])
def test_any_number_of_draws(draws):
    found = gibbs(draws=draws, burn_in=1)
    assert len(found) == draws
    assert "Warning" in found.summary()


def test_the_trace_is_the_log_likelihood_of_the_draws():
    found = gibbs(model=SMALL_MODELS["equal"], draws=40)
    expected = np.log(found.density_draws(SMALL)).sum(axis=1)
    assert found.diagnostics["log_likelihood"].ravel() == pytest.approx(expected, rel=1e-6)


def test_more_draws_extend_each_chain_and_the_cache_repeats_them(monkeypatch, tmp_path):
    monkeypatch.setattr(TUNING, "segment_cost", 2e4)  # Many batches, and segments shorter than the thinning.
    settings = {"chains": 2, "burn_in": 20, "thin": 11}
    few, again, more = (gibbs(draws=draws, cache=tmp_path, **settings) for draws in (40, 40, 61))
    assert all(stage["cached"] for stage in again.diagnostics["stages"].values())
    assert np.array_equal(again.weights, few.weights)
    assert np.array_equal(more.weights[np.r_[:20, 31:51], 0], few.weights[:, 0])
    assert np.array_equal(more.weights, gibbs(draws=61, **settings).weights)


@pytest.mark.slow
def test_a_hundred_thousand_rows():
    rng = np.random.default_rng(0)
    y = rng.normal(np.where(rng.random(100_000) < 0.3, 0, 6))
    found = gibbs(y, Model("classic"), 40, chains=2, burn_in=150)
    share = (found.weights * (found.parameters["mean"] < 3)).sum(axis=1)
    assert_within_error(np.median(share), 0.3, np.sqrt(2 * 0.21 / len(y)))


@pytest.mark.parametrize("option", [{"chains": 0}, {"chains": 2.5}, {"thin": 0}, {"burn_in": 1e12}])
def test_bad_options(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} is .* Give a whole number"):
        gibbs(**option)


@pytest.mark.parametrize("correlation", [0.5, 0.9])
def test_effective_size_of_an_autoregression(correlation):
    series = lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(12, 4, 20_200)))[..., 200:]
    sizes = [[effective_size(chains)] for chains in series]
    assert_chains_match(sizes, 80_000 * (1 - correlation) / (1 + correlation))


def test_chains_that_disagree_or_drift_are_caught():
    noise = np.random.default_rng(0).normal(size=(4, 2000))
    assert split_rhat(noise) < 1.01
    for flawed in (noise + np.array([[0], [0], [0], [1]]), noise + np.linspace(0, 2, 2000)):
        assert split_rhat(flawed) > 1.05
        assert effective_size(flawed) < 100


@given(st.integers(1, 4), st.integers(4, 30), st.integers(0, 2**32), st.sampled_from([0, 0.3, 100]))
def test_figures_are_always_finite(count, length, seed, noise):
    rng = np.random.default_rng(seed)
    chains = np.round(rng.integers(2, size=(count, 1)) + noise * rng.normal(size=(count, length)))
    assert 0.7 < split_rhat(chains) <= 1000.001
    assert 0.5 <= effective_size(chains) <= chains.size
