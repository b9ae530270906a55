"""A billion observations in bins, whose posterior is normal about the most likely mixture (Bernstein and von Mises)."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import dpsampler
from dpsampler import Model, Observations
from dpsampler.chain.annealing import Annealing
from dpsampler.chain.costs import step_cost
from dpsampler.chain.learning import first_schedule
from dpsampler.data import as_observations
from dpsampler.model.spec import resolve
from dpsampler.runtime.chunks import serial_map
from dpsampler.witnesses.search import find_witnesses
from dpsampler.witnesses.walkers import MixtureWalker
from tests.harness import assert_within_error

TOTAL, EDGES = 10**9, np.arange(-6.5, 14)
TRUTH = np.array([0.6, 0.0, 4.0, 1.0, 1.5])  # The first weight, the means and the standard deviations.


def chances(theta):
    return np.diff(stats.norm.cdf(EDGES[:, None], theta[1:3], theta[3:]) @ [theta[0], 1 - theta[0]])


COUNTS = np.random.default_rng(0).multinomial(TOTAL, chances(TRUTH) / chances(TRUTH).sum())
BINS = Observations(lower=EDGES[:-1], upper=EDGES[1:], counts=COUNTS)


def problem_of(rows):
    return resolve(Model(), as_observations(rows))[1]


def witness_starts(rows, most=3):
    problem = problem_of(rows)
    witnesses = find_witnesses(problem, serial_map)
    witnesses = replace(witnesses, mixtures=witnesses.mixtures.head(most))
    return MixtureWalker(problem, first_schedule(problem, np.random.SeedSequence(0))).at(witnesses)


def test_no_chain_starts_with_a_component_for_every_bin(monkeypatch):
    assert witness_starts(BINS).k.max() <= 3
    monkeypatch.setattr(Annealing, "simplified", lambda self, start, seed: start)
    assert witness_starts(BINS).k.max() > 8


def test_a_witness_stays_if_annealing_misses_what_it_shows(monkeypatch):
    problem, seed = problem_of(BINS), np.random.SeedSequence(0)
    witness = find_witnesses(problem, serial_map).mixtures.head(1).table
    monkeypatch.setattr(Annealing, "annealed", lambda self, start, seed: np.array([[1.0, 0.0, -2.0]]))
    assert Annealing.if_needed(problem).simplified(witness, seed) is witness


@pytest.mark.slow
@pytest.mark.parametrize("rows", [BINS, Observations(EDGES[:-1] + 0.5, counts=COUNTS)], ids=["bins", "ties"])
def test_a_billion_are_certified(rows):
    found = dpsampler.sample(rows, draws=1000, tolerance=1e-3, rng=0, cores=1)
    assert found.certified
    two = found.k == 2
    drawn = np.hstack([found.weights[two, :1], *(each[two, :2] for each in found.parameters.values())])

    def residuals(theta):
        """Their squares sum to the deviance."""
        expected = TOTAL * chances(theta)
        deviance = 2 * (COUNTS * np.log(np.maximum(COUNTS, 1) / expected) - (COUNTS - expected))
        return np.sign(COUNTS - expected) * np.sqrt(np.maximum(deviance, 0))

    best = optimize.least_squares(residuals, TRUTH, jac="3-point", x_scale=1e-5)
    z = (drawn - best.x) @ np.linalg.cholesky(best.jac.T @ best.jac)
    assert_within_error(z.mean(axis=0), 0, len(z) ** -0.5)
    assert_within_error(z.var(axis=0), 1, (len(z) / 2) ** -0.5)


def test_a_step_costs_the_same_for_any_large_total_of_categories():
    cells, costs = [list("aab"), list("abb"), list("bba"), list("bab")], set()
    for each in (10**4, 10**5, 10**8):
        problem = resolve(Model(kernel="categorical"), as_observations(Observations(cells, counts=each), True))[1]
        costs.add(step_cost(problem, first_schedule(problem, np.random.SeedSequence(0)), 2))
    assert len(costs) == 1
