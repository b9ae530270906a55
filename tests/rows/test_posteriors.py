"""Posteriors for intervals, known errors and counts: against reference figures, the exact method, and calibration."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import dpsampler
from dpsampler import Model, Observations
from tests.harness import HERE, as_probabilities, assert_chains_match, assert_k_matches, assert_within_error, reference
from tests.rows.calibration import CASES, ranks
from tests.sbc import failures, pooled

LOWER, UPPER = np.genfromtxt(HERE / "resources" / "ten_intervals.csv", delimiter=",", skip_header=1).T
TEN, TEN_MODEL = Observations(lower=LOWER, upper=UPPER), Model("classic", alpha=1, prior="s=4,S=2,nu0=4,c=20")
MIXED = Observations(lower=[None, 0.5, 1.7, 4, 6], upper=[1, 2, 1.7, 5, None], counts=[1, 1, 1, 2, 1])
NOISY = Observations([0.2, 0.5, 1.1, 3.9, 4.4, 8.0], errors=[0.3, 1.5, 0.1, 0.6, 0.0, 2.0])
CHAINS, GIBBS = 12, {"method": "gibbs", "options": {"chains": 1, "burn_in": 100, "thin": 30}}


def test_the_exact_method_gives_the_reference():
    found, truth = (
        dpsampler.sample(TEN, TEN_MODEL, method="exact", draws=10, cores=1),
        reference("rows")["ten_intervals"],
    )
    assert found.diagnostics["exact_k"] == pytest.approx(as_probabilities(truth["k"], 11), abs=1e-3)
    assert found.log_evidence == pytest.approx(truth["log_evidence"], abs=1e-3)


def test_certified_draws_give_the_reference():
    found = dpsampler.sample(TEN, TEN_MODEL, draws=3000, rng=0, cores=1, tolerance=3e-3, effort=0.05)
    truth = reference("rows")["ten_intervals"]
    assert found.certified
    assert_k_matches(found.k, truth["k"], rounding=1e-5)
    assert_within_error(found.log_evidence, truth["log_evidence"], found.log_evidence_se)


def figures(found):
    location, scale = found.parameters.values()
    heaviest = np.arange(len(found)), found.weights.argmax(axis=1)
    below = [(location[heaviest] < 1.3), (scale[heaviest] < 0.3), (scale[heaviest] < 0.01)]
    return np.column_stack([found.k, found.weights.max(axis=1), *below])


def assert_chains_match_exact(rows, model, given=None):
    exact = figures(dpsampler.sample(rows, model, method="exact", draws=1500, rng=0, cores=1))
    options = {"chains": CHAINS, "burn_in": 300, "thin": 4}
    chains = dpsampler.sample(given or rows, model, method="gibbs", draws=CHAINS * 400, rng=0, cores=1, options=options)
    varies = exact.std(axis=0) > 0.1
    means = figures(chains).reshape(CHAINS, 400, -1).mean(axis=1)
    assert_chains_match(means[:, varies], exact.mean(axis=0)[varies], exact.std(axis=0)[varies] / np.sqrt(len(exact)))


@pytest.mark.filterwarnings("ignore::dpsampler.NotCertifiedWarning")
@pytest.mark.parametrize(
    ("rows", "model"),
    [
        (MIXED, Model("classic")),
        (MIXED, Model("finite", kernel="student-t", components=6)),
        (MIXED, Model(kernel="lognormal")),
        (NOISY, Model()),
        (NOISY, Model("finite", prior="conjugate", components=6)),
    ],
)
def test_chains_agree_with_quadrature(rows, model):
    assert_chains_match_exact(rows, model)


@pytest.mark.filterwarnings("ignore::dpsampler.NotCertifiedWarning")
def test_a_chain_with_the_wrong_errors_does_not():
    with pytest.raises(AssertionError):
        assert_chains_match_exact(NOISY, Model(prior="conjugate"), replace(NOISY, errors=np.square(NOISY.errors) * 4))


@pytest.mark.filterwarnings("ignore::dpsampler.NotCertifiedWarning")
def test_vectors_with_no_errors_have_the_exact_posterior():
    values, model = [[0, 0.3], [1, 0.8], [0.4, 1.5], [4, 3], [5, 4.4], [2.5, 2]], Model("classic", prior="wishart")
    truth = dpsampler.sample(values, model, method="exact", draws=1, cores=1).diagnostics["exact_k"]
    settings = {"method": "gibbs", "draws": CHAINS * 400, "options": {"chains": CHAINS, "burn_in": 300, "thin": 4}}
    k = dpsampler.sample(Observations(values, errors=0), model, rng=0, cores=1, **settings).k.reshape(CHAINS, -1, 1)
    assert_chains_match((k == [1, 2, 3]).mean(axis=1), truth[1:4])


_KINDS = ["classic", "finite", "dirichlet", "equal", "dirichlet", "classic", "classic", "dirichlet", "finite"]
KINDS = dict(zip(CASES, _KINDS, strict=True))


@cache
def calibrated(case):
    return ranks(case, KINDS[case], 12 if case == "counts" else 6, 40, list(CASES).index(case), **GIBBS)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_ranks_are_uniform(case):
    assert not failures(calibrated(case))


@pytest.mark.slow
def test_ranks_are_uniform_over_all_cases():
    assert not failures(pooled([calibrated(case) for case in CASES]))


def at_their_limits(rows):
    """As if a censored value were its limit, and a bin its lower end."""
    ends = np.where(np.isfinite(rows.lower), rows.lower, rows.upper)
    return replace(rows, lower=ends, upper=ends + 0.01)


@pytest.mark.parametrize(
    ("case", "change"),
    [("errors-conjugate", lambda rows: replace(rows, errors=0.0)), ("intervals", at_their_limits)],
)
@pytest.mark.slow
def test_ranks_are_not_if_rows_are_misread(case, change):
    assert failures(ranks(case, "classic", 6, 40, 0, change=change, **GIBBS))
