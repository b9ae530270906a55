"""Data with more groups than the model has components."""

import numpy as np
import pytest

import dpsampler
from dpsampler import Model, datasets
from dpsampler.estimator import DPMixture
from dpsampler.pipeline.room import make_room
from tests.hidden_modes import judging
from tests.internals import resolved


def groups(count, size=4, sd=0.3):
    return np.repeat(10.0 * np.arange(count), size) + sd * np.random.default_rng(0).normal(size=count * size)


def room(model, y):
    return make_room(model, *resolved(model, y))


def test_forty_groups_are_certified_with_no_settings(tmp_path):
    found = dpsampler.sample(groups(40), draws=300, rng=0, cores=1, tolerance=1e-3, effort=0.1)
    assert (found.certified, found.model.components, len(found.clusters())) == (True, 80, 40)
    assert "The data show about 40 groups" in found.verdict
    assert not judging.judge(found, [np.arange(160) // 4]).missed
    found.report(tmp_path / "report.pdf")
    found.save(tmp_path / "run.npz")
    assert dpsampler.load(tmp_path / "run.npz").summary() == found.summary()


def test_gibbs_starts_where_the_groups_are():
    model = Model(components=50, kernel="student-t")
    found = dpsampler.sample(groups(25, 5), model, method="gibbs", draws=200, rng=0, cores=1, effort=0.1)
    assert found.k.min() >= 25
    assert found.diagnostics["witness_k"] == 25


@pytest.mark.parametrize("stated", [{}, {"weights": "equal"}, {"kind": "finite"}, {"kernel": "student-t"}])
def test_a_model_that_is_left_open_gets_room(stated):
    found = room(Model(**stated), groups(45))
    assert found.model.components == found.problem.weights.capacity == 90


def test_the_classic_model_gets_room():
    found = room(Model("classic"), groups(90, 5, 0.05))
    assert found.problem.weights.capacity == 130
    assert "holds up to 130 clusters" in found.remark
    assert not found.refutes


def test_more_groups_than_any_sampler_holds_refute_the_classic_model():
    assert room(Model("classic"), groups(230, 6, 0.01)).refutes


def test_stated_components_are_kept_and_questioned():
    for model in (Model(components=30), Model(components=DPMixture(components=30).components)):
        found = room(model, groups(40))
        assert found.model.components == found.problem.weights.capacity == 30
        assert "fits far better" in found.remark
        assert "--components 80" in found.remark
    assert room(Model(components=DPMixture().components), groups(40)).model.components == 80
    assert room(datasets.model("galaxy"), groups(40)).model.components == 30
    assert Model() == Model(components=30)


@pytest.mark.parametrize(
    "y",
    [
        groups(25, 5),
        np.random.default_rng(0).standard_cauchy(20_000),
        np.random.default_rng(0).normal(170, 9, 20_000).round(),
        np.random.default_rng(0).uniform(size=5000),
    ],
    ids=["25 groups", "heavy tails", "rounded", "flat"],
)
def test_other_data_keep_thirty(y):
    found = room(Model(), y)
    assert (found.model.components, found.remark) == (30, "")
