"""What lies below the public surface, from plain arrays, for tests of the inner layers."""

from unittest import mock

import numpy as np

from dpsampler import Model
from dpsampler.data import as_observations
from dpsampler.model.spec import resolve
from dpsampler.pipeline.sampling import checked_request, run_sampler
from dpsampler.runtime.progress import Progress
from dpsampler.samplers.annulus import planning
from dpsampler.samplers.annulus.spaces import Couplings


def resolved(model, y):
    """The model with nothing left open, and its problem."""
    return resolve(model, as_observations(np.array(y, float)))


def problem_of(model, y):
    return resolved(model, y)[1]


def couplings_only():
    """A context in which the default method tries no tours wherever it can couple chains."""

    def ways(problem, witnesses, usual=planning.spaces_for):
        found = usual(problem, witnesses)
        return [entry for entry in found if isinstance(entry[0], Couplings)] or found

    return mock.patch.object(planning, "spaces_for", ways)


def run_of(y, model=None, *, draws, rng=0, cores=1, method="annulus", tolerance=1e-4, effort=1.0, options=None):
    """The `Run` that `dpsampler.sample` would wrap in a `Posterior`."""
    seed = int(rng.integers(2**53)) if isinstance(rng, np.random.Generator) else rng
    request = checked_request(method, draws, seed, tolerance, effort, options)
    return run_sampler(as_observations(y), model or Model(), request, cores, None, Progress(False))
