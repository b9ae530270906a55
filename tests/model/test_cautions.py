"""Columns that repeat a few values: their cautions, and their default prior."""

import numpy as np
import pytest

from dpsampler import Model, Observations, sample
from dpsampler.data import as_observations
from dpsampler.model.cautions import about_few_values
from dpsampler.model.spec import resolve

RNG = np.random.default_rng(0)
SCORES = RNG.normal(20, 4, 300).round()


def cautions(y, **model):
    observations = as_observations(y)
    return " ".join(about_few_values(Model(**model), resolve(Model(**model), observations)[1], observations))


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
    assert not cautions(Observations(np.arange(20.0), counts=np.arange(10, 90, 4)))


@pytest.mark.parametrize("unit", [1, 0.1])
def test_a_long_column_of_scores_gets_no_component_on_a_single_value(unit):
    def fit(**model):
        found = sample(unit * SCORES.repeat(24), Model(**model), method="gibbs", draws=400, rng=0, cores=1)
        return found, np.median(np.nanmin(found.parameters["sd"], axis=1)) / unit

    (smooth, narrowest), (_, unsmoothed) = fit(), fit(prior="adaptive")
    assert unsmoothed < 0.5 < 1 < narrowest
    assert "The default prior therefore smooths" in smooth.verdict


def test_other_columns_keep_the_usual_prior():
    two_far_groups = np.append(RNG.normal(0, 1.5, 2000), RNG.normal(100, 1.5, 2000)).round()
    for y in (SCORES, RNG.normal(0, 20, 30_000).round(), two_far_groups, RNG.normal(size=20).repeat(200)):
        assert resolve(Model(), as_observations(y))[1].kernel.g == 0.2
