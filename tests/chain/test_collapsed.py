"""The moves for vectors, each by itself, against the exact method; and statistics against the closed form."""

from dataclasses import replace
from functools import cache

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpsampler
from dpsampler import Model
from dpsampler.arrays import frozen
from dpsampler.chain.learning import first_schedule
from dpsampler.chain.starts import dispersed_start
from dpsampler.chain.walk import walk
from dpsampler.compiled.jit import linked
from dpsampler.model.kernels import base
from dpsampler.model.kernels.multivariate import statistics
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal
from tests.harness import assert_chains_match
from tests.internals import problem_of
from tests.model.kernels.cases import IRIS

SHARED = {"prior": "nu=6,kappa=0.3,S1=1.5,S2=0.5,S3=4,R2_1=-0.3,R3_1=0.6", "components": 5}
Y = IRIS[::22, :3]
CASES = {
    "equal": (Model(weights="equal", alpha=1, **SHARED), Y),
    "dirichlet": (Model(alpha=1, concentration=0.7, **SHARED), Y),
    "classic": (Model("classic", alpha=1, **SHARED), Y),
    "tied classic": (Model("classic", alpha=1, **SHARED), Y[[0, 0, 0, 1, 3, 3, 5, 5]]),
    "tied finite": (Model("finite", **SHARED), Y[[0, 0, 0, 1, 3, 3, 5, 5]]),
}
BIRTHS = np.array([0.0, 0, 0, 1])
MOVES = {  # Only a birth makes an empty component, so the others need one beside them.
    "sequential": {"collapsed_moves": 12, "share_from_one": 0.0, "moves": 1, "mix": BIRTHS},
    "from one": {"collapsed_moves": 12, "share_from_one": 1.0, "moves": 1, "mix": BIRTHS},
    "seeded births": {"collapsed_moves": 0, "moves": 12, "mix": BIRTHS},
    "split and slide": {"collapsed_moves": 0, "moves": 12, "mix": np.array([0.1, 0.2, 0.6, 0.1])},
}


def figures(k, weights, means):
    centre = (weights * np.tanh(means - 5.5)).sum(axis=1)
    return np.column_stack([k, k == 2, (weights**2).sum(axis=1), centre, centre**2])


@cache
def truth(name):
    model, y = CASES[name]
    exact = dpsampler.sample(y, model, method="exact", draws=30_000, rng=0, cores=1)
    values = figures(exact.k, exact.weights, np.nan_to_num(exact.parameters["mean"][..., 0]))
    return values.mean(axis=0), values.std(axis=0) / np.sqrt(len(values))


def check(name, moves, spoil=lambda schedule: schedule):
    problem, seeds = problem_of(*CASES[name]), np.random.SeedSequence(0).spawn(24)
    assert problem.tied == name.startswith("tied")
    schedule, means = spoil(replace(first_schedule(problem, seeds[0]), **MOVES[moves])), []
    for number, seed in enumerate(seeds):
        start = dispersed_start(problem, number, np.random.default_rng(number))
        states, total = walk(problem, schedule, start, seed, count=500, burn_in=50), 0
        for chosen, rows in states.groups():
            total += figures(states.k[chosen], rows[..., 0], problem.kernel.location(rows[..., 1:])[..., 0]).sum(axis=0)
        means.append(total / len(states.k))
    assert_chains_match(means, *truth(name))


@pytest.mark.parametrize("name", CASES)
def test_each_move_keeps_the_posterior(name):
    for moves in MOVES:
        check(name, moves)


@linked
def wrong_statistics(code, y, members, out, work):
    return statistics.cluster_statistics(code, y, members, out, work) + 0.2


@pytest.mark.parametrize("moves", ["sequential", "from one"])
def test_a_wrong_marginal_likelihood_is_noticed(monkeypatch, moves):
    truth("classic")
    functions = problem_of(*CASES["classic"]).kernel.functions
    monkeypatch.setattr(MultivariateNormal, "functions", functions._replace(cluster_statistics=wrong_statistics))
    with pytest.raises(AssertionError, match="standard errors off"):
        check("classic", moves)


def test_a_wrong_density_of_newborns_is_noticed():
    def spoil(schedule):
        return replace(schedule, births=schedule.births._replace(log_constants=schedule.births.log_constants + 0.2))

    with pytest.raises(AssertionError, match="standard errors off"):
        check("dirichlet", "seeded births", spoil)


@numba.njit
def followed(kernel, y, members, changes, held, work):
    total = base.CLUSTER_STATISTICS(kernel.cluster_statistics, kernel, y, members, held, work)
    for i in changes:
        sign = 1.0 - 2.0 * members[i]
        members[i] += sign
        total += base.UPDATE_STATISTICS(kernel.update_statistics, kernel, y, i, sign, True, held)
    return total


@given(st.integers(0, 999), st.integers(2, 30), st.integers(0, 200))
def test_statistics_follow_their_cluster(seed, d, changes):
    rng = np.random.default_rng(seed)
    prior = {f"R{j + 1}_{m + 1}": 0.6 ** (j - m) for j in range(d) for m in range(j)}
    problem = problem_of(Model(prior=prior), rng.standard_t(3, (32, d)))
    kernel, members = problem.kernel, 1.0 * (rng.random(32) < rng.random())
    buffers = np.zeros(kernel.n_statistics), np.zeros(2000)
    found = followed(
        problem.observation_model.link(), frozen(problem.y), members, rng.integers(32, size=changes), *buffers
    )
    assert found == pytest.approx(kernel.log_marginals(problem.y.T, members[None])[0], abs=1e-8)


def test_chains_part_six_columns_from_one_cluster():
    rng, group = np.random.default_rng(0), np.arange(240) % 3
    problem = problem_of(Model(), 5 * np.eye(6)[group] + rng.normal(size=(240, 6)))
    seeds, start = np.random.SeedSequence(0).spawn(4), dispersed_start(problem, 0, rng)
    assert len(start) == 1
    for seed in seeds:
        weights = walk(problem, first_schedule(problem, seeds[0]), start, seed, count=1, burn_in=120).table[:, 0]
        assert np.count_nonzero(weights > 0.2) == 3
