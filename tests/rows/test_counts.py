"""A frequency table is its rows written out, in the sampler and in every summary, at the cost of the table."""

import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from scipy import stats

import dpsampler
from dpsampler import InputError, Model, Observations, Posterior, plots
from dpsampler.data import as_observations
from dpsampler.model.spec import resolve
from dpsampler.model.weights.process import log_stirling
from dpsampler.posterior import counted, members
from dpsampler.posterior.separation import Separation
from dpsampler.posterior.unusual import outliers
from tests.harness import assert_within_error
from tests.internals import run_of

pytestmark = pytest.mark.filterwarnings("ignore::dpsampler.NotCertifiedWarning")

VALUES, COUNTS = np.array([9.0, 1, 2, 3, 4, 8, 10, 11, 2]), np.array([12, 5, 9, 6, 1, 4, 7, 1, 3])
PAIRS = np.column_stack([VALUES, [1.0, 4, 2, 7, 3, 9, 2, 5, 6]])
GIBBS = {"method": "gibbs", "options": {"chains": 2, "burn_in": 100, "thin": 3}}


@pytest.mark.parametrize(
    ("values", "settings"),
    [
        (VALUES, {}),
        (np.append(VALUES[:-1], 1e5), {"kind": "classic"}),
        (VALUES, {"prior": "conjugate"}),
        (VALUES, {"kernel": "student-t"}),
        (VALUES, {"kernel": "lognormal", "kind": "finite"}),
        (VALUES, {"kernel": "poisson"}),
        (PAIRS, {}),
    ],
)
def test_the_sampler_is_given_the_same_problem(values, settings):
    (model, problem), (same_model, same) = (
        resolve(Model(**settings), as_observations(rows))
        for rows in (Observations(values, counts=COUNTS), np.repeat(values, COUNTS, axis=0))
    )
    assert (model, problem.observation_model, problem.weights) == (same_model, same.observation_model, same.weights)
    assert np.array_equal(problem.y, same.y)
    assert np.array_equal(problem.counts, same.counts)
    assert problem.log_jacobian == pytest.approx(same.log_jacobian, rel=1e-12)


@pytest.mark.parametrize("kind", ["classic", "bounded"])
def test_summaries_are_those_of_the_rows_written_out(kind, monkeypatch):
    monkeypatch.setattr(members, "_MOST_WRITTEN_OUT", 0)
    run = run_of(Observations(VALUES, errors=0.3, counts=COUNTS), Model(kind), draws=1500, **GIBBS)
    run = replace(run, outcome=replace(run.outcome, iid=True))  # Given the draws, their allocations are independent.
    table, long = Posterior(run), Posterior(replace(run, observations=run.observations.expanded()))
    firsts = np.cumsum(COUNTS) - COUNTS
    for loss in ("vi", "binder"):
        ours, theirs = table.clusters(loss), long.clusters(loss)
        assert (ours.labels == theirs.labels[firsts]).all()
        assert (ours.sizes == theirs.sizes).all()
        assert_within_error(ours.membership, theirs.membership[firsts], np.sqrt(2) * ours.membership_se + 1 / 1500)
    assert_within_error(ours.expected_loss, theirs.expected_loss, np.sqrt(2 * ours.expected_loss / 1500))
    shares, errors = table.coclustering(return_se=True)
    assert_within_error(shares, long.coclustering(firsts), np.sqrt(2) * errors + 1 / 1500)
    shares, errors = table.coclustering([0, 0], return_se=True)
    assert_within_error(shares[0, 1], long.coclustering([0, 1])[0, 1], np.sqrt(2) * errors[0, 1])
    means = [found.values @ found.probabilities for found in (table.number_occupied(), long.number_occupied())]
    assert_within_error(*means, np.sqrt(2 / 1500) * table.k.std())
    mean, sd = table.row_estimates()
    assert_within_error(mean, long.row_estimates().mean[firsts], sd * np.sqrt(2 / 1500))
    ours, theirs = table.leave_one_out(), long.leave_one_out()
    for name in ("total", "total_se", "sampling_se"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name))
    assert len(table.state(0).allocations) == COUNTS.sum()


