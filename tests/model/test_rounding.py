import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from dpsampler import InputError
from dpsampler.data import as_observations
from dpsampler.model.observation.rounded import tails
from dpsampler.model.rounding import heaping, resolution_of
from tests.data.conftest import read_case
from tests.data.test_properties import seeded
from tests.harness import HERE
from tests.model.kernels.cases import FAITHFUL

log_mean_density = numba.njit(lambda *arguments: tails.log_mean_density(*arguments))


def by_quadrature(z, half):
    """The log of the mean standard normal density within `half` of z, integrated from the interval's peak."""
    z, near = abs(z), max(abs(z) - half, 0)
    length = min(z + half - near, 40 / max(near, 1)) if near == 0 or half > 1e-3 else min(2 * half, 40 / max(near, 1))
    mass = integrate.quad(lambda u: math.exp(-near * u - u * u / 2), 0, length, epsabs=0, epsrel=1e-13)[0]
    mass += math.sqrt(math.pi / 2) * math.erf((half - z) / math.sqrt(2)) if z < half else 0
    return math.log(mass / (2 * half) / math.sqrt(2 * math.pi)) - near * near / 2


@given(st.floats(-7, 3), st.lists(st.floats(-3, 3), min_size=1, max_size=5), st.floats(0, 5))
def test_interval_probabilities(log_half, spots, log_reach):
    half, values = 10**log_half, np.sort(np.append(spots, 10**log_reach))
    out = np.full(len(values), np.nan)
    log_mean_density(values, 2 * half, 0.0, 0.0, out)
    assert out == pytest.approx([by_quadrature(z, half) for z in values], rel=1e-12, abs=1e-10)
    assert tails.log_mean_densities(values[None], np.array([[half]]))[0] == pytest.approx(out, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("reach", [0.001999, 0.0999, 0.999, 2.999])
@pytest.mark.parametrize("half", [0.001999, 0.004, 0.1, 0.11, 0.5, 1.0])
def test_interval_probabilities_up_to_the_reach_of_their_series(half, reach):
    values = np.linspace(0, reach / half, 9)
    out = np.full(len(values), np.nan)
    log_mean_density(values, 2 * half, 0.0, 0.0, out)
    assert out == pytest.approx([by_quadrature(z, half) for z in values], rel=1e-12, abs=1e-11)
    assert tails.log_mean_densities(-values[None], np.array([[half]]))[0] == pytest.approx(out, rel=1e-12, abs=1e-11)


@given(st.integers(0, 1000), st.sampled_from([1e-9, 0.01, 0.25, 1, 2.54, 1e9]), st.sampled_from([0, -0.3, 1e9]))
def test_the_step_is_found_in_any_units(seed, step, shift):
    values = (np.round(np.random.default_rng(seed).normal(0, 20, 200)) + shift * 20) * step
    assert resolution_of(values, None) == pytest.approx(step, rel=1e-4)


@pytest.mark.parametrize(
    ("values", "step"),
    [
        (np.loadtxt(HERE / "resources" / "stamps.txt"), 0.001),
        ([1.5, 2.7, 9.1], 0),  # No ties.
        ([0, 0, 2, 5, 9], 1),  # No gap is the step itself.
        ([0.1 + 0.2, 0.3, 0.5, 0.6], 0.1),
        (np.float32([0.1, 0.1, 0.2, 0.7, 1.3]).astype(float), 0.1),
        (np.log([2, 2, 3, 5, 7, 11, 13, 17]), math.log(13 / 11)),  # No grid.
    ],
)
def test_detected_steps(values, step):
    assert resolution_of(np.array(values, float), None) == pytest.approx(step)


def test_two_repeated_values_need_a_stated_step():
    values = np.repeat([10.0, 20.0], 500)
    assert resolution_of(values, 1) == 1
    with pytest.raises(InputError, match=r"only 2 distinct.*--resolution"):
        resolution_of(values, None)


@given(
    st.integers(0, 1000), st.sampled_from([1e-9, 2.54, 1e9]), st.sampled_from([0.5, 0.9, 0.8971, 0.99]), st.booleans()
)
def test_imputed_values_do_not_hide_the_step(seed, step, fraction, many):
    values = np.round(np.random.default_rng(seed).normal(70, 6, 200))
    values[: 40 if many else 1] = 70 + fraction
    assert resolution_of(values * step, None) == pytest.approx(step, rel=1e-3)
    assert heaping(values * step).off_grid == (40 if many else 1)


@given(st.integers(0, 1000), st.sampled_from([20, 100, 3000]), st.floats(-0.5, 3), st.booleans())
def test_plain_rounding_is_not_taken_for_heaping(seed, n, log_sd, zeros):
    values = np.round(np.random.default_rng(seed).normal(0, 10**log_sd, n))
    assert heaping(np.append(values, np.zeros(20 * n * zeros))) is None
    assert heaping(np.log(1 + np.abs(values))) is None


def test_mixed_precision_takes_the_coarser_step_unless_that_would_blur_the_data():
    values = np.random.default_rng(0).normal(70, 6, 1000)
    mixed = np.append(values[:500].round(), values[500:].round(1))
    assert resolution_of(mixed, None) == heaping(mixed).step == 1
    narrow = np.append((values[:500] / 4).round(), (values[500:] / 4).round(1))
    found = heaping(narrow)
    assert (resolution_of(narrow, None), found.step, found.decisive) == (0.1, 1, False)


@given(st.integers(0, 999), st.sampled_from([1, 0.01, 2.54]))
def test_scores_that_people_recall_take_the_step_of_their_heaps(seed, unit):
    """Most are given to the nearest 10, many to the nearest 50, and a few exactly."""
    rng = np.random.default_rng(seed)
    steps = rng.choice([1, 10, 50], 900, p=[0.04, 0.56, 0.4])
    values = (rng.normal(600, 110, 900) / steps).round() * steps
    assert resolution_of(values * unit, None) == pytest.approx(50 * unit)


def test_evenly_spaced_narrow_clusters_are_not_taken_for_rounding():
    values = np.random.default_rng(0).normal(100 * (np.arange(500) % 5), 0.28).round()
    assert (resolution_of(values, None), heaping(values)) == (1, None)


@pytest.mark.parametrize("far", [[1e15], [9.96921e36] * 3, [-999.25, -999.25, 1e20], [123456.789]])
def test_far_outliers_have_no_say(far):
    exact = np.random.default_rng(0).normal(10, 2, 80)
    assert resolution_of(np.append(exact.round(1), far), None) == 0.1
    assert resolution_of(np.append(exact[:5].round(1).repeat(2), far[-1] * 1e9), None) == 0.1
    # Tied codes would make the posterior of exact values improper.
    assert (resolution_of(np.append(exact, far), None) > 0) == (len(set(far)) < len(far))


def test_values_at_a_ceiling_leave_two_decimals():
    assert resolution_of(read_case("saturated.csv").values[:, 0], None) == 0.01


@seeded
@given(seed=st.integers(0, 1000), n=st.integers(30, 300), unit=st.sampled_from([1, 1e-6, 2.54, -3e5]))
def test_the_step_of_a_sparse_grid_is_found_in_any_units(seed, n, unit):
    values = np.random.default_rng(seed).uniform(0, 1e5, n).round(2)
    step = resolution_of(np.append(values, values[:3]) * unit, None) / abs(unit)
    assert step == pytest.approx(0.01, rel=1e-3)


@seeded
@given(seed=st.integers(0, 1000), n=st.integers(30, 300))
def test_no_grid_is_found_where_there_is_none(seed, n):
    values = np.random.default_rng(seed).normal(size=n)
    assert resolution_of(np.append(values, values[:3]), None) >= np.diff(np.sort(values)).min() / 21


@pytest.mark.parametrize(
    ("centre", "sd", "decimals"),
    [(10, 2, 1), (1013, 3, 2), (20_000, 1, 2), (0, 0.01, 4), (250_000, 9, 1), (51, 0.003, 4)],
)
def test_single_precision_has_the_step_of_double(centre, sd, decimals):
    values = np.random.default_rng(0).normal(centre, sd, 2000).round(decimals)
    assert resolution_of(as_observations(values.astype(np.float32)).values[:, 0], None) == 10.0**-decimals


def test_binary_fractions_are_no_decimals_in_single_precision():
    assert resolution_of(np.random.default_rng(0).normal(9000 * 16, 50, 500).round() / 16, None) == 0.0625


def test_half_precision():
    values = np.random.default_rng(0).normal(40, 3, 500).round(1).astype(np.float16)
    assert resolution_of(as_observations(values).values[:, 0], None) == 0.1


@given(st.integers(0, 999), st.sampled_from([(1 / 60, 3), (2.54, 1), (0.45359237, 1), (1 / 12, 2)]))
def test_values_that_were_converted_and_rounded_again_have_their_first_step(seed, conversion):
    (factor, decimals), whole = conversion, np.random.default_rng(seed).normal(200, 12, 300).round()
    assert round(resolution_of((factor * whole).round(decimals), None), decimals) == round(factor, decimals)


def test_old_faithful_was_timed_in_seconds():
    assert resolution_of(FAITHFUL[:, 0], None) == pytest.approx(1 / 60, rel=1e-3)


@given(st.integers(0, 999))
def test_narrow_clusters_on_a_lattice_keep_their_written_step(seed):
    values = np.repeat(20.0 * np.arange(30), 5) + np.random.default_rng(seed).normal(0, 0.5, 150).round()
    assert resolution_of(values, None) == 1
