"""The prior of Dirichlet weights, by either of its two sums, against a plain sum over the slot counts."""

import numba
import numpy as np
import pytest
from scipy import special

from dpsampler.model.alpha import Alpha
from dpsampler.model.weights import base
from dpsampler.model.weights.dirichlet import DirichletWeights


@numba.njit
def compiled_log_prior(prior, weights, work):
    return base.LOG_PRIOR(prior.log_prior, prior, weights, work)


def plain_log_prior(prior, weights):
    a, slots, counts = prior.concentration, prior.size, np.arange(1, prior.size + 1)
    product = np.ones(1)
    for weight in weights:
        product = np.convolve(product, np.append(0, weight ** (a * counts - 1) / special.gamma(a * counts) / counts))
    constant = prior.alpha.log_v(slots, slots)[len(weights)] + special.gammaln([slots + 1, a * slots]).sum()
    return constant + np.log(product[slots])


@pytest.mark.parametrize(("slots", "concentration"), [(1, 1.0), (5, 1.0), (30, 1.0), (64, 1.0), (30, 0.7)])
def test_the_log_prior(slots, concentration):
    prior, rng = DirichletWeights(slots, Alpha.parse("gamma:2,4"), concentration), np.random.default_rng(0)
    for k in range(1, min(slots, 11) + 1):
        for weights in (rng.dirichlet(np.full(k, evenness)) for evenness in (0.3, 1, 1, 10)):
            found = compiled_log_prior(prior.link(), weights, np.zeros(1000))
            assert found == pytest.approx(plain_log_prior(prior, weights), abs=1e-9)
