from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dpsampler.samplers.annulus.horizon import error_curve, log_evidence, shortest_horizon
from tests.harness import LEVEL

TOLERANCE, CALIBRATIONS = 1e-4, 2000
TAILS = [(0, 0.9), (0.05, 0.8), (0.002, 0.93)]  # The share of slow tours, and their chance of going on at each step.
MOST_MISSES = stats.binom.isf(LEVEL, CALIBRATIONS, 0.05)  # That a bound which holds 95 times in 100 can have.


@given(st.lists(st.integers(1, 60), min_size=1, max_size=300))
def test_the_bound_falls_and_covers_what_was_seen(lengths):
    horizons = np.arange(1, 100)
    curve = error_curve(np.bincount(lengths), horizons)
    seen = np.maximum(np.array(lengths) - horizons[:, None], 0).sum(axis=1) / sum(lengths)
    assert (np.diff(curve) <= 0).all()
    assert (seen - 1e-12 <= curve).all()
    assert curve[0] <= 1


def misses(slow_share, slow_rate, choose_horizon):
    """In how many of `CALIBRATIONS` the true error at the chosen horizon exceeds the tolerance.

    Lengths are a mixture of two geometrics, and each calibration has as many tours as a real one would run.
    """
    rates, shares = np.array([0.5, slow_rate]), np.array([1 - slow_share, slow_share])
    survival, masses = rates ** np.arange(1000)[:, None], shares / (1 - rates)
    errors = survival @ masses / masses.sum()
    tours = int(0.4 * np.argmax(errors < TOLERANCE) / TOLERANCE / masses.sum())
    of_length = np.append(0, survival @ (shares * (1 - rates)))
    frequencies = np.random.default_rng(0).multinomial(tours, of_length, CALIBRATIONS)
    return sum(errors[choose_horizon(np.trim_zeros(each, "b"), TOLERANCE)] > TOLERANCE for each in frequencies)


@pytest.mark.parametrize(("slow_share", "slow_rate"), TAILS)
def test_the_true_error_is_within_the_tolerance_95_times_in_100(slow_share, slow_rate):
    assert misses(slow_share, slow_rate, shortest_horizon) <= MOST_MISSES


def test_a_bound_that_holds_90_times_in_100_would_fail():
    assert stats.binom.cdf(MOST_MISSES, CALIBRATIONS, 0.1) < LEVEL


@pytest.mark.parametrize(("slow_share", "slow_rate"), TAILS)
def test_an_estimate_in_place_of_the_upper_limit_fails(slow_share, slow_rate):
    assert misses(slow_share, slow_rate, partial(shortest_horizon, upper=False)) > MOST_MISSES


def test_a_bound_that_is_a_little_too_hopeful_fails():
    """One that understates the error by a factor of 2.5 still holds about 9 times in 10 here."""
    found = misses(*TAILS[1], lambda frequencies, tolerance: shortest_horizon(frequencies, 2.5 * tolerance))
    assert MOST_MISSES < found < 0.15 * CALIBRATIONS


def test_the_standard_error_of_the_evidence():
    rng, scores = np.random.default_rng(0), []
    for _ in range(500):
        columns = np.stack([np.ones(2000), rng.geometric(0.4, 2000), rng.geometric(0.1, 2000)])
        estimate, error = log_evidence(1.0, columns @ columns.T)
        scores.append((estimate - 1 - np.log(0.1 / 0.4)) / error)
    assert stats.kstest(scores, "norm").pvalue > LEVEL
