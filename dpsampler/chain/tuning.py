"""Choosing the moves from the mixtures seen so far."""

import math
from dataclasses import replace

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.chain import sketch
from dpsampler.chain.costs import move_cost, step_cost
from dpsampler.chain.densities import log_densities, log_densities_alone
from dpsampler.chain.gaussians import fit_gaussians, log_determinants
from dpsampler.chain.link import BirthProposal, MoveSchedule
from dpsampler.chain.moves.births import FREEDOM
from dpsampler.chain.starts import dispersed_start
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem

_MIX = np.array([0.1, 0.1, 0.55, 0.25])
_BIRTH_POINTS = 3000
_SKETCH_FROM, _SKETCH_ERROR = 1500, 0.1  # In distinct rows; and in the log likelihood of most mixtures.
# With more coordinates than this, random splits and shifts are seldom accepted: other moves do the work.
_WIDE, _WIDE_MIX = 5, np.array([0.0, 0.0, 0.2, 0.8])
_COLLAPSED_MOVES = {2: 1, 3: 3}  # At regrouping, with few columns: the other moves then do much of its work.
_MOST_QUEUED = 1_000_000  # Regrouping takes observations one by one, tied or not.


def first_schedule(problem: Problem, seed: np.random.SeedSequence) -> MoveSchedule:
    """Moves for chains that have seen nothing yet but dispersed starts."""
    rng = np.random.default_rng(seed)
    starts = [dispersed_start(problem, number, rng) for number in range(16)]
    return learn_schedule(problem, Mixtures(np.array([len(s) for s in starts]), np.concatenate(starts)), rng)


def learn_schedule(problem: Problem, seen: Mixtures, rng: np.random.Generator) -> MoveSchedule:
    burn_in_factor = int(np.clip(problem.n / 2000, 1, 4))  # With more data, surplus components die slower.
    if problem.kernel.n_statistics:
        births = _seeded_births(problem, _some(problem, seen, rng))
        mix = _WIDE_MIX if problem.kernel.n_parameters > _WIDE else _MIX
        collapsed_moves = _COLLAPSED_MOVES.get(len(problem.y), 8)
        return MoveSchedule(
            mix,
            births,
            moves=8,
            burn_in_factor=max(burn_in_factor, 2),
            collapsed_moves=collapsed_moves if problem.n <= _MOST_QUEUED else 0,
        )
    if problem.kernel.n_parameters > _WIDE:
        return MoveSchedule(
            _WIDE_MIX, _learnt_births(problem, seen, rng), moves=4, sweeps=4, burn_in_factor=burn_in_factor
        )
    schedule = MoveSchedule(_MIX, _learnt_births(problem, seen, rng), moves=6, burn_in_factor=burn_in_factor)
    if len(problem.counts) < _SKETCH_FROM:
        return schedule
    return _with_sketch(problem, schedule, _some(problem, seen, rng))


def _some(problem: Problem, seen: Mixtures, rng: np.random.Generator) -> Mixtures:
    """Few enough that each one's density at each observation can be held."""
    return seen.take(rng.choice(len(seen.k), int(np.clip(4e6 / len(problem.counts), 2, 24))))


def _learnt_births(problem: Problem, seen: Mixtures, rng: np.random.Generator) -> BirthProposal:
    """Newborns resemble the small components of the mixtures `seen`, or else draws from the base measure."""
    n_parameters = problem.kernel.n_parameters
    smallness = 1 / (3 + problem.n * seen.table[:, 0])
    rows = rng.choice(len(smallness), _BIRTH_POINTS, p=smallness / smallness.sum())
    distinct = len(np.unique(rows))
    learnt = fit_gaussians(seen.table[rows, 1:], min(max(distinct // (30 * n_parameters), 1), 7), rng, rounds=10)
    given = seen.take(rng.choice(len(seen.k), 500))
    draws = [problem.kernel.draw_prior(rng, group[..., 1:], 1)[:, 0] for _, group in given.groups()]
    fresh = np.concatenate(draws)
    fresh = np.clip(fresh, *np.quantile(fresh, [0.02, 0.98], axis=0))
    prior = fit_gaussians(fresh, 1, rng)

    shares = np.concatenate([0.8 * learnt.shares, [0.2]])
    factors = 0.9 * np.concatenate([learnt.factors, prior.factors])
    peak = (
        math.lgamma((FREEDOM + n_parameters) / 2)
        - math.lgamma(FREEDOM / 2)
        - n_parameters / 2 * math.log(FREEDOM * math.pi)
    )
    constants = np.log(shares) + peak - log_determinants(factors)
    return BirthProposal(shares, constants, np.concatenate([learnt.centres, prior.centres]), factors)


def _seeded_births(problem: Problem, seen: Mixtures) -> BirthProposal:
    """An observation seeds births as often as it would be alone, were the small components of `seen` not there."""
    alone, table = log_densities_alone(problem), seen.table.copy()
    table[:, 0] *= np.where(problem.n * table[:, 0] < 4, 1e-9, 1)
    odds = np.exp(np.minimum(alone - log_densities(problem, Mixtures(seen.k, table)), 300)) / problem.n
    chance_alone = problem.counts * (odds / (1 + odds)).mean(axis=0) + 1e-300
    each = 0.8 * chance_alone / chance_alone.sum() + 0.2 * problem.counts / problem.n
    nobody = 0.02 if problem.weights.occupied else float(np.clip(1 / (1 + chance_alone.sum()), 0.2, 0.8))
    shares: Floats = np.append((1 - nobody) * each, nobody)
    return BirthProposal(shares, np.log(shares + 1e-320) - np.append(alone, 0), np.zeros((0, 0)), np.zeros((0, 0, 0)))


def _with_sketch(problem: Problem, schedule: MoveSchedule, seen: Mixtures) -> MoveSchedule:
    """Moves on the coarsest sketch that is faithful, if one is much shorter than the data."""
    densities, bins, k = log_densities(problem, seen), 40, float(seen.k.mean())
    while 4 * sketch.NODES * bins < len(problem.counts) and bins < 1000:
        rows, counts = sketch.draw_sketch(problem, bins)
        errors = np.abs(densities[:, rows] @ counts - densities @ problem.counts)
        if np.quantile(errors, 0.75) < _SKETCH_ERROR and 3 * len(rows) < len(problem.counts):
            schedule = replace(schedule, moves=2, burn_in_factor=1, sketch_rows=rows, sketch_counts=counts)
            return replace(
                schedule, surrogate_moves=int(1.5 * step_cost(problem, schedule, k) / move_cost(problem, k, len(rows)))
            )
        bins += bins // 2
    return schedule
