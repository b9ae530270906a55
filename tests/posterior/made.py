"""Runs made by hand, from kernels that have only the numpy half of the interface."""

from dataclasses import replace

import numpy as np
from scipy import stats

from dpsampler import Model, Posterior
from dpsampler.data import as_observations
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.kernels.conjugate import ConjugateNormal
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.observation.base import ExactValues, ObservationModel
from dpsampler.model.weights.base import Weights
from dpsampler.posterior.run import Run
from dpsampler.samplers.base import Outcome, Request

NORMAL = ConjugateNormal(0.0, 1.0, 4.0, 10.0)  # A component is (mean, log sd).


class _Kernel:
    name, discrete, support = "made", False, (-np.inf, np.inf)

    pooled = BaseKernel.pooled

    def describe(self):
        return "made by hand"

    def parameters(self, components):
        return {"centre": components}

    def location(self, components):
        return components


class Counts(_Kernel):
    """Poisson; a component is its mean."""

    n_parameters, discrete, support = 1, True, (0, np.inf)

    def spread(self, components):
        return np.sqrt(components)

    def log_pdf(self, x, components):
        return stats.poisson.logpmf(x[:, 0], components)

    def cdf(self, x, components):
        return stats.poisson.cdf(x[:, 0], components)

    def simulate(self, rng, components):
        return rng.poisson(components).astype(float)


class Plane(_Kernel):
    """Two columns of unit normals; a component is their means."""

    n_parameters = 2

    def spread(self, components):
        return np.ones_like(components)

    def log_pdf(self, x, components):
        return -0.5 * ((x - components[:, None]) ** 2).sum(axis=2) - np.log(2 * np.pi)

    def simulate(self, rng, components):
        return rng.normal(components)


class _Finite:
    occupied, slots = False, 0

    unseen_mass = Weights.unseen_mass

    def prior_k(self):
        return np.append(0, np.full(50, 0.02))

    def describe(self):
        return "finite mixture"


def made(kernel, data, rows, iid=True, **diagnostics):
    return Posterior(made_run(kernel, data, rows, iid, **diagnostics))


def made_run(kernel, data, rows, iid=True, names=(), **diagnostics):
    """A `Run` with no α, whose draws are `rows`: for each, a row (weight, parameters) a component.

    `kernel` may be an observation model.
    """
    data = np.array(data, float).reshape(len(data), -1)
    draws = Mixtures(np.array([len(each) for each in rows]), np.concatenate(rows).astype(float))
    outcome = Outcome(draws, iid, None, "Made by hand.", diagnostics={k: np.array(v) for k, v in diagnostics.items()})
    names, request = names or tuple("ab"[: data.shape[1]]), Request("made", len(rows), 0, 1e-3, 1.0)
    observation_model = kernel if isinstance(kernel, ObservationModel) else ExactValues(kernel)
    observations = replace(as_observations(data), names=names)
    return Run(observations, Model(), observation_model, _Finite(), request, outcome, None, {})


def groups(kernel, components, size, draws=300, iid=True, seed=0, make=made):
    """`size` values from each of the components, and draws scattered about those, in shuffled order."""
    rng, components = np.random.default_rng(seed), np.array(components, float)
    truth = np.repeat(np.arange(len(components)), size)
    weights = rng.dirichlet(np.full(len(components), size), draws)
    noise = rng.normal(0, size**-0.5, (draws, *components.shape))
    rows = rng.permuted(np.tile(np.arange(len(components)), (draws, 1)), axis=1)[..., None]
    rows = np.take_along_axis(np.dstack([weights, components + noise]), rows, axis=1)
    return make(kernel, kernel.simulate(rng, components[truth]), rows, iid), truth


def table(y, labels, draws=40, names=None):
    """A run on the rows `y`, whose draws are of normal components given that partition."""
    rng, d, members = np.random.default_rng(0), y.shape[1], np.equal.outer(np.unique(labels), labels).astype(float)
    widths = np.median([y[row > 0].std(axis=0) for row in members if row.sum() > 1], axis=0)
    kernel = MultivariateNormal(tuple(np.median(y, axis=0)), tuple(widths * np.sqrt(d)), 2.0 * d + 2, 0.01)
    rows, weights = kernel.standardized(y)[0], rng.dirichlet(members.sum(axis=1), draws)
    mixtures = [np.column_stack([each, kernel.draw_posterior(rng, rows, members)]) for each in weights]
    return made_run(kernel, y, mixtures, names=tuple(names or (f"x{j}" for j in range(d))))


def clouds(columns, sizes, seed=0, apart=4.0):
    """Unit normal rows about random centres, in the order of their first column, and each row's centre."""
    rng, labels = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    centres = rng.normal(0, apart, (len(sizes), columns))
    return centres[np.argsort(centres[:, 0])][labels] + rng.normal(size=(len(labels), columns)), labels
