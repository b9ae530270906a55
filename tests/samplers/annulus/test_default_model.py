"""The default model on 272 rounded values, against a plain sampler that shares no code with the package."""

import numpy as np
import pytest

import dpsampler
from dpsampler import Model
from tests.harness import assert_chains_match, assert_within_error, reference
from tests.rounded_cases import CASES, chain_means, figures


def stored(name, names):
    """The reference's means and standard errors of the figures `names`, which must be all that it has."""
    truth = reference("rounded")[name]
    assert list(names) == list(truth["mean"])
    return (np.array([truth[part][figure] for figure in names]) for part in ("mean", "standard_error"))


def assert_matches(found, name):
    drawn = figures(CASES[name], found.k, found.alpha, found.weights, found.parameters["mean"], found.parameters["sd"])
    values, (means, errors) = np.column_stack(list(drawn.values())), stored(name, drawn)
    variance = values.var(axis=0) / len(values) + errors**2
    # The reference's part of the variance is itself estimated from its chains (Welch and Satterthwaite).
    freedom = (reference("rounded")[name]["chains"] - 1) * (variance / errors**2) ** 2
    assert_within_error(values.mean(axis=0), means, np.sqrt(variance), freedom)


@pytest.mark.parametrize("name", CASES)
def test_the_default_run_agrees_with_the_plain_sampler(name):
    """Every setting is the default, and the step is found from the data."""
    found = dpsampler.sample(CASES[name].y, rng=0, cores=1)
    assert found.certified
    assert found.model.resolution == pytest.approx(CASES[name].step)
    assert_matches(found, name)


@pytest.mark.filterwarnings("ignore::dpsampler.NotCertifiedWarning")
@pytest.mark.parametrize(
    ("name", "model"),
    [
        pytest.param("eruptions", Model(resolution=0), id="rounding ignored", marks=pytest.mark.slow),
        pytest.param("eruptions", Model(resolution=0.3), id="intervals a fifth too wide"),
        pytest.param("waiting", Model(weights="equal"), id="equal weights"),
        pytest.param("waiting", Model(prior="richardson-green"), id="a wider prior on the means"),
        pytest.param("waiting", Model(alpha="gamma:2,3"), id="another prior on alpha"),
    ],
)
def test_a_wrong_model_is_noticed(name, model):
    found = dpsampler.sample(CASES[name].y, model, draws=2000, rng=0, cores=1, tolerance=0.01, effort=0.01)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_matches(found, name)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_stored_figures_are_the_plain_samplers(name):
    """Short chains from another seed. scripts/rounded_reference.py runs the long ones."""
    means = chain_means(CASES[name], chains=16, sweeps=2000, seed=1)
    assert_chains_match(np.transpose(list(means.values())), *stored(name, means))
