import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dpsampler.samplers.annulus.horizon import error_curve, log_evidence, shortest_horizon
from tests.harness import LEVEL


@given(st.lists(st.integers(1, 60), min_size=1, max_size=300))
def test_the_bound_falls_and_covers_what_was_seen(lengths):
    horizons = np.arange(1, 100)
    curve = error_curve(np.bincount(lengths), horizons)
    seen = np.maximum(np.array(lengths) - horizons[:, None], 0).sum(axis=1) / sum(lengths)
    assert (np.diff(curve) <= 0).all()
    assert (seen - 1e-12 <= curve).all()
    assert curve[0] <= 1


@pytest.mark.parametrize(("slow_share", "slow_rate"), [(0, 0.9), (0.05, 0.8), (0.002, 0.93)])
def test_the_true_error_is_within_the_tolerance_95_times_in_100(slow_share, slow_rate):
    """Tails that are mixtures of geometrics, with as many tours as a calibration would run."""
    rng, rates, shares = np.random.default_rng(0), np.array([0.5, slow_rate]), np.array([1 - slow_share, slow_share])
    masses = shares / (1 - rates)
    errors = (rates ** np.arange(1000)[:, None]) @ masses / masses.sum()
    tours = int(0.4 * np.argmax(errors < 1e-4) / 1e-4 / masses.sum())
    misses = 0
    for _ in range(200):
        lengths = rng.geometric(1 - rates[(rng.random(tours) < slow_share).astype(int)])
        misses += errors[shortest_horizon(np.bincount(lengths), 1e-4)] > 1e-4
    assert stats.binom.sf(misses - 1, 200, 0.05) > LEVEL


def test_the_standard_error_of_the_evidence():
    rng, scores = np.random.default_rng(0), []
    for _ in range(500):
        columns = np.stack([np.ones(2000), rng.geometric(0.4, 2000), rng.geometric(0.1, 2000)])
        estimate, error = log_evidence(1.0, columns @ columns.T)
        scores.append((estimate - 1 - np.log(0.1 / 0.4)) / error)
    assert stats.kstest(scores, "norm").pvalue > LEVEL
