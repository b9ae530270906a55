"""Every kernel and the finite model against the exact method, and by a quick simulation-based calibration."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import dpsampler
from dpsampler import Model
from dpsampler.model.kernels.poisson import Poisson
from dpsampler.model.weights.finite import FiniteWeights
from tests import sbc
from tests.harness import assert_k_matches, assert_within_error
from tests.model.kernels.cases import GROUPS, IRIS, documented_kernel

QUICK = {"cores": 1, "tolerance": 0.01}
FEW, SHARP = {"components": 4, "alpha": 1}, "a=2,g=2,h=2"
CASES = {
    "vectors": (Model(**FEW, prior="nu=8,kappa=0.2"), IRIS[::22, :3]),
    "student-t": (Model("classic", kernel="student-t", prior=SHARP), [1, 1.5, 2.7, 8, 13.1]),
    "rounded t": (Model(**FEW, weights="equal", kernel="student-t", prior=SHARP + ",df=1.5"), [1, 1, 1, 2, 4, 4]),
    "lognormal": (Model(**FEW, kernel="lognormal", prior=SHARP), [0.1, 1.5, 2.7, 8, 130.1]),
    "rounded lognormal": (Model("finite", components=3, kernel="lognormal", prior="g=2"), [1, 1, 1, 2, 8, 8]),
    "poisson": (Model(components=5, kernel="poisson"), [0, 0, 1, 3, 9, 12, 10**6]),
    "beta": (None, [0.05, 0.1, 0.6, 0.7, 0.93]),
    "finite": (Model("finite", components=5, concentration=0.6, prior="s=4,S=2,nu0=0,c=9"), [-2, -1.3, -0.8, 1.9, 2.2]),
}


def sample(name, **settings):
    model, y = CASES[name]
    return dpsampler.sample(y, model or Model(**FEW, kernel=documented_kernel()), **QUICK | {"draws": 1500} | settings)


@cache
def exact(name):
    return sample(name, method="exact", rng=0)


def check(name):
    truth, found = exact(name), sample(name, rng=1, effort=0.02 if name == "vectors" else 0.005)
    assert found.certified
    assert_k_matches(found.k, dict(enumerate(truth.diagnostics["exact_k"])))
    assert_within_error(found.log_evidence, truth.log_evidence, found.log_evidence_se)
    points, usual = truth.data[::2], truth.density(truth.data[::2])
    one, other = (
        np.column_stack([(each.weights**2).sum(axis=1), np.tanh(each.density_draws(points) / usual)])
        for each in (truth, found)
    )
    errors = np.sqrt((one.var(axis=0) + other.var(axis=0)) / len(one))
    assert_within_error(other.mean(axis=0), one.mean(axis=0), errors)


@pytest.mark.parametrize("name", CASES)
def test_annulus_agrees_with_exact(name):
    check(name)


def test_a_prior_that_lacks_its_constant_is_noticed(monkeypatch):
    exact("finite")
    right = FiniteWeights.log_k.fget
    monkeypatch.setattr(FiniteWeights, "log_k", property(lambda self: right(self) + 0.2 * np.arange(6)))
    with pytest.raises(AssertionError, match="standard errors off"):
        check("finite")


def test_the_exact_finite_model_against_weighted_prior_draws():
    rng, size, y = np.random.default_rng(0), 200_000, np.array(CASES["finite"][1])
    k = rng.integers(1, 6, size)
    weights, sds = rng.gamma(0.6, 1, (size, 5)) * (np.arange(5) < k[:, None]), rng.gamma(2, 1, (size, 5)) ** -0.5
    terms = weights / weights.sum(axis=1, keepdims=True) * stats.norm.pdf(y[:, None, None], rng.normal(0, 3 * sds), sds)
    joint = terms.sum(axis=2).prod(axis=0)[:, None] * (k[:, None] == np.arange(1, 6))
    truth = exact("finite").diagnostics["exact_k"][1:] * np.exp(exact("finite").log_evidence)
    assert_within_error(joint.mean(axis=0), truth, joint.std(axis=0) / np.sqrt(size))


def calibrate(kind, name):
    settings, columns = sbc.KERNELS[name]
    chain = {"method": "gibbs", "options": {"chains": 1, "burn_in": 60, "thin": 15}}
    seed = list(sbc.KERNELS).index(name)
    return sbc.ranks(sbc.model_with(kind, **settings), 6, 25, seed, draws=7, columns=columns, **chain)


def test_ranks_are_uniform():
    """scripts/sbc.py has many more replicates."""
    found = {name: calibrate("finite", name) for name in sbc.KERNELS}
    assert not {name: failed for name, each in found.items() if (failed := sbc.failures(each))}
    assert not sbc.failures(sbc.pooled(list(found.values())))


def test_a_kernel_that_simulates_otherwise_than_it_fits_fails(monkeypatch):
    monkeypatch.setattr(Poisson, "simulate", lambda self, rng, components: 1.0 * rng.poisson(3 * np.exp(components)))
    assert sbc.failures(calibrate("finite", "poisson"))


@pytest.mark.parametrize("name", GROUPS)
def test_known_groups_are_parted(name):
    """By a short chain. scripts/kernel_range.py certifies both."""
    y, one, other = GROUPS[name]
    found = dpsampler.sample(y, draws=200, rng=0, cores=1, method="gibbs", options={"burn_in": 300, "thin": 3})
    labels = found.clusters().labels
    assert not set(labels[one]) & set(labels[other])
    assert labels.max() < 4
