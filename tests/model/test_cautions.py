"""Cautions about columns that repeat a few values."""

import numpy as np
import pytest

from dpsampler import Model, Observations
from dpsampler.data import as_observations
from dpsampler.model.cautions import about_few_values
from dpsampler.model.spec import resolve

RNG = np.random.default_rng(0)
SCORES = RNG.normal(20, 4, 300).round()


def cautions(y, **model):
    observations = as_observations(y)
    return " ".join(about_few_values(resolve(Model(**model), observations)[1], observations))


@pytest.mark.parametrize("y", [RNG.integers(1, 32, 5000), RNG.integers(1, 6, 100), SCORES.repeat(24)])
def test_a_column_with_few_distinct_values_has_no_density(y):
    assert f"only {len(set(y))} distinct values, too few to have a density" in cautions(y)
    assert not cautions(y, kernel="poisson")


def test_subjects_that_were_written_out_many_times_are_noticed():
    assert "Every value occurs a multiple of 24 times" in cautions(SCORES.repeat(24))
    assert "multiple" not in cautions(RNG.integers(1, 32, 5000))


def test_ordinary_rounding_and_frequency_tables_get_no_caution():
    assert not cautions(SCORES)
    assert not cautions(RNG.normal(170, 9, 800).round())
    assert not cautions(Observations(np.arange(20.0), counts=np.arange(100, 300, 10)))
