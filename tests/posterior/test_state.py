"""The full state and Theorem 1. `test_sbc.py` checks the state's law."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dpsampler
from dpsampler import InputError
from dpsampler.model.truncation import sticks_needed, truncation_bound
from dpsampler.posterior.state import full_state, truncation_line
from dpsampler.posterior.storage import load_run
from tests.harness import LEVEL, SMALL, SMALL_MODELS
from tests.internals import run_of


def exact_run(model, draws=20, y=SMALL[::-1]):
    return run_of(y, model, method="exact", draws=draws, rng=0, cores=1)


@pytest.mark.parametrize(("slots", "printed"), [(30, 9.676e-6), (245, 7.902e-5), (155, 4.999e-5), (82, 2.645e-5)])
def test_remark_2(slots, printed):
    assert float(f"{truncation_bound(slots, 50, 3, approximate=True):.3e}") == printed
    assert truncation_bound(slots, 50, 3) > 4 * printed  # The approximation is no bound.


@given(st.integers(1, 40), st.integers(1, 120), st.sampled_from(["1/1000", "1/10", "1/2", "1", "3", "40", "10000"]))
def test_the_bound_against_exact_arithmetic(slots, sticks, alpha):
    alpha = Fraction(alpha)
    terms = ((-1) ** j * math.comb(slots, j) * (alpha / (alpha + j)) ** (sticks - 1) for j in range(slots + 1))
    expected = float(2 * (1 - sum(terms)))
    assert truncation_bound(slots, sticks, float(alpha)) == pytest.approx(expected, rel=1e-8, abs=1e-290)


@given(st.integers(1, 100_000), st.floats(0, 1e4), st.floats(1e-7, 0.5))
def test_the_sticks_needed_are_the_fewest(slots, alpha, tolerance):
    sticks = sticks_needed(slots, alpha, tolerance)
    assert truncation_bound(slots, sticks, alpha) <= tolerance * (1 + 1e-8)
    assert truncation_bound(slots, sticks - 1, alpha) > tolerance


@pytest.mark.parametrize("alpha", ["gamma:2,4", "gamma:0.001,1", 20])
@pytest.mark.parametrize("name", SMALL_MODELS)
def test_a_state_agrees_with_its_draw(name, alpha):
    run = exact_run(replace(SMALL_MODELS[name], alpha=alpha))
    posterior = dpsampler.Posterior(run)
    for index, k in enumerate(posterior.k):
        state = full_state(run, index)
        means, owners = np.unique(state.slots["mean"], return_inverse=True)
        assert state.alpha == posterior.alpha[index]
        assert np.array_equal(means, posterior.parameters["mean"][index, :k])
        assert np.array_equal(state.atoms["sd"][state.slot_atoms], state.slots["sd"])
        assert (len(owners), len(state.allocations)) == (11 if name == "classic" else 30, 11)
        if name != "classic":
            assert np.bincount(owners, state.slot_weights) == pytest.approx(posterior.weights[index, :k])
        assert state.atom_weights.sum() == pytest.approx(1)
        assert state.slot_atoms.max() < len(state.sticks) - 1
        assert len(state.sticks) >= sticks_needed(len(owners), state.alpha, 1e-4)
    assert "Theorem 1" in truncation_line(run)


def test_a_state_repeats_and_more_sticks_extend_it(tmp_path):
    model = replace(SMALL_MODELS["dirichlet"], prior=None)
    run = exact_run(model, y=SMALL[:4])
    dpsampler.Posterior(exact_run(model, 30, SMALL[:4])).save(tmp_path / "run.npz")
    short, long = full_state(run, -1, sticks=1), full_state(load_run(tmp_path / "run.npz"), 19, sticks=300)
    cut = len(short.sticks) - 1
    assert len(long.sticks) == 300
    assert np.array_equal(short.allocations, long.allocations)
    assert np.array_equal(short.sticks[:cut], long.sticks[:cut])
    assert np.array_equal(short.atoms["mean"][:cut], long.atoms["mean"][:cut])


def test_g_is_the_posterior_dirichlet_process():
    """Given the slots, the mass of G below nu0 is Beta(α / 2 + slots below, α / 2 + slots above)."""
    run = exact_run(replace(SMALL_MODELS["equal"], components=4, alpha=3), 1000)
    levels = []
    for index in range(1000):
        state = full_state(run, index, sticks=80)
        below = np.sum(state.slots["mean"] < 20)
        levels.append(stats.beta.cdf(state.atom_weights @ (state.atoms["mean"] < 20), 1.5 + below, 5.5 - below))
    assert stats.kstest(levels, "uniform").pvalue > LEVEL


@pytest.mark.parametrize("arguments", [{"index": 20}, {"index": 0.5}, {"index": 0, "sticks": 0}])
def test_bad_arguments(arguments):
    with pytest.raises(InputError, match="Give a whole number"):
        full_state(exact_run(SMALL_MODELS["classic"]), **arguments)
