"""The joint posterior of the hyperparameter, the partition's shape and K."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.errors import InputError
from dpsampler.logspace import log_sum
from dpsampler.model.kernels.integrals import ClosedForm, Quadrature
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap
from dpsampler.samplers.exact import quadrature
from dpsampler.samplers.exact.quadrature import Rule
from dpsampler.samplers.exact.subsets import members, partition_sums, shapes
from dpsampler.samplers.exact.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Solution:
    """H is the number of nodes of the hyperparameter that matter: one, if there is no hyperparameter."""

    log_prior: Floats  # (shapes, capacity + 1): of K and of one partition with each shape.
    log_marginals: Floats  # (H, 2^n)
    tables: Floats  # (H, length), from `partition_sums`.
    hyper: Floats  # (H,)
    log_hyper: Floats  # Their log weights.
    rule: Rule | None = None
    error: float = 0.0  # How far the last two rules of quadrature differ.

    @property
    def log_likelihoods(self) -> Floats:
        """Shape (H, shapes)."""
        return self.log_hyper[:, None] + self.tables[:, -len(self.log_prior) :]

    @property
    def log_joint(self) -> Floats:
        """Of the data, each shape and each K."""
        return log_sum(self.log_likelihoods, axis=0)[:, None] + self.log_prior

    @property
    def log_evidence(self) -> float:
        """Of the standardized data."""
        return float(log_sum(self.log_joint.ravel()))

    @property
    def probabilities(self) -> Floats:
        """The posterior of the shape and K."""
        return np.exp(self.log_joint - self.log_evidence)


def solve(problem: Problem, parallel_map: ParallelMap) -> Solution:
    integrand, y, n = problem.observation_model.integrand, problem.rows, problem.n
    log_prior = np.array([problem.weights.log_partition(shape) for shape in shapes(n)])
    if isinstance(integrand, ClosedForm):
        marginals = np.append(0.0, integrand.log_marginals(y, members(np.arange(1, 2**n), n)))[None]
        (tables,) = parallel_map(partition_sums, [marginals], _cost(n))
        return Solution(log_prior, marginals, tables, np.zeros(1), np.zeros(1))

    assert isinstance(integrand, Quadrature)
    solution = _integrate(integrand, y, log_prior, 0, parallel_map)
    for level in range(1, TUNING.levels):
        log_evidence, probabilities = solution.log_evidence, solution.probabilities
        solution = _integrate(integrand, y, log_prior, level, parallel_map)
        error = max(abs(solution.log_evidence - log_evidence), np.abs(solution.probabilities - probabilities).sum() / 2)
        if error < TUNING.aim:
            break
    if not error < TUNING.unsettled:
        raise _unsettled()
    return replace(solution, error=float(error))


def _unsettled() -> InputError:
    return InputError(
        "the exact method's quadrature does not settle. If tied values are taken as exact, the posterior may be "
        "improper: give their rounding with --resolution. Otherwise check the prior's units, or use method annulus."
    )


def _cost(n: int) -> float:
    return 30.0 * 3**n


def _tables(integrand: Quadrature, rule: Rule, nodes: Ints) -> tuple[Floats, Floats]:
    marginals = quadrature.log_marginals(integrand, rule, rule.hyper[nodes])
    return marginals, partition_sums(marginals)


def _integrate(integrand: Quadrature, y: Floats, log_prior: Floats, level: int, parallel_map: ParallelMap) -> Solution:
    rule = quadrature.build_rule(integrand, y, level, parallel_map)

    def at(nodes: Ints) -> Solution:
        cost = len(nodes) * _cost(len(y))
        batches = np.array_split(nodes, min(1 + int(cost / 2e8), len(nodes)))
        marginals, tables = map(
            np.concatenate, zip(*parallel_map(partial(_tables, integrand, rule), batches, cost), strict=True)
        )
        return Solution(log_prior, marginals, tables, rule.hyper[nodes], rule.log_hyper[nodes], rule)

    nodes = np.arange(len(rule.hyper))
    if len(nodes) > TUNING.hyper_stride:
        masses = log_sum(at(nodes[:: TUNING.hyper_stride]).log_likelihoods + log_sum(log_prior))
        heavy = nodes[:: TUNING.hyper_stride][~(masses < masses.max() - TUNING.negligible_hyper)]
        nodes = nodes[np.abs(nodes[:, None] - heavy).min(axis=1) <= TUNING.hyper_stride]
    solution = at(nodes)
    if not solution.log_evidence > -1e280:
        raise _unsettled()
    return solution
