"""`tmcmc` and `published` on mixtures."""

import json
import math
from functools import partial

import numpy as np
import pytest
from scipy import special, stats

import dpsampler
from dpsampler import Model, datasets
from dpsampler.errors import HopelessError, InputError
from dpsampler.model.truncation import truncation_bound
from dpsampler.samplers.published import paper
from dpsampler.samplers.published.options import resolve_options
from dpsampler.samplers.published.sticks import StickBreaking
from dpsampler.samplers.published.target import evaluate
from tests.harness import (
    GALAXY_PRIOR,
    LEVEL,
    SMALL,
    SMALL_MODELS,
    as_probabilities,
    assert_chains_match,
    assert_k_matches,
    assert_within_error,
    reference,
)
from tests.internals import problem_of
from tests.samplers.published.targets import enumerate_truncated

# So little data, under so tight a prior, that the recipe as printed can finish.
TINY = np.array([-0.9, 0.1, 1.2])
TINY_PRIOR = {"s": 200.0, "S": 200.0, "nu0": 0.2, "c": 0.15}
TINY_MODEL = Model(weights="equal", components=3, alpha=1, prior=TINY_PRIOR)
TINY_OPTIONS = {"sticks": 2, "burn_in": 20_000, "thin": 30, "annuli": 60, "points": 3000}


def tiny(draws, cores=1, cache=False, **options):
    options = TINY_OPTIONS | options
    return dpsampler.sample(
        TINY, TINY_MODEL, method="published", draws=draws, rng=0, cores=cores, cache=cache, options=options
    )


@pytest.mark.parametrize("outlier", [25.0, 4000.0])
def test_the_log_density_is_the_papers_equation(outlier):
    y, slots, sticks, rng = np.append(SMALL, outlier), 5, 4, np.random.default_rng(0)
    problem = problem_of(Model(components=slots, concentration=2.5, prior=GALAXY_PRIOR), y)
    target = StickBreaking(problem, sticks, own_units=True)
    points = target.start(rng) + rng.normal(size=(20, target.dimension))
    values, latents = evaluate(target, points, rng)
    mixtures = target.mixtures(points, latents)
    for i, (point, xi) in enumerate(zip(points, latents, strict=True)):
        log_alpha, psi, phi, zeta = np.split(point, np.cumsum([1, slots, 2 * sticks]))
        alpha, nu, tau, v = np.exp(log_alpha[0]), phi[::2], np.exp(phi[1::2]), special.expit(zeta)
        terms = stats.norm.logpdf(y[:, None], nu[xi], tau[xi] ** -0.5) + special.log_softmax(psi)
        likelihood = special.logsumexp(terms, axis=1).sum()
        prior = stats.gamma.logpdf(alpha, 2, scale=1 / 4) + log_alpha[0] + stats.loggamma.logpdf(psi, 2.5).sum()
        prior += (stats.gamma.logpdf(tau, 2) + np.log(tau) + stats.norm.logpdf(nu, 20, np.sqrt(33.3 / tau))).sum()
        prior += (stats.beta.logpdf(v, 1, alpha) + np.log(v * (1 - v))).sum()
        assert values[i] + problem.log_jacobian == pytest.approx(likelihood + prior, rel=1e-8)

        rows = mixtures.take(np.array([i])).table
        assert len(rows) == len(set(xi))
        assert (np.diff(rows[:, 1]) > 0).all()
        terms = problem.kernel.log_pdf(y[:, None], rows[:, 1:]) + np.log(rows[:, :1])
        assert special.logsumexp(terms, axis=0).sum() == pytest.approx(likelihood)


@pytest.mark.slow
def test_tmcmc_matches_the_exact_posterior_of_a_small_sample():
    """With 15 sticks the truncation moves no P(K) by more than a small part of the Monte Carlo error."""
    options = {"sticks": 15, "burn_in": 200_000, "thin": 300}
    runs = [
        dpsampler.sample(SMALL, SMALL_MODELS["equal"], method="tmcmc", draws=3000, rng=seed, cores=1, options=options)
        for seed in range(12)
    ]
    assert not runs[0].iid
    assert runs[0].certified is None
    bounds = np.array([2, 3, 4, 5, 6])
    shares = [(run.k[:, None] <= bounds).mean(axis=0) for run in runs]
    exact = as_probabilities(reference("small")["equal"]["k"])
    assert_chains_match(shares, np.cumsum(exact)[bounds])
    with pytest.raises(AssertionError):  # The test can tell the posterior from the prior.
        assert_chains_match(shares, np.cumsum(problem_of(SMALL_MODELS["equal"], SMALL).weights.prior_k())[bounds])


