"""Tours among partitions of a table, under a full scale matrix: against the exact method, the annuli and the prior."""

from functools import cache

import numpy as np
import pytest

import dpsampler
from dpsampler import Model
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal
from dpsampler.model.kernels.multivariate.scatter import SCALE
from dpsampler.model.mixtures import Mixtures
from dpsampler.samplers.annulus import planning
from dpsampler.samplers.annulus.annuli.space import AnnuliSpace
from dpsampler.samplers.annulus.partitions.space import PartitionSpace
from tests.harness import assert_k_matches, assert_within_error
from tests.model.kernels.cases import FAITHFUL
from tests.sbc import failures, model_with, ranks

CASES = {"classic": (3, 8), "dirichlet": (9, 10), "finite": (13, 14)}  # Columns, rows: for each path of the algebra.


def prior_for(d):
    constants = {"nu": 3.0 * d, "kappa": d / 3} | {f"m{j + 1}": j for j in range(d)}
    constants |= {f"S{j + 1}": 3.0 * d * (1 + j % 3) for j in range(d)}
    return constants | {f"R{j + 1}_{m + 1}": (-0.7) ** (j - m) for j in range(d) for m in range(j)}


def sample(kind, **settings):
    (d, n), rng = CASES[kind], np.random.default_rng(0)
    correlation = (-0.7) ** np.abs(np.arange(d) - np.arange(d)[:, None])
    y = np.arange(d) + 1.1 * rng.multivariate_normal(np.zeros(d), correlation, n) * np.sqrt(1 + np.arange(d) % 3)
    return dpsampler.sample(y, model_with(kind, prior=prior_for(d)), draws=1500, cores=1, **settings)


def figures(posterior):
    """Of the weights, of the first and last entries of the components, and of the density."""
    weights, named = posterior.weights, {name: np.nan_to_num(values) for name, values in posterior.parameters.items()}
    means, covariances = named["mean"], named["covariance"]
    parts = weights, means[..., 0], means[..., -1], covariances[..., -1, -1], covariances[..., -1, -2]
    densities = np.log(posterior.density_draws(posterior.data[:3]) + 1e-300)
    return np.column_stack([posterior.k, *((weights * part).sum(axis=1) for part in parts), densities])


def assert_alike(one, other):
    assert_within_error(one.log_evidence, other.log_evidence, np.hypot(one.log_evidence_se, other.log_evidence_se or 0))
    mine, theirs = figures(one), figures(other)
    errors = np.sqrt(mine.var(axis=0) / len(mine) + theirs.var(axis=0) / len(theirs))
    assert_within_error(mine.mean(axis=0), theirs.mean(axis=0), errors)


def only(space, monkeypatch):
    monkeypatch.setattr(planning, "spaces_for", lambda problem, *_: [(space(problem), 0.0)])


@cache
def exact(kind):
    return sample(kind, method="exact", rng=0)


def check(kind):
    found = sample(kind, rng=1, tolerance=3e-3, effort=0.05)
    assert_alike(found, exact(kind))
    assert_k_matches(found.k, dict(enumerate(exact(kind).diagnostics["exact_k"])))
    assert (found.certified, found.diagnostics["space"]) == (True, "partitions")


@pytest.mark.parametrize("kind", CASES)
def test_partitions_agree_with_the_exact_method(kind):
    check(kind)


def weaken_the_compiled_correlations(monkeypatch, factor):
    sound = MultivariateNormal.prior_constants.fget

    def spoilt(kernel):
        constants, matrix = sound(kernel), factor * kernel.correlation + (1 - factor) * np.eye(len(kernel.centre))
        return np.concatenate([constants[: SCALE - 1], [np.linalg.slogdet(matrix)[1]], matrix.ravel()])

    monkeypatch.setattr(MultivariateNormal, "prior_constants", property(spoilt))


@pytest.mark.filterwarnings("ignore::dpsampler.NotCertifiedWarning")
def test_a_slightly_wrong_scale_matrix_is_noticed(monkeypatch):
    exact("classic")
    weaken_the_compiled_correlations(monkeypatch, 0.95)
    with pytest.raises(AssertionError, match="standard errors off"):
        check("classic")


def test_partitions_agree_with_the_annuli_under_the_learnt_prior(monkeypatch):
    runs = []
    for space in (PartitionSpace, AnnuliSpace):
        only(space, monkeypatch)
        runs.append(dpsampler.sample(FAITHFUL[:40], Model(), draws=1500, rng=0, cores=1, tolerance=0.01, effort=0.03))
        assert (runs[-1].certified, runs[-1].diagnostics["space"]) == (True, space.name)
    assert_alike(*runs)


def calibrate(replicates):
    model = model_with("classic", prior=prior_for(3), resolution=0)
    return failures(ranks(model, 8, replicates, 0, draws=9, columns=3, tolerance=0.02, effort=0.002))


@pytest.mark.slow
def test_ranks_are_uniform():
    assert not calibrate(40)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dpsampler.NotCertifiedWarning")
def test_ranks_show_a_scale_matrix_with_the_wrong_correlations(monkeypatch):
    weaken_the_compiled_correlations(monkeypatch, -0.5)
    assert calibrate(40)


def test_draining_joins_the_parts_and_lets_go_of_them():
    parts = [Mixtures(np.array(k), np.random.default_rng(k).random((sum(k), 3))) for k in ([1, 2], [3], [2, 2])]
    joined = Mixtures.join(parts)
    np.testing.assert_equal(tuple(Mixtures.drain(parts)), tuple(joined))
    assert not parts
