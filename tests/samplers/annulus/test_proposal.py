import numba
import numpy as np
import pytest
from scipy import stats

import dpsampler
from dpsampler.chain.gaussians import Gaussians, fit_gaussians
from dpsampler.compiled import random
from dpsampler.samplers.annulus.annuli import proposal
from dpsampler.samplers.annulus.annuli.compiling import compile_loops
from dpsampler.samplers.annulus.annuli.ellipsoids import lay_annuli
from dpsampler.samplers.annulus.annuli.splitting import LOOPS
from tests.harness import SMALL, SMALL_MODELS, assert_within_error


@numba.njit
def propose(q, k, rng, points, work):
    log_q = np.empty(len(points))
    for i in range(len(points)):
        chosen = random.pick(rng, q.cumulative)
        proposal.draw_point(q, chosen // proposal.ANNULI, chosen % proposal.ANNULI, rng, points[i], work)
        log_q[i] = proposal.log_density(q, k, points[i], work)
    return log_q


@pytest.mark.parametrize(("k", "families"), [(1, 1), (2, 3), (6, 7)])
def test_points_have_the_density_that_is_claimed(k, families):
    """Weighted by 1 / q, they must integrate a Gaussian to one, and give its mean."""
    rng, d = np.random.default_rng(k), 3 * k - 1
    factors = np.eye(d) + np.tril(rng.normal(0, 0.3 / d**0.5, (families, d, d)))
    fit = Gaussians(np.ones(families) / families, rng.normal(0, 0.5, (families, d)), factors)
    q = lay_annuli({k: fit}, np.eye(2)[0], {})
    q = q.with_masses(q.masses * rng.uniform(0.3, 1, q.masses.shape)).link()
    points = np.empty((100_000, d))
    log_q = propose(q, k, random.stream(np.random.SeedSequence(0)), points, proposal.scratch(q, k, 2)[1])
    weights = np.exp(stats.multivariate_normal.logpdf(points, fit.centres[0], factors[0] @ factors[0].T) - log_q)
    values = weights[:, None] * np.column_stack([np.ones(len(points)), points])
    assert_within_error(values.mean(axis=0), [1, *fit.centres[0]], values.std(axis=0) / np.sqrt(len(points)))


def test_em_separates_two_clouds():
    rng = np.random.default_rng(0)
    points = np.concatenate([rng.normal(0, 1, (3000, 2)), rng.normal(10, [0.1, 2], (1000, 2))])
    fit = fit_gaussians(points, 2, rng)
    order = np.argsort(fit.shares)
    assert fit.shares[order] == pytest.approx([0.25, 0.75])
    assert fit.centres[order] == pytest.approx(
        np.array([points[3000:].mean(axis=0), points[:3000].mean(axis=0)]), abs=1e-3
    )


def test_the_loops_that_are_compiled_ahead_are_those_that_run():
    dpsampler.sample(SMALL, SMALL_MODELS["equal"], draws=10, tolerance=0.1, effort=0.01, rng=0, cores=1)
    before = [list(loop.dispatcher.signatures) for loop in LOOPS]
    compile_loops()
    assert all(before)
    assert [loop.dispatcher.signatures for loop in LOOPS] == before
