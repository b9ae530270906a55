"""Richardson and Green's (1997) mixture against long runs of an independent sampler."""

from dataclasses import replace

import pytest

import dpsampler
from tests.harness import assert_k_matches, reference
from tests.rounded_cases import CASES

FINITE = dpsampler.Model("finite", prior="richardson-green")


def check(name, model=FINITE, **settings):
    """The reference takes enzyme and acidity as exact. Their rounding is too fine to move P(K)."""
    y = CASES[name].y if name == "waiting" else dpsampler.datasets.load(name)
    settings = {"draws": 3000, "tolerance": 1e-3} | settings
    found, truth = dpsampler.sample(y, model, rng=0, cores=1, **settings), reference("finite")[name]
    assert found.certified
    assert found.alpha is None
    assert_k_matches(found.k, truth["k"], truth["k_standard_error"], rounding=1e-4)


def test_richardson_and_greens_galaxy_posterior():
    check("galaxy", replace(FINITE, resolution=0))


@pytest.mark.parametrize(
    "name", [*(pytest.param(name, marks=pytest.mark.slow) for name in ("enzyme", "acidity")), "waiting"]
)
def test_the_other_references(name):
    check(name)


@pytest.mark.slow
def test_another_prior_on_the_means_is_noticed():
    """The adaptive prior differs only in that the means' sd is half as large."""
    with pytest.raises(AssertionError, match="standard errors off"):
        check("galaxy", replace(FINITE, prior="adaptive", resolution=0), draws=500, tolerance=0.01, effort=0.05)
