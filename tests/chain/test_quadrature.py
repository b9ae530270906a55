"""The likelihood of a long column by quadrature, against a plain sum over its rows and a closed form."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import dpsampler
from dpsampler import InputError, Model
from dpsampler.chain.link import link
from dpsampler.model import panels
from dpsampler.samplers.annulus.annuli.tuning import TUNING
from tests.chain.test_likelihood import evaluated
from tests.harness import assert_within_error
from tests.internals import problem_of

N = 6000
COLUMNS = {  # With their rounding steps.
    "groups": lambda rng: (rng.normal(size=N) + rng.choice([0, 3, 9], N), 0),
    "heavy tails": lambda rng: (rng.standard_cauchy(N), 0),
    "near ties": lambda rng: (np.append(rng.normal(size=N), 0.3 + 1e-9 * rng.normal(size=500)), 0),
    "rounded": lambda rng: (np.append(rng.normal(size=2 * N).round(3), np.zeros(N)), 0.001),
}


@cache
def column(name):
    return COLUMNS[name](np.random.default_rng(0))


def plain_log_likelihood(y, step, rows):
    z, sd = np.abs(y[:, None] - rows[:, 1]) / np.exp(rows[:, 2]), np.exp(rows[:, 2])
    if step:
        near, far = special.log_ndtr(step / 2 / sd - z), special.log_ndtr(-step / 2 / sd - z)
        terms = near + np.log(-np.expm1(far - near) / step)
    else:
        terms = stats.norm.logpdf(z) - np.log(sd)
    return math.fsum(special.logsumexp(terms + np.log(rows[:, 0]), axis=1))


def check_bound(name):
    """Components sit on rows. Some are far narrower than the gaps between the nodes of a panel."""
    (y, step), rng = column(name), np.random.default_rng(1)
    problem = problem_of(Model(prior="xi=0,kappa=1e-6,a=2,g=1,h=1", resolution=step), y)
    assert problem.by_quadrature
    linked, unit = link(problem, np.random.SeedSequence(0)), problem.kernel.unit
    for k in [1, 2, 3, 4, 6, 9, 20] * 5:
        log_sds = np.append(math.log(y.std()), rng.uniform(rng.choice([-1, -3, -12]), 1, k - 1))
        rows = np.column_stack([rng.dirichlet(np.full(k, 0.3)) + 1e-30, rng.choice(y, k), log_sds])
        standardized = np.column_stack([rows[:, 0], rows[:, 1] / unit, rows[:, 2] - math.log(unit)])
        found = evaluated(*linked, standardized) + problem.log_jacobian
        assert abs(found - plain_log_likelihood(y, step, rows)) < panels.ERROR + 2e-12 * len(y)  # The error of `exp`.


@pytest.mark.parametrize("name", COLUMNS)
def test_the_error_is_within_its_bound(name):
    check_bound(name)


def test_discs_that_are_too_small_are_noticed(monkeypatch):
    monkeypatch.setattr(panels, "_radius", lambda n: 0.5)
    with pytest.raises(AssertionError, match="abs"):
        check_bound("groups")


@pytest.mark.parametrize("name", COLUMNS)
def test_each_rule_keeps_the_moments_of_its_rows(name):
    y = np.sort(column(name)[0])
    tree = panels.build_panels(y, np.ones(len(y)))
    nodes, weights, (centres, _) = tree.nodes[tree.first], tree.weights[tree.first], tree.discs[tree.first].T
    parts = np.split(y, np.cumsum(weights.sum(axis=1)).round().astype(int)[:-1])
    for rows, centre, own, shares in zip(parts, centres, nodes, weights, strict=True):
        half = np.ptp(rows) / 2 or 1.0
        of_rows, of_nodes = (np.vander((each - centre) / half, 2 * panels.NODES) for each in (rows, own))
        assert shares @ of_nodes == pytest.approx(of_rows.sum(axis=0), abs=1e-9 * len(rows))


def test_a_long_column_has_the_closed_form_and_counts_the_error(monkeypatch):
    monkeypatch.setattr(TUNING, "most_rows", N // 2)
    y, prior = column("groups")[0], "s=4,S=2,nu0=0,c=10"
    settings = {"draws": 1000, "rng": 0, "cores": 1, "tolerance": 1e-2, "effort": 0.01}
    found = dpsampler.sample(y, Model(components=1, prior=prior), **settings)
    shape, rate = (4 + N) / 2, (2 + N * y.var() + N * y.mean() ** 2 / (1 + 10 * N)) / 2
    log_evidence = special.gammaln(shape) - shape * np.log(rate) - np.log(1 + 10 * N) / 2 - N / 2 * np.log(2 * np.pi)
    assert_within_error(found.log_evidence, log_evidence, found.log_evidence_se)
    assert_within_error(np.mean(rate / found.parameters["sd"] ** 2), shape, np.sqrt(shape / 1000))
    assert found.tv_error > panels.ERROR
    with pytest.raises(InputError, match="takes up to 3,000 rows"):
        dpsampler.sample(y, Model("classic", prior=prior), **settings)
