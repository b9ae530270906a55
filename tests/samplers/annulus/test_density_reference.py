"""The check of densities, which allows for the reference's own error, still notices a small fault."""

import pytest

import dpsampler
from tests.harness import assert_density_matches, reference


def test_a_prior_scale_that_is_five_percent_off_is_noticed():
    """On enzyme, whose reference is the least precise, and with as many draws as the check of the paper's model."""
    model = dpsampler.Model(weights="equal", prior={"s": 4, "S": 1.05 * 0.328, "nu0": 1.45, "c": 33.3})
    found = dpsampler.sample(dpsampler.datasets.load("enzyme"), model, rng=0, cores=1, tolerance=1e-3, effort=0.1)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_density_matches(found, reference("bounded")["enzyme"])
