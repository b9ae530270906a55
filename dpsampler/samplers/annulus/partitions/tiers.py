"""The product laws in tiers, as in boosting: each tier is fitted to the partitions that those before it cover badly.

The first covers the bulk of the posterior. The horizon depends on its rarest groupings, which the later ones cover.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.chain.partitions import walk
from dpsampler.chain.partitions.calls import initialize
from dpsampler.chain.partitions.records import Partitions
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget
from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.compiled.jit import entry
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap, seed_of
from dpsampler.samplers.annulus.partitions import weights
from dpsampler.samplers.annulus.partitions.fitting import Fitter, fit_tier
from dpsampler.samplers.annulus.partitions.laws import Laws, LawsCode
from dpsampler.samplers.annulus.partitions.splitting import PartitionSplitting
from dpsampler.samplers.annulus.partitions.tuning import TUNING
from dpsampler.samplers.annulus.tours import NoTourStarts


@entry
def _fill_log_weights(
    target: PartitionTarget, chain: PartitionChain, code: LawsCode, table: Floats, out: Floats
) -> None:
    for s in range(len(table)):
        initialize(target, chain, table[s])
        out[s] = weights.log_weight(target, chain, code)


def _weigh_chunk(problem: Problem, splitting: PartitionSplitting, states: Partitions, part: slice) -> Floats:
    table = states.take(np.arange(len(states.k))[part]).table
    out = np.empty(len(table))
    _fill_log_weights(*splitting.link(problem, np.random.SeedSequence(0)), frozen(table), out)
    return out


@dataclass(frozen=True, eq=False)
class _Scorer:
    problem: Problem
    schedule: PartitionSchedule
    parallel_map: ParallelMap

    def log_weights(self, q: Laws, states: Partitions, log_enough: float = -math.inf) -> Floats:
        size = min(math.ceil(len(states.k) / TUNING.fitting_chunks), math.ceil(TUNING.chunk_labels / self.problem.n))
        task = partial(_weigh_chunk, self.problem, PartitionSplitting(self.schedule, q, 0.0, log_enough), states)
        parts = [slice(start, start + size) for start in range(0, len(states.k), size)]
        each = weights.weighing_cost(self.problem, len(q.shares)) + walk.evaluation_cost(self.problem, states.k.mean())
        return np.concatenate(list(self.parallel_map(task, parts, len(states.k) * each * TUNING.dearer_scoring)))

    def best_boosts(self, q: Laws, states: Partitions) -> tuple[float, Floats]:
        """The power of the boosts with the least mean log weight, which is the Kullback-Leibler divergence up to a
        constant; and those log weights."""
        found = [(power, self.log_weights(_boosted(q, power), states)) for power in TUNING.boost_powers]
        return min(found, key=lambda each: each[1].mean())


def _boosted(q: Laws, power: float) -> Laws:
    return q._replace(log_boosts=power * q.log_boosts)


def fit_laws(
    problem: Problem,
    schedule: PartitionSchedule,
    usual: Partitions,
    pool: Partitions,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Laws:
    """The first tier is fitted to the `usual` partitions, of which the first should be typical. The others are fitted
    to as many, at most, of the `pool`. Raises `NoTourStarts` if the first tier misfits even the bulk of the posterior.
    """
    rng, scorer = np.random.default_rng(seed_of(seed, "anchors")), _Scorer(problem, schedule, parallel_map)
    fitter = Fitter(problem, schedule, usual, int(max(usual.k.max(), pool.k.max())), parallel_map)
    most = int(max(TUNING.law_cells / (problem.n * (fitter.labels + 1)), TUNING.least_laws))
    q = fit_tier(fitter, TUNING.first_laws, TUNING.bare_passes, most // 2, rng)
    power, typical = scorer.best_boosts(q, usual.take(np.arange(0, len(usual.k), 4)))
    if np.median(typical) - np.quantile(typical, 0.1) > TUNING.hopeless_spread:
        raise NoTourStarts
    q, log_enough = _boosted(q.with_shares(q.shares), power), float(np.median(typical)) + math.log(TUNING.well_covered)
    whole = len(pool.k)
    for _ in range(TUNING.later_tiers):
        pool = pool.take(np.flatnonzero(scorer.log_weights(q, pool, log_enough) > log_enough))
        room = min(most - len(q.shares), len(pool.k) // TUNING.states_for_law)
        if room < 1:
            break
        states = pool.take(rng.permutation(len(pool.k))[: len(usual.k)])
        tier = _boosted(fit_tier(replace(fitter, states=states), TUNING.later_laws, (), room, rng), power)
        q = q.followed_by(tier).with_shares(np.append(q.shares, len(pool.k) / whole * tier.shares))
    return q
