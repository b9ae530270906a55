"""The manual's kernel for angles, against SciPy and a sum over all partitions."""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats

from tests.docs.pages import python_blocks
from tests.harness import assert_within_error
from tests.internals import problem_of
from tests.kinds.cases import partitions


@cache
def angles_example():
    names = {"__name__": "documented"}
    for block in python_blocks("kernels.md")[2:]:
        exec(block.replace("rng=0", "rng=0, cores=1"), names)
    return names


def test_the_von_mises_density():
    log_density = angles_example()["log_density"]
    for kappa in (1e-3, 1, 49, 51, 3000):
        found = log_density(0.3, kappa * np.cos(3.0), kappa * np.sin(3.0))
        assert found == pytest.approx(stats.vonmises.logpdf(0.3, kappa, 3.0), abs=1e-6)


def log_evidence(angles, reach, weights):
    """The direction integrates to a Bessel function, which leaves κ, whose prior is Rayleigh's."""
    kappa = np.linspace(0, 8 * reach, 4001)[1:]

    @cache
    def log_marginal(block):
        length = abs(np.exp(1j * angles[list(block)]).sum())
        logs = np.log(special.i0e(length * kappa)) - len(block) * np.log(2 * np.pi * special.i0e(kappa))
        logs += (length - len(block)) * kappa + stats.rayleigh.logpdf(kappa, scale=reach)
        return special.logsumexp(logs) + np.log(kappa[0])

    log_prior = cache(lambda sizes: special.logsumexp(weights.log_partition(sizes)))
    return special.logsumexp(
        [
            log_prior(tuple(sorted(map(len, blocks), reverse=True))) + sum(map(log_marginal, blocks))
            for blocks in partitions(len(angles))
        ]
    )


def test_angles_cluster_across_the_seam_and_have_the_right_evidence():
    names = angles_example()
    posterior, angles = names["posterior"], names["angles"]
    labels = posterior.clusters().labels
    assert posterior.certified
    assert (len(set(labels[:5])), len(set(labels[5:])), len(set(labels))) == (1, 1, 2)
    assert posterior.density(np.pi) == pytest.approx(posterior.density(-np.pi))
    weights = problem_of(posterior.model, angles).weights
    truth, wrong = (log_evidence(angles, reach, weights) for reach in (names["REACH"], 4.0))
    assert_within_error(posterior.log_evidence, truth, posterior.log_evidence_se)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_within_error(posterior.log_evidence, wrong, posterior.log_evidence_se)
