import tracemalloc
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpsampler
from dpsampler.data import as_observations
from dpsampler.posterior import members
from dpsampler.posterior.partition import Search, best_partition
from tests.harness import assert_k_matches, assert_within_error
from tests.posterior import brute
from tests.posterior.conftest import tiny_internals
from tests.posterior.made import NORMAL, groups, made, made_run

PAIRS = np.triu_indices(len(brute.Y), 1)


def check_coclustering(name, posterior):
    drawn, chances = brute.posterior(name)
    truth = np.tensordot(chances, drawn[:, :, None] == drawn[:, None, :], 1)
    found, errors = posterior.coclustering(return_se=True)
    assert_within_error(found[PAIRS], truth[PAIRS], errors[PAIRS])
    return found


def test_coclustering_matches_enumeration(tiny):
    found = check_coclustering(*tiny)
    assert (found == found.T).all()
    assert (np.diag(found) == 1).all()
    assert (tiny[1].coclustering([4, 1]) == found[np.ix_([4, 1], [4, 1])]).all()


def test_ignoring_that_classic_components_are_occupied_is_caught(monkeypatch):
    monkeypatch.setattr(members, "occupying", members.independent)
    with pytest.raises(AssertionError, match="standard errors off"):
        check_coclustering("classic", dpsampler.Posterior(tiny_internals("classic")))


def test_number_occupied_matches_enumeration(tiny):
    drawn, chances = brute.posterior(tiny[0])
    found, truth = tiny[1].number_occupied(), np.bincount(drawn.max(axis=1) + 1, chances)
    counts = np.repeat(found.values, np.round(found.probabilities * len(tiny[1])).astype(int))
    assert_k_matches(counts, {str(k): p for k, p in enumerate(truth)})


@pytest.mark.parametrize("tries", [100, 0], ids=["rejection", "fallback"])
def test_allocations_with_no_component_empty(tries):
    rng, count = np.random.default_rng(0), 8000
    shares = rng.dirichlet([1, 1, 1], 5).T * np.array([[1], [0.2], [1e-6]])
    shares /= shares.sum(axis=0)
    every = np.array(list(product(range(3), repeat=5)))
    truth = shares[every, np.arange(5)].prod(axis=1) * [len(set(z)) == 3 for z in every]
    truth /= truth.sum()
    found = members.occupying(np.tile(shares, (count, 1, 1)), rng, tries)
    seen = np.bincount(found @ 3 ** np.arange(5)[::-1], minlength=len(every)) / count
    assert not seen[truth == 0].any()
    usable = truth * count > 30
    assert_within_error(seen[usable], truth[usable], np.sqrt(truth * (1 - truth) / count)[usable])


@pytest.mark.parametrize("loss", ["vi", "binder"])
def test_partition_is_the_optimum_of_the_exact_posterior(tiny, loss):
    (drawn, chances), clusters = brute.posterior(tiny[0]), tiny[1].clusters(loss)
    candidates = brute.partitions(len(brute.Y))
    table = brute.losses(candidates, drawn, loss)
    best = (table @ chances).argmin()
    assert brute.canonical(clusters.labels) == candidates[best]
    mean = table[best] @ chances
    assert_within_error(clusters.expected_loss, mean, np.sqrt((table[best] - mean) ** 2 @ chances / clusters.draws))


@pytest.mark.parametrize("loss", ["vi", "binder"])
def test_search_finds_the_optimum_of_noisy_draws(loss):
    rng, candidates = np.random.default_rng(1), brute.partitions(7)
    for _ in range(15):
        noisy = rng.random((40, 7)) < rng.uniform(0.1, 0.6)
        drawn = np.where(noisy, rng.integers(4, size=(40, 7)), rng.integers(3, size=7)).astype(np.uint8)
        expected = brute.losses(candidates, drawn, loss).mean(axis=1)
        found = brute.canonical(best_partition(drawn, np.arange(7), loss, rng))
        assert expected[candidates.index(found)] == pytest.approx(expected.min())


