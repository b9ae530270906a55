"""The recipe's core, on targets where it works."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dpsampler.errors import HopelessError, InputError
from dpsampler.runtime.chunks import serial_map
from dpsampler.samplers.published import perfect, recipe, tmcmc
from dpsampler.samplers.published.annuli import Annuli, ellipsoid, estimate
from dpsampler.samplers.published.diffeomorphism import Diffeomorphism
from dpsampler.samplers.published.recipe import Settings
from tests.harness import LEVEL, assert_chains_match, assert_within_error
from tests.samplers.published.targets import NORMAL, RAMP, SHIFT, SKEWED, STUDENT, Known

SEED = np.random.SeedSequence(0)
TARGETS = {"normal": Known(NORMAL, 3), "student": Known(STUDENT, 2), "skewed": Known(SKEWED, 2)}
QUICK = Settings(annuli=150, points=1500, diffeomorphism=0.0)
FLATTENED = replace(QUICK, diffeomorphism=0.15, flattened=True)
DRAWS = 20_000


def chain(target, seed, count=4000, scale=None):
    state = tmcmc.burn_in(target, np.full(target.dimension, 5.0), scale, 20_000, seed, lambda steps: None)
    return tmcmc.sample(target, state, count, 20, lambda steps: None).points


@cache
def pilot(target):
    return chain(target, SEED)


def sample(target, settings):
    trial = recipe.try_annuli(target, pilot(target), settings, SEED, serial_map)
    estimates = recipe.weigh(target, trial, settings, SEED, serial_map)
    rng = np.random.default_rng(1)
    schedule = perfect.Selector(estimates, settings.eta).schedule(DRAWS, rng)
    assert schedule.times.sum() < 1e7
    return perfect.draw(target, trial.annuli, schedule, rng), estimates


def fits(target, points):
    uniforms = target.uniforms(points)
    return min(stats.kstest(u, "uniform").pvalue for u in uniforms) > LEVEL / len(uniforms)


@pytest.mark.parametrize("name", TARGETS)
def test_tmcmc_has_the_targets_law(name):
    target = TARGETS[name]
    uniforms = np.array([target.uniforms(chain(target, seed, 1000)) for seed in SEED.spawn(12)])
    means = np.hstack([(uniforms < level).mean(axis=2) for level in (0.1, 0.5, 0.9)])
    assert_chains_match(means, np.repeat([0.1, 0.5, 0.9], uniforms.shape[1]))


def test_the_tuned_scale_suits_the_target():
    """For a normal of unit variance the best is near 2.4 / √d."""
    state = tmcmc.burn_in(Known(NORMAL, 1), np.zeros(1), None, 200_000, SEED, lambda steps: None)
    assert state.scale == 2.4


@pytest.mark.parametrize("settings", [QUICK, replace(QUICK, diffeomorphism=0.5)], ids=["plain", "diffeomorphism"])
@pytest.mark.parametrize("name", TARGETS)
def test_draws_have_the_targets_law(name, settings):
    draws, estimates = sample(TARGETS[name], settings)
    assert fits(TARGETS[name], draws.points)
    assert_within_error(np.corrcoef(draws.points[1:, 0], draws.points[:-1, 0])[0, 1], 0, DRAWS**-0.5)
    assert_within_error(estimates.log_total, 0, estimates.log_total_se)


def test_as_printed_the_jacobian_cancels():
    plain, mapped = (sample(TARGETS["skewed"], replace(QUICK, diffeomorphism=b))[1] for b in (0.0, 0.5))
    np.testing.assert_allclose(mapped.log_ratio, plain.log_ratio, atol=1e-9)


def test_annuli_in_the_flattened_space_need_the_jacobian(monkeypatch):
    target = TARGETS["normal"]
    assert fits(target, sample(target, FLATTENED)[0].points)
    monkeypatch.setattr(Diffeomorphism, "log_jacobian", lambda self, theta: np.zeros(len(theta)))
    assert not fits(target, sample(target, FLATTENED)[0].points)


def ramp(eta=0.0):
    """One annulus holds all of a density that rises from 1/3 to 2/3."""
    target, annuli = Known(RAMP, 1), Annuli(np.array([SHIFT]), np.eye(1), 1.0, 1.0, Diffeomorphism(0.0))
    estimates, rng = estimate(target, annuli, [0, 1], 5000, SEED, serial_map), np.random.default_rng(2)
    return target, annuli, perfect.Selector(estimates, eta).schedule(DRAWS, rng), rng


@pytest.mark.parametrize(("extra", "right"), [(0, True), (1, False), (-1, False)])
def test_a_draw_takes_exactly_t_minus_one_residual_steps(extra, right):
    target, annuli, schedule, rng = ramp()
    assert schedule.p == pytest.approx(0.5, abs=0.001)
    schedule = schedule._replace(times=np.maximum(schedule.times + extra, 1))
    assert fits(target, perfect.draw(target, annuli, schedule, rng).points) == right


@pytest.mark.parametrize(("eta", "valid"), [(0.3, True), (-0.4, False)])
def test_any_valid_p_will_do_and_an_invalid_one_is_counted(eta, valid):
    target, annuli, schedule, rng = ramp(eta)
    draws = perfect.draw(target, annuli, schedule, rng)
    assert fits(target, draws.points) == valid
    assert (draws.violations.sum() == 0) == valid


def test_a_draw_may_span_batches():
    target, annuli, schedule, rng = ramp(0.45)
    slow = type("Slow", (Known,), {"cost": 5e7 / 31})(RAMP, 1)
    schedule = perfect.Schedule(*(part[:3000] for part in schedule))
    assert fits(target, perfect.draw(slow, annuli, schedule, rng).points)


def test_annuli_are_added_while_the_last_is_drawn():
    target, settings = TARGETS["normal"], replace(QUICK, annuli=20, radius=0.05, spacing=0.05)
    trial = replace(recipe.try_annuli(target, pilot(target), settings, SEED, serial_map), needed=1)
    assert len(recipe.weigh(target, trial, settings, SEED, serial_map).log_mass) == 160  # 80 end at a radius of 4.
    with pytest.raises(HopelessError, match="do not reach"):
        sample(target, replace(settings, spacing=1e-4))


def test_a_budget_that_the_drawn_times_exceed_is_hopeless():
    estimates = sample(TARGETS["skewed"], QUICK)[1]
    total = recipe.count_steps(estimates, 0.0, 500, 1e9, SEED).sum()
    with pytest.raises(HopelessError, match="worst annulus drawn"):
        recipe.count_steps(estimates, 0.0, 500, total - 1, SEED)
    with pytest.raises(HopelessError, match="not positive"):
        recipe.count_steps(estimates, 0.5, 500, 1e15, SEED)


@pytest.mark.parametrize("points", [np.ones((50, 2)), np.arange(100.0).reshape(50, 2)], ids=["stuck", "on a line"])
def test_a_degenerate_pilot_gives_no_ellipsoid(points):
    with pytest.raises(HopelessError, match="no ellipsoid"):
        ellipsoid(points)


@pytest.mark.parametrize("dimension", [1, 4, 150])
def test_points_are_uniform_in_their_annulus(dimension):
    rng = np.random.default_rng(3)
    factor = np.tril(rng.normal(size=(dimension, dimension))) / dimension + 2 * np.eye(dimension)
    annuli = Annuli(rng.normal(size=dimension), factor, 8.0, 0.5, Diffeomorphism(0.0))
    radii = annuli.radii(annuli.uniform(np.full(3000, 2), rng))
    assert (annuli.containing(radii) == 2).all()
    inner = (8.5 / 9) ** dimension
    assert stats.kstest(((radii / 9) ** dimension - inner) / (1 - inner), "uniform").pvalue > LEVEL
    whole = replace(annuli, radius=9.0).log_volume(np.array([0]))[0]
    assert np.logaddexp.reduce(annuli.log_volume(np.arange(3))) == pytest.approx(whole)


@given(st.floats(1e-3, 3), st.lists(st.floats(-20, 20), min_size=1, max_size=4))
def test_the_diffeomorphism_inverts_and_has_its_jacobian(b, point):
    h, theta = Diffeomorphism(b), np.array([point])
    np.testing.assert_allclose(h.inverse(h.forward(theta)), theta, rtol=1e-9, atol=1e-12)
    x = np.linalg.norm(theta)
    printed = math.exp(b * x) - math.e / 3 if x > 1 / b else x**3 * b**3 * math.e / 6 + x * b * math.e / 2
    assert np.linalg.norm(h.forward(theta)) == pytest.approx(printed)
    steps = 1e-5 * np.eye(len(point))
    slopes = (h.forward(theta + steps) - h.forward(theta - steps)) / 2e-5
    assert h.log_jacobian(theta)[0] == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-4)


def test_an_overflowing_diffeomorphism_is_refused():
    with pytest.raises(InputError, match="smaller value"):
        Diffeomorphism(10.0).forward(np.array([[40.0]]))