def test_tmcmc_matches_enumeration_of_the_truncated_model():
    prior = {"s": 4.0, "S": 0.5, "nu0": 0.0, "c": 9.0}
    model = Model(weights="equal", components=3, alpha=2, prior=prior)
    options = {"sticks": 3, "burn_in": 10_000, "thin": 50}
    runs = [
        dpsampler.sample(TINY, model, method="tmcmc", draws=3000, rng=seed, cores=1, options=options)
        for seed in range(12)
    ]
    shares, exact = [np.bincount(run.k)[1:] / 3000 for run in runs], enumerate_truncated(TINY, prior, 3, 3, 2.0)[0]
    assert_chains_match(shares, list(exact.values()))
    with pytest.raises(AssertionError):
        assert_chains_match(shares, list(enumerate_truncated(TINY, prior, 3, 3, 1.0)[0].values()))


def test_published_matches_enumeration_where_it_can_finish():
    posterior = tiny(500)
    k, log_evidence = enumerate_truncated(TINY, TINY_PRIOR, 3, 2, 1.0)
    assert_k_matches(posterior.k, k)
    assert_within_error(posterior.log_evidence, log_evidence, posterior.log_evidence_se)
    assert (posterior.iid, posterior.certified, posterior.tv_error) == (True, None, None)
    assert "certified" not in posterior.summary().lower()


def test_published_has_the_conjugate_posterior_with_one_stick():
    drawn, n = tiny(4000, sticks=1).parameters, len(TINY)
    s, big_s, nu0, c = TINY_PRIOR.values()
    tau, precision = drawn["sd"][:, 0] ** -2, n + 1 / c
    rate = (big_s + n * TINY.var() + n / (1 + n * c) * (TINY.mean() - nu0) ** 2) / 2
    z = (drawn["mean"][:, 0] - (TINY.sum() + nu0 / c) / precision) * np.sqrt(precision * tau)
    assert stats.kstest(tau * rate, stats.gamma((s + n) / 2).cdf).pvalue > LEVEL / 2
    assert stats.kstest(z, "norm").pvalue > LEVEL / 2


def test_published_is_the_same_from_the_cache_and_with_more_draws(tmp_path):
    run = partial(tiny, sticks=1, points=500)
    first, longer, fresh = run(60, cache=tmp_path), run(130, cache=tmp_path), run(130)
    np.testing.assert_array_equal(first.parameters["sd"], longer.parameters["sd"][:60])
    np.testing.assert_array_equal(longer.parameters["mean"], fresh.parameters["mean"])
    assert [stage["cached"] for stage in longer.diagnostics["stages"].values()] == [True, True, False]
    assert list(longer.diagnostics["stages"]) == ["pilot", "annuli", "draws"]
    with pytest.raises(HopelessError, match="Raise the option steps"):
        run(60, cache=tmp_path, steps=60)


def test_the_command_line_says_where_published_is_hopeless(cli):
    short = "--option", "burn_in=20000", "--option", "thin=10", "--cores", 1, "--no-report"
    status, out, _ = cli("acidity", "--method", "tmcmc", "--json", *short)
    found = json.loads(out)
    assert (status, found["iid"], found["certified"], found["diagnostics"]["dimension"]) == (0, False, None, 150)
    assert 1 <= found["diagnostics"]["ess_k"] < 10_000
    status, _, err = cli("acidity", "--method", "published", *short)
    assert status == 3
    assert "1/p̂ = 10^" in err


def test_the_papers_settings_go_with_its_values():
    y = datasets.load("galaxy")
    options = resolve_options(problem_of(Model(), y[::-1]), "published", {"thin": 7.0})
    assert (options.scale, options.burn_in, options.thin, options.target.sticks) == (1.0, 1_500_000, 7, 50)
    assert (options.recipe.radius, options.recipe.spacing, options.recipe.diffeomorphism) == (9.0, 0.0005, 0.001)
    assert (options.recipe.annuli, options.recipe.points, options.recipe.eta) == (10_000, 5000, 1e-10)
    y[77] = 26.69
    assert resolve_options(problem_of(Model(), y), "published", {}).scale is None


def test_a_larger_alpha_gets_the_sticks_that_theorem_1_asks_for():
    sticks = resolve_options(problem_of(Model(alpha=10), SMALL), "tmcmc", {}).target.sticks
    assert truncation_bound(30, sticks, 10) <= 1e-4 < truncation_bound(30, sticks - 1, 10)


@pytest.mark.parametrize("name", datasets.names())
def test_printed_values_go_only_with_the_papers_model(name):
    y = datasets.load(name)
    printed = paper.printed(problem_of(datasets.model(name), y))
    assert {"iid", "TMCMC"} <= set(printed)
    assert all(math.isclose(sum(table.values()), 1, abs_tol=1e-9) for table in printed.values())
    assert not paper.printed(problem_of(Model(weights="equal"), y))
    assert not paper.printed(problem_of(Model(prior=datasets.info(name)["prior"]), y))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Model("classic"), {}, "only the paper's model"),
        (Model(alpha=500), {}, "more than the 1,000 sticks"),
        (Model(), {"thin": 0}, "option thin is 0"),
        (Model(), {"sticks": 2.5}, "whole number"),
        (Model(), {"scale": 0}, "option scale"),
        (Model(), {"eta": 1}, "option eta"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(InputError, match=message):
        dpsampler.sample(SMALL, model, method="published", options=options, cores=1)
