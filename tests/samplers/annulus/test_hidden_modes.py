"""Modes that the pilot's dispersed starts miss, and runs that cannot be certified."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

import dpsampler
from dpsampler.chain import learning
from dpsampler.chain.moves.births import OnRow
from dpsampler.model.mixtures import Mixtures
from dpsampler.samplers.annulus import context, pilot, planning, touring
from dpsampler.samplers.annulus.annuli.space import AnnuliSpace
from dpsampler.samplers.annulus.annuli.tuning import TUNING as ANNULI_TUNING
from dpsampler.samplers.annulus.effort import Effort
from dpsampler.samplers.annulus.partitions.space import PartitionSpace
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.witnesses import search, walkers
from tests.harness import SMALL, SMALL_MODELS, assert_within_error
from tests.hidden_modes import judging
from tests.hidden_modes.cases import CASES

QUICK = ["ties-6b", "ties-9a", "ties-9b"]


def without_witnesses(monkeypatch):
    """But for the partition with one block."""
    monkeypatch.setattr(search, "hierarchies", lambda points: [("whole", np.zeros(len(points.x), int))])
    monkeypatch.setattr(search, "with_cores", lambda *_: [])


@pytest.mark.parametrize("name", [*QUICK, "line-1a"])
def test_a_hidden_mode_is_found(name):
    found = judging.run(CASES[name])
    assert found.certified
    assert not found.missed


@pytest.mark.parametrize("name", QUICK)
def test_without_witnesses_it_is_missed_and_yet_certified(name, monkeypatch):
    without_witnesses(monkeypatch)
    assert judging.run(CASES[name]).false_certificate


def mean_k_beside_near_ties(monkeypatch, kind):
    """The ties make the prior so narrow that a component may sit on any one of the 80 other rows."""
    y, stated, _ = CASES["ties-2a"].build()
    monkeypatch.setattr(planning, "spaces_for", lambda problem, _: [(kind(problem), 0.0)])
    with warnings.catch_warnings(action="ignore", category=dpsampler.NotCertifiedWarning):
        k = dpsampler.sample(y, dpsampler.Model(**stated), draws=3000, rng=0, cores=1, tolerance=1e-2, effort=0.1).k
    return k.mean(), k.std() / np.sqrt(len(k))


def test_narrow_components_on_single_rows_are_found(monkeypatch):
    truth, error = mean_k_beside_near_ties(monkeypatch, PartitionSpace)

    def check():
        found, own = mean_k_beside_near_ties(monkeypatch, AnnuliSpace)
        assert_within_error(found, truth, np.hypot(error, own))

    check()
    monkeypatch.setattr(learning, "_births_on_rows", lambda *_: OnRow())
    with pytest.raises(AssertionError, match="standard errors off"):
        check()


def test_a_run_that_a_witness_refutes_gives_the_better_mode_uncertified(monkeypatch):
    """The witnesses are found, but neither the pilot nor the probes start from them."""

    def blind(space, witnesses, *rest, real=pilot.run_pilot):
        whole = np.array([[1.0, *space.problem.observation_model.guess(space.problem.rows)]])
        mixtures = Mixtures(np.ones(len(witnesses.floors), int), whole.repeat(len(witnesses.floors), axis=0))
        return real(space, replace(witnesses, mixtures=mixtures, floors=witnesses.floors - 100), *rest)

    monkeypatch.setattr(context, "run_pilot", blind)
    monkeypatch.setattr(planning, "spaces_for", lambda problem, _: [(AnnuliSpace(problem), 0.0)])
    limit_budget(monkeypatch, calibrations=1)
    y, stated, partitions = CASES["ties-5a"].build()
    with pytest.warns(dpsampler.NotCertifiedWarning, match="times as probable as all that the tours reached"):
        found = dpsampler.sample(y, dpsampler.Model(**stated), draws=400, rng=0, cores=1, tolerance=1e-3, effort=0.1)
    assert (found.iid, found.certified, found.log_evidence) == (False, False, None)
    assert not judging.judge(found, partitions).missed


def limit_budget(monkeypatch, **limits):
    monkeypatch.setattr(Effort, "of", lambda effort, of=Effort.of: replace(of(effort), **limits))


@pytest.fixture
def two_modes(monkeypatch):
    """Two slots for three far clusters: the middle one joins either neighbour, and no move links the two ways.

    The pilot and the witnesses see only one way. Returns what samples the posterior, and a start in each way.
    """
    cluster = stats.norm.ppf(np.linspace(0.01, 0.99, 150))
    y = np.concatenate([cluster - 100, cluster, cluster + 100])
    model = dpsampler.Model(components=2, prior="s=4,S=4,nu0=0,c=10000")

    def start(problem, cut):
        return np.array([[len(part) / 450, *problem.kernel.guess(part)] for part in np.split(problem.rows, [cut])])

    def one_sided(*arguments, real=pilot.run_pilot):
        with monkeypatch.context() as patch:
            patch.setattr(walkers, "dispersed_start", lambda problem, *_: start(problem, 150))
            return real(*arguments)

    monkeypatch.setattr(search, "hierarchies", lambda points: [("one way", 1 * (np.arange(450) >= 150))])
    monkeypatch.setattr(search, "with_cores", lambda *_: [])
    monkeypatch.setattr(context, "run_pilot", one_sided)
    monkeypatch.setattr(planning, "spaces_for", lambda problem, _: [(AnnuliSpace(problem), 0.0)])
    return partial(dpsampler.sample, y, model, rng=0, cores=1, tolerance=1e-3), start


def test_a_probe_finds_a_mode_that_the_pilot_missed(monkeypatch, two_modes):
    found = two_modes[0](draws=2000)
    assert found.certified
    assert_within_error(np.mean(found.weights[:, 0] < 0.5), 0.5, 0.5 / np.sqrt(2000))

    limit_budget(monkeypatch, calibrations=1)
    with pytest.warns(dpsampler.NotCertifiedWarning, match="probes stayed in a region"):
        two_modes[0](draws=10)


def test_a_mode_that_one_probe_found_is_not_forgotten(monkeypatch, two_modes):
    """No later start reaches it, and the annuli never cover it."""
    (sample, start), cuts = two_modes, iter([300])
    monkeypatch.setattr(walkers, "dispersed_start", lambda problem, *_: start(problem, next(cuts, 150)))
    monkeypatch.setattr(ANNULI_TUNING, "least_uncovered", 10**9)
    with pytest.warns(dpsampler.NotCertifiedWarning, match=r"1 of \d+ probes stayed in a region"):
        sample(draws=10)


def test_where_no_tour_can_start_the_draws_are_owned_to_be_a_chains(monkeypatch):
    monkeypatch.setattr(planning, "spaces_for", lambda problem, _: [(AnnuliSpace(problem), 0.0)])
    model = replace(SMALL_MODELS["equal"], components=100, alpha=30)
    with pytest.warns(dpsampler.NotCertifiedWarning, match="no tour could start"):
        found = dpsampler.sample(SMALL, model, draws=100, rng=0, cores=1, effort=0.01)
    assert (len(found), found.iid, found.certified, found.tv_error) == (100, False, False, None)


def test_where_annuli_cannot_start_a_tour_partitions_take_over():
    model = replace(SMALL_MODELS["equal"], components=100, alpha=30)
    found = dpsampler.sample(SMALL, model, draws=1000, rng=0, cores=1, tolerance=1e-3, effort=0.03)
    truth = dpsampler.sample(SMALL, model, draws=1, rng=0, cores=1, method="exact")
    assert (found.certified, found.diagnostics["space"]) == (True, "partitions")
    assert_within_error(found.log_evidence, truth.log_evidence, found.log_evidence_se)
    assert_within_error(found.k.mean(), truth.diagnostics["exact_k"] @ np.arange(101), found.k.std() / np.sqrt(1000))


def test_a_budget_that_cannot_certify_is_given_up_after_its_rounds(monkeypatch, capsys):
    monkeypatch.setattr(TUNING, "brief", 0.0)
    monkeypatch.setattr(touring, "calibrate", lambda *_, **__: pytest.fail("it calibrated"))
    limit_budget(monkeypatch, draw=1e3)
    with pytest.warns(
        dpsampler.NotCertifiedWarning, match=r"too long for the budget.*--budget \d+ would probably certify"
    ):
        found = dpsampler.sample(SMALL, SMALL_MODELS["equal"], draws=100, rng=0, cores=1, effort=0.02, progress=True)
    assert "This run cannot be certified" in capsys.readouterr().err
    assert (found.iid, found.certified) == (False, False)
