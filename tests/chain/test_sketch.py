from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dpsampler import Model
from dpsampler.chain.learning import first_schedule, learn_schedule
from dpsampler.chain.sketch import draw_sketch
from dpsampler.chain.starts import dispersed_start
from dpsampler.chain.walk import walk
from tests.internals import problem_of

SEED = np.random.SeedSequence(0)


@given(st.integers(0, 999), st.integers(5, 3000), st.integers(1, 80), st.sampled_from([1, 3, 12]), st.booleans())
def test_a_sketch_keeps_the_count_mean_and_variance(seed, n, bins, digits, heavy):
    y = np.random.default_rng(seed).standard_t(1 if heavy else 30, n).round(digits)
    problem = problem_of(Model(resolution=0.1), np.append(y, 9.0))
    rows, counts = draw_sketch(problem, bins)
    assert (np.diff(rows) >= 0).all()
    assert (counts >= 0).all()
    powers = problem.y[0] ** np.arange(3)[:, None]
    assert powers[:, rows] @ counts == pytest.approx(powers @ problem.counts, rel=1e-7, abs=1e-7)


def test_only_a_long_column_gets_a_sketch():
    rng = np.random.default_rng(0)
    assert not first_schedule(problem_of(Model(), rng.normal(size=300)), SEED).surrogate_moves
    assert not first_schedule(problem_of(Model(), rng.normal(size=(5000, 2))), SEED).surrogate_moves
    y = rng.normal(size=20_000)
    for model, least_moves in (Model("classic"), 50), (Model(), 10):
        schedule = first_schedule(problem_of(model, y), SEED)
        assert schedule.surrogate_moves > least_moves
        assert len(schedule.sketch.counts) < 1000


def test_chains_with_a_sketch_shed_surplus_components_sooner():
    rng = np.random.default_rng(0)
    problem = problem_of(Model(), rng.normal(size=10_000) + 4 * rng.integers(2, size=10_000))
    schedule, start = first_schedule(problem, SEED), dispersed_start(problem, 1, rng)
    sketched, plain = (
        [walk(problem, each, start, seed, count=1, burn_in=100).k[0] for seed in np.random.SeedSequence(1).spawn(8)]
        for each in (schedule, replace(schedule, moves=6, surrogate_moves=0, rates=np.zeros(0)))
    )
    assert stats.ttest_ind(sketched, plain, alternative="less").pvalue < 1e-3


def test_the_fine_sketch_frees_a_chain_that_the_coarse_one_does_not_suit():
    rng = np.random.default_rng(0)
    problem = problem_of(Model(), rng.normal(size=10_000))
    settled = walk(
        problem, first_schedule(problem, SEED), dispersed_start(problem, 0, rng), SEED, count=200, burn_in=50
    )
    schedule, start = learn_schedule(problem, settled, rng), dispersed_start(problem, 1, rng)
    both, coarse = (
        [walk(problem, each, start, seed, count=1, burn_in=100).k[0] for seed in np.random.SeedSequence(1).spawn(8)]
        for each in (schedule, replace(schedule, fine_sketch=None))
    )
    assert stats.ttest_ind(both, coarse, alternative="less").pvalue < 1e-3
