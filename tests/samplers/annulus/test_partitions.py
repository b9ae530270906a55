"""Tours among partitions against the exact method, and against the annuli."""

from dataclasses import replace

import numpy as np
import pytest

import dpsampler
from dpsampler.samplers.annulus import planning, touring
from dpsampler.samplers.annulus.annuli.space import AnnuliSpace
from dpsampler.samplers.annulus.partitions import space
from dpsampler.samplers.annulus.partitions.space import PartitionSpace
from dpsampler.samplers.annulus.partitions.tuning import TUNING
from tests.chain.partitions.cases import CASES, exact, figures_of
from tests.harness import assert_within_error
from tests.internals import run_of


def run_in(kind, monkeypatch, y, model, **settings):
    monkeypatch.setattr(planning, "spaces_for", lambda problem, _: [(kind(problem), 0.0)])
    run = run_of(y, model, **{"draws": 6000, "tolerance": 1e-3, "effort": 0.04} | settings)
    assert run.outcome.certified
    assert run.outcome.diagnostics["space"] == kind.name
    return run.outcome, figures_of(run.kernel, run.outcome.draws)


def check(name, monkeypatch, **settings):
    (outcome, values), (truths, errors, log_evidence) = (
        run_in(PartitionSpace, monkeypatch, *CASES[name], **settings),
        exact(name),
    )
    assert_within_error(values.mean(axis=0), truths, np.sqrt(values.var(axis=0) / len(values) + errors**2))
    assert_within_error(outcome.log_evidence, log_evidence, outcome.log_evidence_se)
    assert_within_error(np.corrcoef(values[1:, 0], values[:-1, 0])[0, 1], 0, len(values) ** -0.5)


@pytest.mark.parametrize("name", CASES)
def test_draws_and_evidence(name, monkeypatch):
    check(name, monkeypatch)


def test_a_poor_proposal_costs_only_time(monkeypatch):
    """One law, whose extra clusters are far too rare, and whose hyperparameter is off."""

    def fit_badly(*arguments, fit=space.fit_laws):
        q = fit(*arguments)
        return q._replace(log_boosts=q.log_boosts - 1.5, hyper=q.hyper + np.array([0.7, 0.0]))

    monkeypatch.setattr(TUNING, "first_laws", ())
    monkeypatch.setattr(TUNING, "later_tiers", 0)
    monkeypatch.setattr(space, "fit_laws", fit_badly)
    check("dirichlet", monkeypatch)


def test_a_proposal_that_misstates_its_density_is_noticed(monkeypatch):
    def draws(problem, splitting, *rest, real=touring.run_draws):
        chances = splitting.proposal.chances.copy()
        chances[..., -1] *= 3  # What is drawn for the main clusters no longer adds up to that.
        return real(problem, replace(splitting, proposal=splitting.proposal._replace(chances=chances)), *rest)

    monkeypatch.setattr(touring, "run_draws", draws)
    with pytest.raises(AssertionError, match="standard errors off"):
        check("dirichlet", monkeypatch)


def test_both_spaces_agree_on_rounded_groups(monkeypatch):
    y = (np.random.default_rng(0).normal(size=48) + 9 * (np.arange(48) % 4)).round(1)
    (one, mine), (other, theirs) = (
        run_in(kind, monkeypatch, y, dpsampler.Model(), draws=3000, effort=0.1)
        for kind in (PartitionSpace, AnnuliSpace)
    )
    mine, theirs = np.delete(mine, 1, axis=1), np.delete(theirs, 1, axis=1)  # K is never 2.
    assert_within_error(mine.mean(axis=0), theirs.mean(axis=0), np.sqrt((mine.var(axis=0) + theirs.var(axis=0)) / 3000))
    assert_within_error(one.log_evidence, other.log_evidence, np.hypot(one.log_evidence_se, other.log_evidence_se))


@pytest.mark.filterwarnings("ignore::dpsampler.NotCertifiedWarning")
def test_partitions_are_not_used_where_the_rounding_may_hide_components():
    y = np.repeat(10.0 * np.arange(9), 4)
    found = dpsampler.sample(y, dpsampler.Model(resolution=1), draws=20, rng=0, cores=1, tolerance=0.3, effort=0.003)
    assert found.diagnostics.get("space") != "partitions"
