from functools import cache

import pytest

import dpsampler
from tests.internals import run_of
from tests.posterior import brute


@cache
def tiny_internals(name):
    """The exact method is quicker, but the classic model's conditioning has to agree with the annulus method's too."""
    method = "annulus" if name == "classic" else "exact"
    return run_of(brute.Y, brute.MODELS[name], draws=10_000, rng=0, cores=1, method=method, tolerance=1e-3)


@cache
def tiny_run(name):
    return dpsampler.Posterior(tiny_internals(name))


@pytest.fixture(params=brute.MODELS)
def tiny(request):
    """The name of a model, and its run on `brute.Y`."""
    return request.param, tiny_run(request.param)
