"""Independent draws from a `Solution`: shape, K and hyperparameter; the partition; then components and weights."""

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.logspace import pick
from dpsampler.model.kernels.integrals import ClosedForm, Quadrature
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.samplers.exact.components import draw_components
from dpsampler.samplers.exact.solution import Solution
from dpsampler.samplers.exact.subsets import draw_partition, members, shapes


def draw_mixtures(problem: Problem, solution: Solution, count: int, seed: np.random.SeedSequence) -> Mixtures:
    rng, joint = np.random.default_rng(seed), solution.log_joint
    cells = pick(joint.ravel(), rng.random(count))
    shape, k = np.divmod(cells, joint.shape[1])
    nodes = pick(solution.log_likelihoods.T[shape], rng.random(count))
    partitions = [
        draw_partition(solution.log_marginals[node], solution.tables[node], number, rng)
        for node, number in zip(nodes, shape.tolist(), strict=True)
    ]
    clusters = np.array([len(blocks) for blocks in partitions])
    occupied = _components(problem, solution, np.concatenate(partitions), solution.hyper[nodes].repeat(clusters), rng)

    draws = Mixtures(k, np.empty((k.sum(), 1 + problem.kernel.n_parameters)))
    firsts, starts = np.cumsum(clusters) - clusters, draws.starts
    for cell in np.unique(cells):
        which = np.flatnonzero(cells == cell)
        sizes, total = shapes(problem.n)[shape[which[0]]], int(k[which[0]])
        components, empty = occupied[firsts[which, None] + np.arange(len(sizes))], total - len(sizes)
        if empty:
            components = np.concatenate([components, problem.kernel.draw_prior(rng, components, empty)], axis=1)
        rows = np.dstack([problem.weights.draw_weights(sizes + (0,) * empty, len(which), rng), components])
        order = rows[..., 1].argsort(axis=1)
        draws.table[starts[which, None] + np.arange(total)] = np.take_along_axis(rows, order[..., None], axis=1)
    return draws


def _components(problem: Problem, solution: Solution, blocks: Ints, hyper: Floats, rng: np.random.Generator) -> Floats:
    integrand, y = problem.observation_model.integrand, problem.rows
    if isinstance(integrand, ClosedForm):
        return integrand.draw_posterior(rng, y, members(blocks, len(y)))
    assert isinstance(integrand, Quadrature)
    assert solution.rule is not None
    return draw_components(integrand, solution.rule, y, blocks, hyper, rng)