@pytest.mark.parametrize("tries", [100, 0])
def test_members_given_that_no_component_is_empty(tries):
    shares, counts, size = np.array([[0.9, 0.5], [0.07, 0.4], [0.03, 0.1]]), np.array([3, 2]), 4000
    truth = {}
    for labels in itertools.product(range(3), repeat=5):
        if len(set(labels)) == 3:
            key = tuple(np.bincount(2 * np.array(labels) + [0, 0, 0, 1, 1], minlength=6))
            truth[key] = truth.get(key, 0) + shares[labels, [0, 0, 0, 1, 1]].prod()
    expected = np.array(list(truth.values())) / sum(truth.values())

    def check(held):
        found = np.array([(held.reshape(size, 6) == key).all(axis=1).mean() for key in truth])
        often = expected * size > 30
        assert_within_error(found[often], expected[often], np.sqrt(expected * (1 - expected) / size)[often])

    rng, tiled = np.random.default_rng(tries), np.tile(shares, (size, 1, 1))
    check(counted.occupying(tiled, counts, rng, tries))
    with pytest.raises(AssertionError):
        check(counted.independent(tiled, counts, rng))


def test_the_contrasts_of_a_table_weigh_its_rows():
    labels, main, firsts = (VALUES > 6).astype(int), np.ones(2, bool), np.cumsum(COUNTS) - COUNTS
    ours = Separation(PAIRS, labels, main, COUNTS.astype(float))
    theirs = Separation(np.repeat(PAIRS, COUNTS, axis=0), np.repeat(labels, COUNTS), main)
    for name in ("explained", "within", "profiles", "sizes"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name))
    assert np.array(ours.steps) == pytest.approx(np.array(theirs.steps))
    assert ours.projection.correlations == pytest.approx(theirs.projection.correlations)
    assert outliers(ours).distances == pytest.approx(outliers(theirs).distances[firsts])


@given(size=st.integers(5000, 40_000))
def test_stirling_numbers_without_their_recurrence(size):
    assert log_stirling(size, 20, head=2000)[1:] == pytest.approx(log_stirling(size, 20)[1:], abs=1e-7, rel=0)


@pytest.mark.parametrize("kind", ["classic", "bounded", "finite"])
def test_a_billion_take_the_memory_of_their_table(kind):
    values = np.arange(45.0)
    counts = np.random.default_rng(0).multinomial(10**9, stats.poisson.pmf(values[:, None], [2, 17]) @ [0.3, 0.7])
    model, rows = Model(kind, kernel="poisson"), Observations(values, counts=counts)
    dpsampler.sample(VALUES, model, draws=2, cores=1, **GIBBS)  # Compiling takes memory too.
    tracemalloc.start()
    found = dpsampler.sample(rows, model, draws=200, rng=0, cores=1, **GIBBS)
    text, peak = found.summary(details=True), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert "1,000,000,000 observations in 45 rows" in text
    assert found.clusters().sizes.sum() == 10**9
    chances = counts[:30] / 1e9
    assert_within_error(found.density(values[:30]), chances, np.sqrt(chances / 1e9))
    with pytest.raises(InputError, match=r"full state|no random measure"):
        found.state(0)


def test_refitting_leaves_out_one_observation_of_a_row():
    model, rows = Model("classic", prior="s=4,S=2,nu0=0,c=30"), Observations([0.0, 0.4, 9], counts=[3, 2, 2])
    found, less = (
        dpsampler.sample(each, model, method="exact", draws=20, rng=0, cores=1)
        for each in (rows, replace(rows, counts=[3, 2, 1]))
    )
    assert found.leave_one_out(refit=3, cores=1).scores[2] == pytest.approx(found.log_evidence - less.log_evidence)


def test_a_marks_area_is_its_count():
    found = dpsampler.sample(Observations(PAIRS, counts=COUNTS * 9), draws=20, rng=0, cores=1, **GIBBS)
    for plot in (plots.clusters, plots.pair):
        marks = [each for each in plot(found, Figure().subplots()).collections if type(each) is PathCollection]
        counts = dict(zip(map(tuple, PAIRS), COUNTS, strict=True))
        pairs = (pair for each in marks for pair in zip(each.get_sizes(), each.get_offsets(), strict=True))
        shown = np.array([(area, counts[tuple(spot)]) for area, spot in pairs])
        assert len(shown) > 5
        assert shown[:, 0] / shown[0, 0] == pytest.approx(shown[:, 1] / shown[0, 1])
