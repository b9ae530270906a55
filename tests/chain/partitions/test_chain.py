"""The chain among partitions against the exact method, and the same check on chains broken on purpose."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpsampler import Model
from dpsampler.arrays import frozen
from dpsampler.chain.partitions import records, walk
from dpsampler.chain.partitions.prior import ProductPrior
from dpsampler.compiled.jit import linked
from dpsampler.model.kernels import normal_marginals
from dpsampler.witnesses.walkers import PartitionWalker
from tests.chain.partitions.cases import CASES, exact, figures_of
from tests.harness import assert_chains_match
from tests.internals import problem_of


def check(name, change=lambda schedule: schedule):
    problem, means, count = problem_of(*CASES[name][::-1]), [], 1500
    truths, errors, _ = exact(name)
    for number, seed in enumerate(np.random.SeedSequence(0).spawn(20)):
        start = PartitionWalker(problem).dispersed(number, seed)
        schedule = change(walk.PartitionSchedule.near(problem, start))
        target, chain = walk.link(problem, schedule, seed)
        record = records.new_record(chain, count, components=True)
        walk.run(target, chain, frozen(start.table[0]), (0, 30, 1), record)
        means.append(
            figures_of(problem.kernel, records.as_mixtures(problem, record, np.random.default_rng(seed))).mean(axis=0)
        )
    assert_chains_match(means, truths, errors)


@pytest.mark.parametrize("splits", [0, 40], ids=["gibbs", "split and merge"])
@pytest.mark.parametrize("name", CASES)
def test_each_move_keeps_the_posterior(name, splits):
    check(name, lambda schedule: replace(schedule, splits=splits))


@pytest.mark.parametrize("name", ["equal", "finite"])
def test_skipping_moves_on_large_clusters_keeps_the_posterior(name):
    check(name, lambda schedule: replace(schedule, splits=60, large_cluster=1.5))


@pytest.mark.parametrize("name", ["dirichlet", "finite"])
def test_a_poor_surrogate_costs_only_time(name):
    def poor(schedule):
        log_k, log_cohesion, _ = schedule.prior
        return replace(schedule, prior=ProductPrior(log_k + 0.7 * np.arange(len(log_k)), 0.5 * log_cohesion))

    check(name, poor)


@linked
def wrong_predict(code, batch, labels, k, statistics, out, work):
    normal_marginals.predict_batch(code, batch, labels, k, statistics, out, work)
    for r in range(len(out)):
        out[r] += 0.25 * (statistics[0] == 0.0)


@linked
def wrong_propose(code, statistics, rng, component):
    return normal_marginals.propose(code, statistics, rng, component) + 0.3 * component[1]


@pytest.mark.parametrize("part", ["predict", "propose"])
def test_wrong_marginals_are_noticed(monkeypatch, part):
    def spoilt(observation_model, n):
        right = observation_model.marginals(n)
        if part == "predict":
            return right._replace(predict_batch=wrong_predict)
        return right._replace(functions=(*right.functions[:-1], wrong_propose))

    monkeypatch.setattr(walk, "_marginals", spoilt)
    with pytest.raises(AssertionError, match="standard errors off"):
        check("dirichlet", lambda schedule: replace(schedule, splits=0))


@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 6))
def test_the_target_is_the_closed_form(seed, columns, blocks):
    rng = np.random.default_rng(seed)
    problem = problem_of(Model(prior="conjugate" if columns == 1 else "wishart"), rng.standard_t(3, (32, columns)))
    labels = np.unique(rng.integers(blocks, size=32), return_inverse=True)[1]
    start, members = walk.from_labels(problem, labels), 1.0 * (labels == np.arange(labels.max() + 1)[:, None])
    target, chain = walk.link(problem, walk.PartitionSchedule.near(problem, start), np.random.SeedSequence(0))
    walk.run(target, chain, frozen(start.table[0]), (0, 0, 0), records.new_record(chain, 1))
    prior = np.logaddexp.reduce(problem.weights.log_partition(tuple(np.bincount(labels).tolist())))
    truth = prior + problem.kernel.log_marginals(problem.y.T, members).sum()
    assert chain.now.head["log_target"] == pytest.approx(truth, abs=1e-7)
