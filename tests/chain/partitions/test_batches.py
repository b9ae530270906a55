"""The short cuts that only more than one batch of rows can take, each against the plain way."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from dpsampler import Model, Observations
from dpsampler.arrays import frozen
from dpsampler.chain.partitions import calls, records, walk
from dpsampler.chain.partitions.moves import conditional
from dpsampler.chain.partitions.sweep import fill_odds
from dpsampler.compiled.jit import entry, linked
from dpsampler.data import as_observations
from dpsampler.model.kernels.multivariate import statistics
from dpsampler.model.spec import resolve
from tests.harness import assert_chains_match

ROWS, SEED = 41, np.random.SeedSequence(0)
_RNG = np.random.default_rng(0)
_NUMBERS, _LEVELS = (
    _RNG.standard_t(4, (ROWS, 11)),
    _RNG.choice(["a", "b", "c", None], (ROWS, 4), p=[0.5, 0.3, 0.1, 0.1]),
)
CASES = {
    "one column": (_NUMBERS[:, 0], Model()),
    "ties": (_NUMBERS[:, 0].round(), Model(prior="conjugate", resolution=0)),
    "three columns": (_NUMBERS[:, :3], Model("classic")),
    "eleven columns": (_NUMBERS, Model("classic", prior="wishart")),
    "far row": (np.vstack([_NUMBERS[1:, :2], [3e5, -1e5]]), Model("classic")),
    "categories": (
        Observations(_LEVELS.tolist(), categorical=[0, 1, 2, 3], missing="keep"),
        Model(kernel="categorical"),
    ),
    "mixed": (Observations([[*row[:2], "ab"[int(row[2] > 0)]] for row in _NUMBERS], categorical=[2]), Model()),
}


@cache
def problem_named(name):
    return resolve(CASES[name][1], as_observations(CASES[name][0]))[1]


def some_partition(problem):
    return walk.from_labels(problem, np.random.default_rng(1).integers(4, size=len(problem.counts)))


@entry
def both_odds(target, chain, start, out):
    calls.initialize(target, chain, start)
    count = chain.now.head.k
    for i in range(len(target.rows)):
        fill_odds(target, chain, i // target.width)
        total = conditional(target, chain, i)
        for k in range(count + 1):
            out[0, i, k] = chain.odds[k, i % target.width] / chain.odds[count + 1, i % target.width]
            out[1, i, k] = chain.scores[k] / total


@pytest.mark.parametrize("name", CASES)
def test_a_batch_has_the_odds_of_its_rows(name):
    problem = problem_named(name)
    start = some_partition(problem)
    target, chain = walk.link(problem, walk.PartitionSchedule.near(problem, start), SEED)
    out, shared = np.zeros((2, ROWS, start.k[0] + 1)), np.bincount(start.labels[0])[start.labels[0]] > 1
    both_odds(target, chain, frozen(start.table[0]), out)
    assert target.width > 1
    np.testing.assert_allclose(out[0, shared], out[1, shared], rtol=1e-7, atol=1e-100)


@pytest.mark.parametrize("name", ["ties", "three columns", "eleven columns", "far row", "categories", "mixed"])
def test_clusters_from_the_reference_are_those_from_the_rows(name):
    """Along a chain; and after a jump back to its start, in which a far row joins or leaves a large cluster."""
    problem = problem_named(name)
    start = some_partition(problem)
    schedule = walk.PartitionSchedule.near(problem, start)
    (target, used), states = walk.link(problem, schedule, SEED), walk.walk(problem, schedule, start, SEED, count=40)
    for state in [start.table[0], *states.table, start.table[0], *states.table[::-7]]:
        fresh = walk.link(problem, schedule, SEED)[1]
        for chain in (used, fresh):
            walk.run(target, chain, frozen(state), (0, 0, 0), records.new_record(chain, 1))
        assert used.now.head["log_target"] == pytest.approx(fresh.now.head["log_target"], abs=1e-6)


def mean_figures(monkeypatch, predict_batch):
    """Of each of 20 chains of sweeps: K, and the chance that two rows share a cluster."""
    problem, means = problem_named("three columns"), []
    marginals = problem.observation_model.marginals(problem.n)._replace(predict_batch=predict_batch)
    monkeypatch.setattr(walk, "_marginals", lambda *_: marginals)
    start = some_partition(problem)
    schedule = replace(walk.PartitionSchedule.near(problem, start), splits=0)
    for seed in np.random.SeedSequence(predict_batch is None).spawn(20):
        states = walk.walk(problem, schedule, start, seed, count=2000, burn_in=200)
        means.append([states.k.mean(), np.mean(states.labels[:, :, None] == states.labels[:, None])])
    return np.array(means)


def compare_sweeps(monkeypatch, predict_batch):
    assert_chains_match(mean_figures(monkeypatch, predict_batch) - mean_figures(monkeypatch, None), 0)


def test_sweeps_by_batches_agree_with_sweeps_by_rows(monkeypatch):
    compare_sweeps(monkeypatch, statistics.predict_batch)


@linked
def forgetting_to_leave_out(code, batch, labels, k, cluster, out, work):
    statistics.predict_batch(code, batch, labels, -2, cluster, out, work)


def test_batches_that_count_a_row_twice_are_noticed(monkeypatch):
    with pytest.raises(AssertionError, match="standard errors off"):
        compare_sweeps(monkeypatch, forgetting_to_leave_out)
