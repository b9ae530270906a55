"""The densities of single observations, by which moves are tuned."""

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.chain import calls
from dpsampler.chain.link import link
from dpsampler.chain.records import load
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled.jit import entry
from dpsampler.model.kernels import base as kernels
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem


@entry
def _evaluate(target: Target, chain: Chain, rows: Floats) -> None:
    load(rows, chain.now)
    calls.evaluate(target, chain)


def log_densities(problem: Problem, mixtures: Mixtures) -> Floats:
    """Shape (mixtures, padded n), for the standardized data."""
    target, chain = link(problem, np.random.SeedSequence(0), by_rows=True)
    result = np.empty((len(mixtures.k), len(problem.counts)))
    for row, rows in zip(result, np.split(mixtures.table, mixtures.starts[1:]), strict=True):
        _evaluate(target, chain, frozen(rows))
        row[:] = np.log(np.maximum(chain.density, 1e-300)) + (chain.shift if chain.status["shifted"] else 0)
    return result


@entry
def _join_nobody(target: Target, chain: Chain, statistics: Floats, out: Floats) -> None:
    kernel = target.kernel
    kernels.CLUSTER_STATISTICS(kernel.cluster_statistics, kernel, target.y, out, statistics, chain.work)
    for i in range(len(out)):
        out[i] = kernels.UPDATE_STATISTICS(kernel.update_statistics, kernel, target.y, i, 1.0, False, statistics)


def log_densities_alone(problem: Problem) -> Floats:
    """The log marginal likelihood of each observation as a cluster by itself, for a conjugate kernel."""
    result = np.zeros(len(problem.counts))
    _join_nobody(*link(problem, np.random.SeedSequence(0)), np.zeros(problem.kernel.n_statistics), result)
    return result
