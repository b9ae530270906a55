"""Every move, weight prior and base measure against the oracle, and the same check on moves broken on purpose."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import dpsampler
from dpsampler.chain.learning import first_schedule
from dpsampler.chain.moves.births import OnRow
from dpsampler.chain.sketch import Sketch
from dpsampler.chain.starts import dispersed_start
from dpsampler.chain.walk import walk
from dpsampler.compiled.jit import linked
from dpsampler.model.kernels import normal
from dpsampler.model.kernels.conjugate import ConjugateNormal
from dpsampler.samplers.annulus.annuli import space
from tests.chain import oracle
from tests.harness import assert_chains_match, assert_within_error
from tests.internals import problem_of

CASES = {  # Tied?, weights, base measure, resolution.
    "equal": (False, "equal", "conjugate", 0),
    "dirichlet": (False, "dirichlet", "independent", 0),
    "classic": (False, "classic", "conjugate", 0),
    "tied classic": (True, "classic", "independent", 1),
    "tied equal": (True, "equal", "independent", 1),
}
MIXES = {  # A move under test far outnumbers the sweeps, which would hide its errors. K needs some move.
    "tmcmc": (20, [0.9, 0, 0, 0.1]),
    "slide": (20, [0, 0.9, 0, 0.1]),
    "split and merge": (20, [0, 0, 1, 0]),
    "birth and death": (20, [0, 0, 0, 1]),
    "sweep": (1, [0, 0, 0.5, 0.5]),
}


@cache
def case(name):
    tied, *settings = CASES[name]
    y = oracle.Y if tied else oracle.UNTIED
    return y, oracle.model_of(*settings), oracle.posterior(y, *settings)


def sketch_of(name, rows, counts):
    problem = problem_of(case(name)[1], case(name)[0])
    return Sketch(problem.y[:, np.repeat(rows, 16)], np.repeat(counts, 16) / 16)


def check_chains(name, mix, spoil=lambda problem: problem, **changes):
    y, model, (truths, errors, _, _) = case(name)
    problem, seeds = problem_of(model, y), np.random.SeedSequence(0).spawn(30)
    assert problem.tied == CASES[name][0]
    moves, shares = MIXES[mix]
    schedule = replace(first_schedule(problem, seeds[0]), **{"moves": moves, "mix": np.array(shares, float)} | changes)
    problem = spoil(problem)
    means = []
    for number, seed in enumerate(seeds):
        start = dispersed_start(problem, number, np.random.default_rng(number))
        states = walk(problem, schedule, start, seed, count=500, burn_in=50, thin=max(6 // moves, 1))
        total = 0
        for chosen, rows in states.groups():
            named = problem.kernel.parameters(rows[..., 1:])
            total += oracle.figures(states.k[chosen], rows[..., 0], named["mean"], named["sd"]).sum(axis=0)
        means.append(total / len(states.k))
    assert_chains_match(means, truths, errors)


@pytest.mark.parametrize("name", CASES)
def test_each_move_keeps_the_posterior(name):
    for mix in MIXES:
        check_chains(name, mix)


@pytest.mark.parametrize("name", CASES)
def test_moves_on_a_poor_sketch_keep_the_posterior(name):
    check_chains(name, "sweep", moves=0, surrogate_moves=5, sketch=sketch_of(name, [0, 2], [3.4, 1.2]))


def test_the_choice_between_two_sketches_keeps_the_posterior():
    """A wrong rule would hold a chain where the coarse one errs, so that error is compared with a plain chain's."""
    y, model, _ = case("dirichlet")
    problem, seeds = problem_of(model, y), np.random.SeedSequence(0).spawn(30)
    coarse = sketch_of("dirichlet", [2, 3], [3.0, 2.0])
    fine = coarse._replace(y=coarse.y + 100)  # Useless, so that a chain stays put whenever it is chosen.
    plain = first_schedule(problem, seeds[0])
    both = replace(plain, moves=0, sweep_chance=0.03, surrogate_moves=20, sketch=coarse, fine_sketch=fine)

    def share_unfaithful(schedule, seed):
        start = dispersed_start(problem, 0, np.random.default_rng(0))
        states = walk(problem, schedule, start, seed, count=600, burn_in=50)
        terms = np.exp(problem.kernel.log_terms(problem.y.T[:5], states.table[:, 1:])) * states.table[:, :1]
        errors = np.log(np.add.reduceat(terms, states.starts)) @ (np.array([0, 0, 3, 2, 0]) - 1)
        return np.mean(np.abs(errors) > 1)

    gaps = [[share_unfaithful(both, seed) - share_unfaithful(plain, seed)] for seed in seeds]
    assert_chains_match(gaps, 0.0)


