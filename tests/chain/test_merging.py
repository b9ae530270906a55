"""Merged coordinates: against finite differences, and as the space of a run whose posterior is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpsampler
from dpsampler import Model
from dpsampler.arrays import frozen
from dpsampler.chain import merging
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled.jit import linked as compiled
from dpsampler.samplers.annulus import planning
from dpsampler.samplers.annulus.annuli import ellipsoids, fitting
from dpsampler.samplers.annulus.annuli.space import AnnuliSpace
from dpsampler.samplers.annulus.annuli.tuning import TUNING as ANNULI_TUNING
from tests.chain.test_likelihood import linked, there_and_back
from tests.samplers.annulus.test_posteriors import check_small

AXIS = frozen(np.eye(2)[0])


@given(st.integers(0, 999), st.integers(2, 8), st.sampled_from(["normal", "student-t", "lognormal"]))
def test_coordinates_go_both_ways_with_the_right_jacobian(seed, k, kernel):
    rng = np.random.default_rng(seed)
    rows = np.column_stack([rng.dirichlet(np.full(k, 3.0)), np.cumsum(rng.uniform(0.1, 2, k)), rng.normal(0, 0.5, k)])
    target, chain = linked(np.exp(np.random.default_rng(0).normal(size=500)), Model(kernel=kernel))
    merges = frozen(merging.choose_merges(rows[None]))

    def point_of(free):
        """From all but the first weight. The components are given out of order."""
        table, point = np.append(1 - free[2::3].sum(), free).reshape(k, 3), np.zeros(3 * k - 1)
        return point, *there_and_back(target, chain, table[::-1].copy(), AXIS, merges, point)

    free = rows.ravel()[1:]
    _, there, back = point_of(free)
    assert np.column_stack([chain.now.weights, chain.now.components])[:k] == pytest.approx(rows)
    slopes = [(point_of(free + step)[0] - point_of(free - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(free))]
    assert [there, back] == pytest.approx([-np.linalg.slogdet(slopes)[1]] * 2, abs=1e-5)


def test_the_pair_that_overlaps_is_merged_first():
    rows = np.array([[0.4, 0, 0], [0.3, 9, 0], [0.2, 10, 0], [0.1, 50, 0]])
    assert merging.choose_merges(rows[None]).tolist() == [1, 2, 0, 1, 0, 3]


@pytest.fixture
def always_merged(monkeypatch):
    """The merges of each K that the run's last proposal has."""
    found = {}

    def lay(fits, axis, merges, lay=ellipsoids.lay_annuli):
        found.update(merges)
        return lay(fits, axis, merges)

    for module in (merging, fitting):
        monkeypatch.setattr(module, "may_merge", lambda _: True)
    monkeypatch.setattr(ANNULI_TUNING, "merging_gain", -1e9)
    monkeypatch.setattr(ellipsoids, "lay_annuli", lay)
    monkeypatch.setattr(planning, "spaces_for", lambda problem, _: [(AnnuliSpace(problem), 0.0)])
    return found


@pytest.mark.parametrize("name", ["dirichlet", "classic"])
def test_tours_in_merged_coordinates_give_the_exact_posterior(always_merged, name):
    check_small(name, draws=10_000, tolerance=1e-3, effort=0.03)
    assert all(always_merged[k].any() for k in range(2, 6))


@compiled
def encode_with_wrong_jacobian(target, chain, merges, point):
    return ENCODE(target, chain, merges, point) + 0.2 * chain.now.head.k


@compiled
def decode_with_wrong_jacobian(target, chain, merges, point):
    return DECODE(target, chain, merges, point) + 0.2 * chain.now.head.k


ENCODE, DECODE = merging.encode, merging.decode


@pytest.mark.usefixtures("always_merged")
def test_a_wrong_jacobian_is_noticed(monkeypatch):
    monkeypatch.setattr(merging, "encode", encode_with_wrong_jacobian)
    monkeypatch.setattr(merging, "decode", decode_with_wrong_jacobian)
    with pytest.raises(AssertionError):
        check_small("dirichlet", draws=10_000, tolerance=1e-3, effort=0.03)


def test_they_are_chosen_for_a_long_column(monkeypatch):
    found = {}
    monkeypatch.setattr(
        ellipsoids, "lay_annuli", lambda *given, lay=ellipsoids.lay_annuli: found.update(given[2]) or lay(*given)
    )
    rng = np.random.default_rng(0)
    y = rng.normal(size=10 * TUNING.rows_for_merging) + rng.choice([0, 8], 10 * TUNING.rows_for_merging)
    assert dpsampler.sample(y, draws=100, tolerance=0.01, effort=0.03, rng=0, cores=1).certified
    assert found[4].any()
