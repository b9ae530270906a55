"""Choosing the moves from the mixtures seen so far."""

import math
from dataclasses import replace

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain import sketch
from dpsampler.chain.costs import move_cost, step_cost, sweep_cost
from dpsampler.chain.densities import log_densities, log_densities_alone
from dpsampler.chain.gaussians import fit_gaussians, log_determinants
from dpsampler.chain.link import BirthProposal, MoveSchedule
from dpsampler.chain.moves.births import FREEDOM, OnRow
from dpsampler.chain.panel_sketch import draw_sketches
from dpsampler.chain.starts import dispersed_start, has_large_counts
from dpsampler.chain.tuning import TUNING
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem


def first_schedule(problem: Problem, seed: np.random.SeedSequence) -> MoveSchedule:
    """Moves for chains that have seen nothing yet but dispersed starts."""
    rng = np.random.default_rng(seed)
    starts = [dispersed_start(problem, number, rng) for number in range(TUNING.first_starts)]
    schedule = _schedule_for(problem, Mixtures(np.array([len(s) for s in starts]), np.concatenate(starts)), rng)
    if not schedule.fine_sketch:
        return schedule
    surplus = np.arange(problem.weights.capacity + 1) / TUNING.usual_k
    return replace(schedule, rates=np.clip(surplus**2, 1, TUNING.highest_first_rate))


def learn_schedule(problem: Problem, seen: Mixtures, rng: np.random.Generator) -> MoveSchedule:
    """Moves for a posterior of which some mixtures have been `seen`."""
    schedule = _schedule_for(problem, seen, rng)
    if problem.observation_model.n_statistics or schedule.sweeps > 1:  # There sweeps do most to change K.
        return schedule
    return replace(schedule, rates=_rates(np.bincount(seen.k, minlength=problem.weights.capacity + 1)))


def _rates(frequencies: Ints) -> Floats:
    """Of moves at each K: the higher, the rarer it and all above it are. Their mean is one."""
    rarity = frequencies.max() / np.maximum(np.maximum.accumulate(frequencies[::-1])[::-1], 1e-9)
    rates = np.minimum(rarity**TUNING.rate_power, TUNING.highest_rate)
    return rates / np.average(rates, weights=frequencies)


def _schedule_for(problem: Problem, seen: Mixtures, rng: np.random.Generator) -> MoveSchedule:
    """Moves that suit the kernel, the size of the data, and the mixtures `seen`."""
    slower = int(np.clip(problem.n / TUNING.rows_for_burn_in, 1, TUNING.most_burn_in))
    many = problem.kernel.n_parameters > TUNING.many_parameters
    mix = np.array(TUNING.mix_for_many if many else TUNING.mix)
    if problem.observation_model.n_statistics:
        by_columns = TUNING.collapsed_moves[: len(problem.y) - 1][-1]
        return MoveSchedule(
            mix,
            _seeded_births(problem, _some(problem, seen, rng)),
            moves=TUNING.conjugate_moves,
            burn_in_factor=max(slower, TUNING.conjugate_burn_in),
            collapsed_moves=0 if problem.n > TUNING.most_collapsed_rows or has_large_counts(problem) else by_columns,
        )
    schedule = MoveSchedule(mix, _learnt_births(problem, seen, rng), TUNING.moves, burn_in_factor=slower)
    if many:
        return replace(schedule, moves=TUNING.sweeps_for_many, sweeps=TUNING.sweeps_for_many)
    if len(problem.panels.child):
        return _with_panels(problem, schedule, seen, rng)
    if len(problem.counts) < TUNING.sketch_from:
        return schedule
    return _with_sketch(problem, schedule, _some(problem, seen, rng))


def _some(problem: Problem, seen: Mixtures, rng: np.random.Generator) -> Mixtures:
    """Few enough that each one's density at each observation can be held."""
    count = int(np.clip(TUNING.test_cells / len(problem.counts), 2, TUNING.test_mixtures))
    return seen.take(rng.choice(len(seen.k), count))


def _learnt_births(problem: Problem, seen: Mixtures, rng: np.random.Generator) -> BirthProposal:
    """Newborns resemble the small components of the mixtures `seen`, or else draws from the base measure."""
    n_parameters = problem.kernel.n_parameters
    smallness = 1 / (TUNING.small_size + problem.n * seen.table[:, 0])
    rows = rng.choice(len(smallness), TUNING.birth_points, p=smallness / smallness.sum())
    sources = np.clip(
        len(np.unique(rows)) // (TUNING.points_for_birth_source * n_parameters), 1, TUNING.most_birth_sources
    )
    learnt = fit_gaussians(seen.table[rows, 1:], int(sources), rng, rounds=TUNING.birth_em_rounds)
    given = seen.take(rng.choice(len(seen.k), TUNING.birth_prior_draws))
    draws = [problem.kernel.draw_prior(rng, group[..., 1:], 1)[:, 0] for _, group in given.groups()]
    fresh = np.concatenate(draws)
    on_row = np.array(_births_on_rows(problem, fresh))
    fresh = np.clip(fresh, *np.quantile(fresh, TUNING.birth_prior_quantiles, axis=0))
    prior = fit_gaussians(fresh, 1, rng)

    shares = np.concatenate([TUNING.birth_shares[0] * learnt.shares, TUNING.birth_shares[1:]])
    factors = TUNING.birth_shrinkage * np.concatenate([learnt.factors, prior.factors])
    peak = (
        math.lgamma((FREEDOM + n_parameters) / 2)
        - math.lgamma(FREEDOM / 2)
        - n_parameters / 2 * math.log(FREEDOM * math.pi)
    )
    constants = np.log(shares) + peak - log_determinants(factors)
    return BirthProposal(shares, constants, np.concatenate([learnt.centres, prior.centres]), factors, on_row)


