"""Which space a problem tries first."""

import itertools

import numpy as np
import pytest

from dpsampler import Model, Observations
from dpsampler.data import as_observations
from dpsampler.model.spec import resolve
from dpsampler.samplers.annulus.spaces import spaces_for
from dpsampler.witnesses.search import find_witnesses


def first_space(data, model):
    problem = resolve(model, as_observations(data))[1]
    return spaces_for(problem, find_witnesses(problem, lambda task, jobs, _: map(task, jobs)))[0][0].name


@pytest.mark.parametrize(("groups", "space"), [(2, "annuli"), (12, "partitions")])
def test_many_groups_in_a_column_take_partitions(groups, space):
    y = 100.0 * (np.arange(60) % groups) + np.random.default_rng(0).normal(size=60)
    assert first_space(y, Model()) == space


@pytest.mark.parametrize(("repeats", "space"), [(2, "partitions"), (200, "annuli")])
def test_a_table_of_much_repeated_rows_takes_the_space_that_does_not_write_them_out(repeats, space):
    patterns = [list(each) for each in itertools.product("ny", repeat=5)]
    data = Observations(patterns, counts=[repeats] * len(patterns), categorical=list(range(5)))
    assert first_space(data, Model(kernel="categorical")) == space
