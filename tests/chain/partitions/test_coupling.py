"""Coupled chains: each by itself has the plain chain's law, and their meeting times bound the true distance."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from dpsampler import Model, Observations
from dpsampler.arrays import frozen
from dpsampler.chain.partitions import calls, records, walk
from dpsampler.chain.partitions.coupling import meeting
from dpsampler.chain.partitions.coupling.hyper import coupled_logistics
from dpsampler.chain.partitions.records import Partitions, keep
from dpsampler.chain.partitions.state import copy_partition
from dpsampler.compiled import random
from dpsampler.compiled.jit import entry
from dpsampler.data import as_observations
from dpsampler.model.spec import resolve
from dpsampler.samplers.annulus.couplings.calibration import meeting_times
from dpsampler.samplers.annulus.horizon import error_curve
from tests.chain.oracle import PRIORS
from tests.chain.partitions import enumeration
from tests.chain.partitions.cases import TABLE, Y
from tests.harness import LEVEL, assert_within_error

_LETTERS = [["a", "x"], ["a", "x"], ["b", "y"], ["b", "x"], ["c", "y"]]
CONJUGATE = {  # Between them: the three models, and numeric, categorical and mixed rows.
    "column": (Y[1:6], Model(components=4, prior=PRIORS["conjugate"], concentration=0.7)),
    "table": (TABLE[1:6], Model("finite", components=4, prior="wishart")),
    "categories": (Observations(_LETTERS, categorical=[0, 1]), Model("classic", kernel="categorical")),
    "mixed": (
        Observations(
            [[*row, each[0]] for row, each in zip(TABLE[1:6].tolist(), _LETTERS, strict=True)], categorical=[2]
        ),
        Model("classic", prior="wishart"),
    ),
}
CASES = CONJUGATE | {"hyperparameter": (Y[1:6], Model(components=4, prior=PRIORS["independent"]))}
STARTS = np.array([[0, 0, 1, 1, 2], [0, 1, 1, 0, 0]], np.uint8)
ROW_BY_ROW, WHOLE_SWEEP = np.inf, 0.0  # The divergences at which each kind of coupled sweep is chosen.


def problem_of(name):
    data, model = CASES[name]
    return resolve(model, as_observations(data, categories=name == "categories"))[1]


def states_of(problem, labels):
    hyper = walk.from_labels(problem, np.zeros(len(problem.counts), int)).hyper
    return Partitions(
        labels.max(axis=1).astype(np.int64) + 1, labels, hyper + 0.4 * np.arange(len(labels)) * (hyper < 0)
    )


@entry
def coupled_steps(target, pair, starts, divergence, stickiness, firsts, seconds):
    """With `stickiness`, the second chain jumps to the first's state so often: a coupling that is broken."""
    for _ in range(len(firsts.k)):
        calls.initialize(target, pair.one, starts[0])
        calls.initialize(target, pair.other, starts[1])
        pair.status.divergence, pair.status.since = divergence, 0
        meeting.coupled_step(target, pair)
        if random.uniform(pair.one.rng) < stickiness:
            copy_partition(pair.one.now, pair.other.now)
        keep(target, pair.one, firsts)
        keep(target, pair.other, seconds)


@entry
def plain_steps(target, chain, start, steps, record):
    for _ in range(len(record.k)):
        calls.initialize(target, chain, start)
        for _ in range(steps):
            calls.step(target, chain, True)
        keep(target, chain, record)


def after_plain_steps(problem, schedule, start, steps, count):
    target, chain = walk.link(problem, schedule, np.random.SeedSequence(steps))
    record = records.new_record(chain, count)
    plain_steps(target, chain, frozen(start), steps, record)
    return records.recorded(record)


def assert_same_law(one, other):
    """Of the partition, jointly with the hyperparameter's quartile."""
    edges = np.unique(np.quantile(one.hyper, [0.25, 0.5, 0.75]))
    cells = [4 * enumeration.numbers_of(each.labels) + np.searchsorted(edges, each.hyper) for each in (one, other)]
    table = np.array([np.bincount(each, minlength=4 * 52) for each in cells])
    rare = table.sum(axis=0) < 30
    table = np.column_stack([table[:, ~rare], table[:, rare].sum(axis=1)])
    assert stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue > LEVEL, "the laws differ"