def _births_on_rows(problem: Problem, fresh: Floats) -> OnRow:
    """If some of the `fresh` components from the prior are far narrower than the gaps between rows."""
    values = np.unique(problem.y[0])
    if not problem.kernel.location_scale or len(values) < 2:
        return OnRow()
    step, gap = problem.observation_model.resolution and float(np.diff(values).min()) / 2, float(np.diff(values).mean())
    narrow = fresh[np.exp(np.minimum(fresh[:, 1], 300)) + step < TUNING.narrow * gap, 1]
    if len(narrow) < TUNING.least_narrow:
        return OnRow()
    return OnRow(TUNING.births_on_rows, float(np.median(narrow)), TUNING.narrow_width * (1 + float(narrow.std())), step)


def _seeded_births(problem: Problem, seen: Mixtures) -> BirthProposal:
    """An observation seeds births as often as it would be alone, were the small components of `seen` not there."""
    alone, table = log_densities_alone(problem), seen.table.copy()
    table[:, 0] *= np.where(problem.n * table[:, 0] < TUNING.alone_size, 1e-9, 1)
    odds = np.exp(np.minimum(alone - log_densities(problem, Mixtures(seen.k, table)), 300)) / problem.n
    chance_alone = problem.counts * (odds / (1 + odds)).mean(axis=0) + 1e-300
    (learnt, defensive), (rare, least, most) = TUNING.birth_shares, TUNING.unseeded_births
    each = learnt * chance_alone / chance_alone.sum() + defensive * problem.counts / problem.n
    nobody = rare if problem.weights.occupied else float(np.clip(1 / (1 + chance_alone.sum()), least, most))
    shares: Floats = np.append((1 - nobody) * each, nobody)
    return BirthProposal(shares, np.log(shares + 1e-320) - np.append(alone, 0), np.zeros((0, 0)), np.zeros((0, 0, 0)))


def _with_panels(problem: Problem, schedule: MoveSchedule, seen: Mixtures, rng: np.random.Generator) -> MoveSchedule:
    """Nearly all moves are on a sketch. A sweep is a pass over the rows, and is made as often as it costs little."""
    work = _rates(np.bincount(seen.k))[seen.k]
    tried = seen.take(np.unique(rng.choice(len(work), TUNING.panel_mixtures, p=work / work.sum())))
    on_rows = OnRow(*schedule.births.on_row).share > 0  # No sketch shows a component that sits on one row.
    sketches, k = draw_sketches(problem, tried), float(seen.k.mean())
    schedule = replace(
        schedule,
        surrogate_mix=np.array(TUNING.panel_mix),
        moves=schedule.moves if on_rows else TUNING.moves_beside_panels,
        burn_in_factor=1 + (problem.n > TUNING.slower_burn_in),
        sweep_chance=0.0,
        surrogate_moves=TUNING.panel_moves,
        langevin_share=float(np.interp(math.log10(problem.n), *TUNING.langevin_shares)),
        sketch=sketches.coarse,
        fine_sketch=sketches.fine,
        screened_from=sketches.screened_from,
    )
    chance = TUNING.sweep_work * step_cost(problem, schedule, k) / sweep_cost(problem, k)
    return schedule if problem.by_quadrature else replace(schedule, sweep_chance=min(chance, 1.0))


def _with_sketch(problem: Problem, schedule: MoveSchedule, seen: Mixtures) -> MoveSchedule:
    """Moves on the coarsest sketch that is faithful, if one is much shorter than the data."""
    densities, (bins, most_bins), k = log_densities(problem, seen), TUNING.sketch_bins, float(seen.k.mean())
    while (TUNING.sketch_gain + 1) * sketch.NODES * bins < len(problem.counts) and bins < most_bins:
        rows, counts = sketch.draw_sketch(problem, bins)
        errors = np.abs(densities[:, rows] @ counts - densities @ problem.counts)
        faithful = np.quantile(errors, TUNING.sketch_faithful) < TUNING.sketch_error
        if faithful and TUNING.sketch_gain * len(rows) < len(problem.counts):
            drawn = sketch.Sketch(problem.y[:, rows], counts)
            schedule = replace(schedule, moves=TUNING.moves_beside_sketch, burn_in_factor=1, sketch=drawn)
            work = TUNING.surrogate_work * step_cost(problem, schedule, k)
            return replace(schedule, surrogate_moves=int(work / move_cost(problem, k, len(rows))))
        bins += bins // 2
    return schedule
