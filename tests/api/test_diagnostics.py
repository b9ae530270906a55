"""`Posterior.verdict` and `Posterior.diagnostics`, held to their docstrings."""

import re
from functools import cache

import numpy as np
import pytest

import dpsampler
from tests.harness import SMALL, SMALL_MODELS
from tests.internals import couplings_only

# So little data, under so tight a prior, that the paper's recipe can finish.
TINY = [-0.9, 0.1, 1.2], dpsampler.Model(weights="equal", components=3, alpha=1, prior="s=200,S=200,nu0=0.2,c=0.15")
CHAIN = {"sticks": 2, "burn_in": 20_000, "thin": 30}
RUNS = {
    "annulus": (SMALL, SMALL_MODELS["equal"], {"tolerance": 0.01, "effort": 0.01}),
    "exact": ([1, 1.5, 2.7], dpsampler.Model(components=3), {}),
    "gibbs": (SMALL, SMALL_MODELS["equal"], {"options": {"chains": 3, "burn_in": 50, "thin": 2}}),
    "tmcmc": (*TINY, {"options": CHAIN}),
    "published": (*TINY, {"options": CHAIN | {"annuli": 60, "points": 3000}}),
}
OPENINGS = {
    "annulus": "Certified:",
    "exact": "Exact up to quadrature:",
    "gibbs": "Not iid:",
    "tmcmc": "Not iid:",
    "published": "No error bound:",
}


@cache
def run(method):
    y, model, settings = RUNS[method]
    return dpsampler.sample(y, model, method=method, draws=60, rng=0, cores=1, **settings)


def documented_keys(method):
    rows = re.findall(r"^ *- ([a-z, ]+): (`.*?`):", dpsampler.Posterior.diagnostics.__doc__, re.MULTILINE)
    return {
        key for methods, keys in rows if {method, "all"} & set(methods.split(", ")) for key in keys[1:-1].split("`, `")
    }


@pytest.mark.parametrize("method", RUNS)
def test_the_keys_are_those_documented(method):
    found = run(method).diagnostics
    assert set(found) == documented_keys(method)
    assert set(found["stages"]["draws"]) == {"seconds", "counted", "cached"}


@pytest.mark.parametrize("method", RUNS)
def test_the_verdict_ends_the_summary(method):
    found = run(method)
    assert found.verdict.startswith(OPENINGS[method])
    assert found.summary().split("\n\n")[-1].split() == found.verdict.split()


@pytest.mark.parametrize("method", RUNS)
def test_both_are_saved(method, tmp_path):
    run(method).save(tmp_path / "run.npz")
    again = dpsampler.load(tmp_path / "run.npz")
    assert again.verdict == run(method).verdict
    np.testing.assert_equal(dict(again.diagnostics), dict(run(method).diagnostics))


def test_the_keys_of_coupled_chains_are_those_documented():
    y, model, settings = RUNS["annulus"]
    with couplings_only():
        found = dpsampler.sample(y, model, draws=60, rng=0, cores=1, **settings).diagnostics
    of_tours = {"c_over_evidence", "tour_frequencies"}
    assert set(found) == (documented_keys("annulus") - of_tours) | documented_keys("couplings")


def test_the_figures_describe_the_run():
    annulus, exact, gibbs = (run(method) for method in ("annulus", "exact", "gibbs"))
    assert f"from {annulus.diagnostics['tour_frequencies'].sum():,} tours" in annulus.verdict
    assert type(annulus.diagnostics["horizon"]) is int
    k = exact.number_of_components()
    assert np.array_equal(exact.diagnostics["exact_k"][k.values], k.probabilities)
    assert [gibbs.diagnostics[name] for name in ("chains", "burn_in", "thin")] == [3, 50, 2]
    assert gibbs.diagnostics["log_likelihood"].shape == (3, 20)


def test_diagnostics_are_read_only():
    found = run("annulus").diagnostics
    for mapping in (found, found["stages"], found["stages"]["draws"]):
        with pytest.raises(TypeError):
            mapping["horizon"] = 1
    with pytest.raises(ValueError, match="read-only"):
        found["tour_frequencies"][1] = 0


def test_an_uncertified_run_warns_with_its_verdict():
    with pytest.warns(dpsampler.NotCertifiedWarning) as caught:
        found = dpsampler.sample(SMALL, SMALL_MODELS["equal"], draws=10, rng=0, cores=1, tolerance=1e-7, effort=0.002)
    assert found.verdict.startswith("Not certified:")
    assert str(caught.pop(dpsampler.NotCertifiedWarning).message) == found.verdict
