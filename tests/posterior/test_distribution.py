import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, signal, stats

import dpsampler
from dpsampler.posterior import distribution, montecarlo
from tests.harness import LEVEL, assert_within_error
from tests.posterior import brute
from tests.posterior.conftest import tiny_internals, tiny_run
from tests.posterior.made import NORMAL, made


def shorter(name, count=1000):
    return dpsampler.Posterior(tiny_internals(name).thinned(count))


def test_density_integrates_to_one_and_agrees_with_cdf_and_quantiles(tiny):
    posterior, t = shorter(tiny[0]), np.linspace(-8, 8, 1201)
    x = 20 + np.sinh(t)
    areas = integrate.cumulative_simpson(posterior.density(x) * np.cosh(t), x=t, initial=0)
    assert areas[-1] == pytest.approx(1, abs=1e-6)
    assert np.allclose(posterior.cdf(x[::20]), areas[::20], atol=1e-6)
    shares = np.array([[1e-6, 0.1], [0.5, 0.999]])
    assert np.allclose(posterior.cdf(posterior.quantile(shares)), shares, rtol=1e-8, atol=0)
    assert np.allclose(posterior.cdf_band(x[::100]).mean, posterior.cdf(x[::100]))
    assert np.allclose(posterior.log_predictive([15.0, 21.0]), np.log(posterior.density([15.0, 21.0])))


def test_log_predictive_matches_enumeration():
    fewer = dpsampler.sample(brute.Y[1:], brute.MODELS["classic"], draws=4000, rng=0, cores=1, method="exact")
    score, error = fewer.log_predictive(brute.Y[0], return_se=True)
    assert_within_error(score, brute.leave_one_out("classic")[0, 0], error)
    assert np.isfinite(fewer.log_predictive(1e6))


def test_simulated_values_follow_the_cdf(tiny):
    posterior, count = tiny[1], 20_000
    values, x = posterior.simulate(count, rng=1), np.linspace(12, 28, 9)
    truth = posterior.cdf(x)
    assert_within_error((values[:, None] <= x).mean(axis=0), truth, np.sqrt(truth * (1 - truth) / count))
    assert (values == posterior.simulate(count, rng=1)).all()


def test_each_draws_quantiles_match_root_finding():
    run, shares = tiny_internals("classic").thinned(300), np.array([0.01, 0.5, 0.9])
    found, mixtures = distribution.draw_quantiles(run, shares), run.measures(0, 300)
    for draw in range(0, 300, 15):
        table = mixtures.take(np.array([draw])).table
        named = run.kernel.parameters(table[:, 1:])

        def excess(x, share, weights=table[:, 0], named=named):
            return weights @ stats.norm.cdf(x, named["mean"], named["sd"]) - share

        truth = [optimize.brentq(excess, -1e4, 1e4, (share,)) for share in shares]
        assert (np.abs(found[draw] - truth) < 0.02 * found.std(axis=0)).all()


@given(st.floats(-1e6, 1e6), st.floats(-8, 8), st.floats(1e-6, 1 - 1e-6))
def test_quantiles_of_one_normal(mean, log_sd, share):
    posterior, sd = made(NORMAL, [0.0, 1.0], [[[1, mean, log_sd]]]), np.exp(log_sd)
    truth = stats.norm.ppf(share, mean, sd)
    assert abs(posterior.quantile(share) - truth) < 1e-5 * sd


@pytest.mark.parametrize(
    ("rows", "modes"),
    [
        ([[1, 3, 0]], 1),
        ([[0.5, -0.95, 0], [0.5, 0.95, 0]], 1),  # Equal normals have two modes from two sds apart.
        ([[0.5, -1.05, 0], [0.5, 1.05, 0]], 2),
        ([[0.98, 0, 0], [0.01, 1.2345, -9], [0.01, 1e5, 0]], 3),
    ],
)
def test_modes_of_known_mixtures(rows, modes):
    found = made(NORMAL, [-2.0, 2.0], [rows] * 3).number_of_modes()
    assert (found.mode, found.probabilities.max()) == (modes, 1)


def test_simultaneous_band_holds_fresh_draws():
    posterior, x, used = tiny_run("dirichlet"), np.linspace(15, 26, 40), 4000
    fresh = posterior.density_draws(x)[used:]

    def held(band):
        return ((fresh >= band.lower) & (fresh <= band.upper)).all(axis=1).mean()

    early = shorter("dirichlet", used)
    error = np.sqrt(0.09 * (1 / used + 1 / len(fresh)))
    assert_within_error(held(early.density_band(x, 0.9, simultaneous=True)), 0.9, error)
    assert held(early.density_band(x, 0.9)) < 0.6


def test_errors_of_dependent_draws_allow_for_autocorrelation():
    """An autoregression with coefficient 0.9 has 19 times the variance of the mean that iid draws have."""
    chains = signal.lfilter([0.19**0.5], [1, -0.9], np.random.default_rng(0).normal(size=(20_000, 50)), axis=0)
    freedom = 50 * (montecarlo.BATCHES - 1)
    ratio = np.mean(montecarlo.standard_error(chains, iid=False) ** 2) * 20_000 / 19
    assert_within_error(ratio, 1, np.sqrt(2 / freedom))
    rows = np.stack([np.ones(20_000), chains[:, 0], np.zeros(20_000)], axis=1)[:, None]
    errors = [made(NORMAL, [0.0, 1.0], rows, iid).cdf_band(0.0).se for iid in (False, True)]
    counts = [montecarlo.tabulate((chains[:, 0] > 0).astype(int), iid).se[0] for iid in (False, True)]
    least = np.sqrt(13 * stats.chi2.ppf(LEVEL, 24) / 24)  # For the sign, the factor is 13.
    assert errors[0] / errors[1] > least
    assert counts[0] / counts[1] > least


@given(st.integers(1, 200), st.integers(1, 70), st.booleans())
def test_a_tally_does_not_depend_on_its_blocks(count, block, iid):
    values, tally = 1e6 + np.random.default_rng(count).normal(size=(count, 2)), montecarlo.Tally(count, iid, 2)
    for start in range(0, count, block):
        tally.add(values[start : start + block])
    assert np.allclose(tally.mean - 1e6, values.mean(axis=0) - 1e6)
    assert np.allclose(tally.sd, values.std(axis=0, ddof=min(count - 1, 1)))
    assert np.allclose(tally.se, montecarlo.standard_error(values, iid))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda p: p.quantile(1), "strictly between"),
        (lambda p: p.quantile_band("median"), "not all numbers"),
        (lambda p: p.cdf([np.nan]), "NaN"),
        (lambda p: p.cdf_band(1, level=95), "level is 95"),
        (lambda p: p.simulate(-1), "size is -1"),
        (lambda p: p.simulate(1, rng="a"), "rng is"),
        (lambda p: p.clusters("bindr"), "Did you mean binder"),
        (lambda p: p.coclustering([6]), "from 0 to 5"),
        (lambda p: p.leave_one_out(refit=True), "whole number"),
    ],
)
def test_bad_arguments(ask, message):
    with pytest.raises(dpsampler.InputError, match=message):
        ask(tiny_run("equal"))


def test_no_points_give_empty_answers():
    posterior = shorter("classic", 50)
    for ask in (posterior.cdf, posterior.quantile, posterior.log_predictive, posterior.clusters().assign):
        assert ask([]).shape == (0,)
    assert posterior.quantile_band([]).lower.shape == posterior.simulate(0).shape == (0,)
