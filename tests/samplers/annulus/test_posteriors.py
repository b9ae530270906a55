"""The whole sampler against known posteriors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import dpsampler
from dpsampler import datasets
from dpsampler.chain.diagnostics import autocorrelation
from dpsampler.samplers.annulus import planning, touring
from dpsampler.samplers.annulus.annuli import ellipsoids, masses
from dpsampler.samplers.annulus.annuli.space import AnnuliSpace
from dpsampler.samplers.annulus.annuli.tuning import TUNING
from dpsampler.samplers.annulus.effort import Effort
from tests.harness import (
    LEVEL,
    SMALL,
    SMALL_MODELS,
    as_probabilities,
    assert_k_matches,
    assert_matches_reference,
    assert_within_error,
    reference,
)

NAMES = datasets.names()


@pytest.mark.parametrize("name", NAMES)
def test_the_papers_model(name):
    found = dpsampler.sample(datasets.load(name), datasets.model(name), rng=0, cores=1)
    assert_matches_reference(found, reference("bounded")[name])
    assert found.diagnostics["space"] == "annuli"

    values = found.density_draws(reference("bounded")[name]["grid"])
    traces = [found.k, found.alpha, *values.T[::6]]
    assert_within_error([autocorrelation(trace[None] * 1.0, 20)[1:] for trace in traces], 0, 1 / 100)
    means = found.parameters["mean"]
    assert len(np.unique(means[~np.isnan(means)])) == found.k.sum()  # No component is ever repeated.


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name == "galaxy" else name for name in NAMES]
)
def test_the_classic_model(name):
    model = dpsampler.Model("classic", prior=datasets.info(name)["prior"])
    found = dpsampler.sample(datasets.load(name), model, draws=4000, rng=0, cores=1)
    assert_matches_reference(found, reference("classic")[name])


def check_small(name, **settings):
    found, truth = dpsampler.sample(SMALL, SMALL_MODELS[name], rng=0, cores=1, **settings), reference("small")[name]
    assert found.certified
    assert_k_matches(found.k, truth["k"])
    assert_within_error(found.log_evidence, truth["log_evidence"], found.log_evidence_se)
    return found


@pytest.mark.parametrize("name", SMALL_MODELS)
def test_exact_values(name):
    check_small(name, draws=10_000, tolerance=1e-3, effort=0.03)


def limit_budget(monkeypatch, **limits):
    monkeypatch.setattr(Effort, "of", lambda effort, of=Effort.of: replace(of(effort), **limits))


@pytest.fixture
def poor_proposal(monkeypatch):
    """One shifted, misshapen ellipsoid for each K up to four only, most of the mass on K = 1, and no weighing."""

    def lay_badly(fits, axis, merges, lay=ellipsoids.lay_annuli):
        fits = {k: f._replace(centres=f.centres + 0.3, factors=1.3 * f.factors) for k, f in fits.items() if k <= 4}
        return lay({k: f._replace(shares=f.shares / f.shares.sum() / 2**k) for k, f in fits.items()}, axis, merges)

    monkeypatch.setattr(TUNING, "families", 1)
    monkeypatch.setattr(TUNING, "most_families", 1)
    monkeypatch.setattr(planning, "spaces_for", lambda problem, _: [(AnnuliSpace(problem), 0.0)])
    monkeypatch.setattr(ellipsoids, "lay_annuli", lay_badly)
    monkeypatch.setattr(masses, "weigh", lambda q, *rest, weigh=masses.weigh: weigh(q, *rest)._replace(proposal=q))
    limit_budget(monkeypatch, rounds=1)


@pytest.mark.usefixtures("poor_proposal")
def test_a_poor_proposal_costs_only_time():
    assert check_small("equal", draws=3000, tolerance=1e-3).k.max() > 8


@pytest.mark.usefixtures("poor_proposal")
@pytest.mark.parametrize("horizon", [2, 12])
def test_a_short_horizon_shows_and_is_owned_up_to(monkeypatch, horizon):
    monkeypatch.setattr(Effort, "longest_horizon", lambda *_: horizon)
    monkeypatch.setattr(touring.TUNING, "brief", np.inf)  # So that the draws are made, and not left to MCMC.
    limit_budget(monkeypatch, calibrations=1)
    with pytest.warns(dpsampler.NotCertifiedWarning, match="Not certified"):
        found = dpsampler.sample(SMALL, SMALL_MODELS["equal"], rng=0, cores=1)
    truth = reference("small")["equal"]["k"]
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_k_matches(found.k, truth)
    distance = np.abs(np.bincount(found.k, minlength=64) / len(found) - as_probabilities(truth)).sum() / 2
    assert found.certified is False
    assert distance < found.tv_error < 1


def test_a_proposal_that_misstates_its_density_is_noticed(monkeypatch):
    def draws(problem, splitting, *rest, real=touring.run_draws):
        q = splitting.proposal
        wrong = q._replace(cumulative=np.cumsum(q.masses * q.family_k[:, None]))
        return real(problem, replace(splitting, proposal=wrong), *rest)

    monkeypatch.setattr(touring, "run_draws", draws)
    with pytest.raises(AssertionError, match="standard errors off"):
        check_small("equal", draws=10_000, tolerance=1e-3, effort=0.03)


@pytest.mark.slow
def test_estimates_spread_over_seeds_as_iid_sampling_says():
    model = replace(SMALL_MODELS["equal"], components=3)
    runs = [
        dpsampler.sample(SMALL, model, draws=500, rng=seed, cores=1, tolerance=1e-3, effort=0.01) for seed in range(25)
    ]
    k = np.array([run.k for run in runs])
    statistics = [500 * k.mean(axis=1).var(ddof=1) / k.var()]
    evidence = np.array([(run.log_evidence, run.log_evidence_se) for run in runs])
    statistics.append(np.mean(((evidence[:, 0] - evidence[:, 0].mean()) / evidence[:, 1]) ** 2) * 25 / 24)
    levels = stats.chi2.cdf(24 * np.array(statistics), 24)
    assert (np.minimum(levels, 1 - levels) > LEVEL / 4).all()
