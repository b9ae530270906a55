"""What lies below the public surface, from plain arrays, for tests of the inner layers."""

import numpy as np

from dpsampler import Model
from dpsampler.data import as_observations
from dpsampler.model.spec import resolve
from dpsampler.pipeline.sampling import checked_request, run_sampler
from dpsampler.runtime.progress import Progress


def resolved(model, y):
    """The model with nothing left open, and its problem."""
    return resolve(model, as_observations(np.array(y, float)))


def problem_of(model, y):
    return resolved(model, y)[1]


def run_of(y, model=None, *, draws, rng=0, cores=1, method="annulus", tolerance=1e-4, effort=1.0, options=None):
    """The `Run` that `dpsampler.sample` would wrap in a `Posterior`."""
    seed = int(rng.integers(2**53)) if isinstance(rng, np.random.Generator) else rng
    request = checked_request(method, draws, seed, tolerance, effort, options)
    return run_sampler(as_observations(y), model or Model(), request, cores, None, Progress(False))
