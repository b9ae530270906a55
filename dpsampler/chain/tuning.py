"""Choosing the moves, and counting what they cost.

Costs are counted, never timed, so that a run repeats exactly. Their unit is roughly a nanosecond.
"""

import math

import numpy as np

from dpsampler.chain.gaussians import fit_gaussians, log_determinants
from dpsampler.chain.link import Recipe
from dpsampler.chain.moves.birth_death import FREEDOM
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem

_MIX = np.array([0.1, 0.1, 0.55, 0.25])
_BIRTH_POINTS = 3000
# With more coordinates than this, random splits and shifts are seldom accepted: sweeps and births do the work.
_WIDE, _WIDE_COUNTS, _WIDE_MIX = 5, np.array([4, 4]), np.array([0.02, 0.03, 0.1, 0.85])


def learn_recipe(problem: Problem, seen: Mixtures, rng: np.random.Generator, moves: int = 6) -> Recipe:
    """Births that resemble the small components of the mixtures `seen`, or else draws from the base measure."""
    width = problem.kernel.width
    smallness = 1 / (3 + problem.n * seen.table[:, 0])
    rows = rng.choice(len(smallness), _BIRTH_POINTS, p=smallness / smallness.sum())
    distinct = len(np.unique(rows))
    learnt = fit_gaussians(seen.table[rows, 1:], min(max(distinct // (30 * width), 1), 7), rng, rounds=10)
    given = seen.take(rng.choice(len(seen.k), 500))
    draws = [problem.kernel.draw_prior(rng, group[..., 1:], 1)[:, 0] for _, group in given.groups()]
    fresh = np.concatenate(draws)
    fresh = np.clip(fresh, *np.quantile(fresh, [0.02, 0.98], axis=0))
    prior = fit_gaussians(fresh, 1, rng)

    shares = np.concatenate([0.8 * learnt.shares, [0.2]])
    factors = 0.9 * np.concatenate([learnt.factors, prior.factors])
    peak = math.lgamma((FREEDOM + width) / 2) - math.lgamma(FREEDOM / 2) - width / 2 * math.log(FREEDOM * math.pi)
    constants = np.log(shares) + peak - log_determinants(factors)
    centres = np.concatenate([learnt.centres, prior.centres])
    counts, mix = (_WIDE_COUNTS, _WIDE_MIX) if width > _WIDE else (np.array([1, moves]), _MIX)
    return Recipe(counts, mix, shares, constants, centres, factors)


def _allocation_cost(problem: Problem, k: float) -> float:
    each = 15.0 if problem.tied else 0.9 if problem.weights.occupied else 0.3
    return 30 * k + len(problem.counts) * (1.5 + each * k)


def evaluation_cost(problem: Problem, k: float, changed: float | None = None) -> float:
    """Of the log target of a mixture of k components, of which all are new unless `changed` says how many."""
    new = k if changed is None else changed
    terms = len(problem.counts) * (0.3 + problem.tied + 0.1 * k + problem.kernel.term_cost * new)
    admission = 0.4 * problem.weights.occupied * _allocation_cost(problem, k)
    return 80 + k * problem.weights.cost + new * 15 * problem.kernel.width + terms + admission


def step_cost(problem: Problem, recipe: Recipe, k: float) -> float:
    sweeps, moves = recipe.counts
    sweep = (4 if problem.kernel.resolution else 2) * evaluation_cost(problem, k)
    sweep += (1 + problem.weights.occupied) * _allocation_cost(problem, k)
    return float(sweeps * (sweep + moves * (175 * problem.kernel.width + evaluation_cost(problem, k, 1.4))))