@given(st.integers(0, 10**6), st.integers(2, 9), st.sampled_from(["vi", "binder"]))
def test_descent_ends_where_no_move_or_merger_helps(seed, n, loss):
    rng = np.random.default_rng(seed)
    drawn = rng.integers(3, size=(5, n)).astype(np.uint8)
    value, found = Search(drawn, np.arange(n), loss).descend(rng.integers(4, size=n))
    moves = [np.where(np.arange(n) == i, a, found) for i in range(n) for a in range(n + 1)]
    mergers = [np.where(found == a, b, found) for a in range(n) for b in range(a)]
    own, *others = brute.losses([found, *moves, *mergers], drawn, loss).mean(axis=1)
    assert value / (n if loss == "vi" else n * (n - 1) / 2) == pytest.approx(own)
    assert own <= min(others) + 1e-9


@pytest.mark.parametrize("kind", ["bounded", "classic"])
def test_well_separated_clusters_are_recovered(kind):
    rng, centres = np.random.default_rng(0), np.array([-30.0, 0.0, 25.0])
    truth = rng.permutation(np.repeat([0, 1, 2], [30, 20, 10]))
    y = rng.normal(centres[truth])
    posterior = dpsampler.sample(y, dpsampler.Model(kind), draws=2000, rng=0, cores=1, method="gibbs")
    clusters = posterior.clusters()
    assert (clusters.labels == truth).all()
    assert (posterior.clusters("binder").labels == truth).all()
    assert clusters.membership[np.arange(60), truth].min() > 0.99
    assert (clusters.support == 1).all()
    for interval, values in (
        (clusters.weight, [1 / 2, 1 / 3, 1 / 6]),
        (clusters.location, centres),
        (clusters.spread, 1),
    ):
        assert ((interval(0.999).lower < values) & (values < interval(0.999).upper)).all()
    assert clusters.assign(centres + 1).tolist() == [0, 1, 2]
    assert clusters.novelty(centres).max() < 0.01
    assert clusters.novelty(-15.0) > 0.5
    assert posterior.number_of_modes().mode == 3


def test_summaries_of_clusters_ignore_the_order_of_components():
    left, spare, right = [[0.2, -1.0, 0.0], [0.2, 1.0, 0.0]], [0.1, 500.0, 0.0], [0.5, 40.0, np.log(2)]
    rows = np.array([*left, spare, right])
    rng = np.random.default_rng(0)
    clusters = made(NORMAL, [0.0] * 40 + [40.0, 41.0], [rng.permutation(rows) for _ in range(200)]).clusters()
    assert clusters.sizes.tolist() == [40, 2]  # Equal values stay together.
    assert np.allclose(clusters.weight(), [0.4, 0.5])
    assert np.allclose(clusters.location().median, [0, 40])
    assert np.allclose(clusters.spread().median, [2**0.5, 2])
    masses = rows[:, 0] * np.exp(NORMAL.log_pdf(np.array([[14.0]]), rows[:, 1:])[:, 0])
    assert clusters.probabilities(14.0)[0] == pytest.approx(masses[:2].sum() / masses.sum())
    assert clusters.novelty(500.0) == 1
    assert clusters.assign(1e6) == 1


def test_membership_is_the_responsibility_where_the_mixture_is_known():
    y = np.append(np.linspace(-4, -1, 30), np.linspace(-0.3, 4, 30))
    clusters = made(NORMAL, y, [[[0.5, -2, 0], [0.5, 2, 0]]] * 4000).clusters()
    truth = 1 / (1 + np.exp(-4 * y))
    unsure = (truth > 0.02) & (truth < 0.98)
    assert_within_error(clusters.membership[unsure, 1], truth[unsure], clusters.membership_se[unsure, 1])
    assert np.allclose(clusters.membership.sum(axis=1), 1)


def test_many_rows_take_no_square_memory_and_keep_a_rare_cluster():
    run, truth = groups(NORMAL, [[0, 0], [30, 0], [60, 0]], 15_000, draws=20, make=made_run)
    keep = np.arange(30_002)
    posterior = dpsampler.Posterior(replace(run, observations=as_observations(run.data[keep])))
    tracemalloc.start()
    labels, _ = posterior.clusters().labels, posterior.leave_one_out()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (labels == truth[keep]).all()
    assert peak < len(keep) ** 2 / 10
    with pytest.raises(dpsampler.InputError, match="Choose some with rows="):
        posterior.coclustering()