@pytest.mark.parametrize("name", ["dirichlet", "equal"])
def test_langevin_moves_keep_the_posterior(name):
    sketch = sketch_of(name, [0, 2, 3, 4], [1.0, 2.0, 1.0, 1.0])
    check_chains(name, "sweep", moves=0, sweep_chance=0.2, surrogate_moves=4, langevin_share=0.6, sketch=sketch)


@pytest.mark.parametrize("name", ["dirichlet", "tied classic"])
def test_births_on_rows_keep_the_posterior(name):
    problem = problem_of(case(name)[1], case(name)[0])
    births = first_schedule(problem, np.random.SeedSequence(0)).births._replace(
        on_row=np.array(OnRow(0.8, -1.0, 0.5, 0.1))
    )
    check_chains(name, "birth and death", births=births)


@pytest.mark.parametrize("name", ["dirichlet", "classic"])
def test_moves_at_rates_that_depend_on_k_keep_the_posterior(name):
    check_chains(name, "split and merge", moves=6, rates=np.array([1, 0.3, 0.6, 2, 1, 5.0]))


def test_a_sketch_that_is_taken_for_the_data_is_noticed():
    def spoil(problem):
        return replace(problem, counts=np.bincount([0, 0, 0, 2, 2], minlength=32) * 1.0)

    with pytest.raises(AssertionError, match="standard errors off"):
        check_chains("dirichlet", "sweep", spoil)


def check_draws(name):
    y, model, (truths, errors, log_evidence, error) = case(name)
    found = dpsampler.sample(y, model, rng=0, cores=1, tolerance=1e-3, effort=0.02)
    means, sds = (np.nan_to_num(values, nan=1.0) for values in found.parameters.values())
    values = oracle.figures(found.k, found.weights, means, sds)
    assert_within_error(values.mean(axis=0), truths, np.sqrt(values.var(axis=0) / len(values) + errors**2))
    assert_within_error(found.log_evidence, log_evidence, np.hypot(found.log_evidence_se, error))


@pytest.mark.parametrize("name", CASES)
def test_draws_and_evidence(name):
    check_draws(name)


def test_starts_that_a_poor_sketch_screens_keep_the_posterior(monkeypatch):
    def screening(*arguments, plain=space.learn_schedule):
        return replace(plain(*arguments), sketch=sketch_of("dirichlet", [4, 4], [2.5, 2.5]), screened_from=-0.5)

    monkeypatch.setattr(space, "learn_schedule", screening)
    check_draws("dirichlet")


@linked
def merge_with_wrong_jacobian(constants, a, b, share, parent, contrast):
    return normal.merge(constants, a, b, share, parent, contrast) + 0.3 * (parent[1] + 1.0)


def test_a_wrong_jacobian_is_noticed(monkeypatch):
    functions = problem_of(case("equal")[1], oracle.UNTIED).kernel.functions
    monkeypatch.setattr(ConjugateNormal, "functions", functions._replace(merge=merge_with_wrong_jacobian))
    with pytest.raises(AssertionError, match="standard errors off"):
        check_chains("equal", "split and merge")


def test_a_wrong_birth_density_is_noticed(monkeypatch):
    def wrong(*arguments, right=first_schedule):
        schedule = right(*arguments)
        return replace(schedule, births=schedule.births._replace(log_constants=schedule.births.log_constants + 0.2))

    monkeypatch.setitem(globals(), "first_schedule", wrong)
    with pytest.raises(AssertionError, match="standard errors off"):
        check_chains("classic", "birth and death")