def check_each_law(name, divergence, splits, stickiness=0.0, count=40_000):
    problem = problem_of(name)
    starts = states_of(problem, STARTS)
    schedule = replace(walk.PartitionSchedule.near(problem, starts.head(1)), splits=splits)
    target, pair = meeting.new_pair(problem, schedule, np.random.SeedSequence(7))
    coupled = [records.new_record(pair.one, count) for _ in range(2)]
    coupled_steps(target, pair, frozen(starts.table), divergence, stickiness, *coupled)
    for start, record in zip(starts.table, coupled, strict=True):
        assert_same_law(after_plain_steps(problem, schedule, start, 1, count), records.recorded(record))


@pytest.mark.parametrize("splits", [0, 3])
@pytest.mark.parametrize("divergence", [ROW_BY_ROW, WHOLE_SWEEP], ids=["row by row", "whole sweep"])
@pytest.mark.parametrize("name", CASES)
def test_each_coupled_chain_has_the_plain_chains_law(name, divergence, splits):
    check_each_law(name, divergence, splits)


def test_a_coupling_that_pulls_one_chain_to_the_other_is_noticed():
    with pytest.raises(AssertionError, match="the laws differ"):
        check_each_law("table", ROW_BY_ROW, 0, stickiness=0.15)


@entry
def fill_logistics(rng, p, q, out):
    for row in out:
        row[0], row[1] = coupled_logistics(rng, p, q)


def test_the_hyperparameters_proposals_have_their_laws_and_agree_as_often_as_can_be():
    p, q, out = (0.0, 1.0), (0.8, 0.5), np.empty((20_000, 2))
    fill_logistics(random.stream(np.random.SeedSequence(0)), p, q, out)
    for values, law in zip(out.T, (p, q), strict=True):
        assert stats.kstest(values, "logistic", law).pvalue > LEVEL
    grid = np.linspace(-30, 30, 60_001)
    overlap = np.minimum(stats.logistic.pdf(grid, *p), stats.logistic.pdf(grid, *q)).sum() * 0.001
    assert_within_error(np.mean(out[:, 0] == out[:, 1]), overlap, np.sqrt(overlap * (1 - overlap) / len(out)))


def distances_and_bounds(name, shorten=1):
    """At horizons 1 to 4, for a slow chain from a pool of one state.

    A distance is that of the draws' frequencies from the exact posterior, less the most that chance could add to it.
    """
    problem, count, horizons = problem_of(name), 100_000, np.arange(1, 5)
    pool = states_of(problem, np.zeros((1, 5), np.uint8))
    schedule, truth = replace(walk.PartitionSchedule.near(problem, pool), splits=0), enumeration.posterior(problem)
    distances = []
    for steps in horizons:
        ends = after_plain_steps(problem, schedule, pool.table[0], int(steps), count)
        shares = np.bincount(enumeration.numbers_of(ends.labels), minlength=len(truth)) / count
        chance = np.sqrt(shares / count).sum() / 2 + np.sqrt(-np.log(LEVEL) / (2 * count))  # By McDiarmid's inequality.
        distances.append(np.abs(shares - truth).sum() / 2 - chance)
    times, _ = meeting_times(problem, schedule, pool, 3, 10_000, 4000, np.random.SeedSequence(1))
    return np.array(distances), error_curve(np.bincount(-(-times // shorten)), horizons, lag=3)


@pytest.mark.parametrize("name", CONJUGATE)
def test_the_bound_is_above_the_true_distance(name):
    distances, bounds = distances_and_bounds(name)
    assert distances[0] > 0.02
    assert (distances < bounds).all()
    assert bounds[-1] < 0.6


def test_pairs_that_claim_to_meet_too_soon_give_a_bound_below_the_true_distance():
    distances, bounds = distances_and_bounds("table", shorten=100)
    assert (distances > bounds).any()


@pytest.mark.parametrize("name", CASES)
def test_chains_that_have_met_have_the_same_state(name):
    problem = problem_of(name)
    starts = states_of(problem, STARTS).take(np.tile([0, 1], 200))
    schedule = walk.PartitionSchedule.near(problem, starts.head(1))
    times, ends = meeting.run_pairs(problem, schedule, starts, np.random.SeedSequence(0), lag=2, cut_off=1000)
    numbers = enumeration.numbers_of(ends.labels)
    assert times.max() <= 1000
    assert np.array_equal(numbers[::2], numbers[1::2])
    assert np.array_equal(ends.hyper[::2], ends.hyper[1::2])
