"""The space of partitions: one round's fit in it."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from dpsampler.arrays import Arrays, Floats
from dpsampler.chain.partitions import walk
from dpsampler.chain.partitions.records import Partitions
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget
from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.compiled.jit import entry
from dpsampler.logspace import log_sum
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap, seeds_of
from dpsampler.samplers.annulus.fits import Fit, Material
from dpsampler.samplers.annulus.partitions import weights
from dpsampler.samplers.annulus.partitions.laws import Laws, LawsCode
from dpsampler.samplers.annulus.partitions.splitting import PartitionSplitting
from dpsampler.samplers.annulus.partitions.survey import survey
from dpsampler.samplers.annulus.partitions.tiers import fit_laws
from dpsampler.samplers.annulus.partitions.tuning import TUNING
from dpsampler.samplers.annulus.tours import NoTourStarts
from dpsampler.witnesses.walkers import PartitionWalker

_USUAL_K = 5


@dataclass(frozen=True, eq=False)
class PartitionSpace:
    problem: Problem

    name = "partitions"
    share_of_steps = TUNING.partition_steps
    steps_for_state = 8.0

    @property
    def share_of_states(self) -> float:
        cost = walk.step_cost(self.problem, _USUAL_K)
        return min(max(math.sqrt(TUNING.dear_step / cost), TUNING.least_states), 1.0)

    @property
    def kept_states(self) -> int:
        return int(min(TUNING.kept_states, TUNING.kept_labels / self.problem.n))

    def can_hold(self, k: float) -> bool:
        return True

    def walker(self, seed: np.random.SeedSequence, splitting: PartitionSplitting | None = None) -> PartitionWalker:
        """Probes move as tours do. If those skip some splits and merges, a thorough search comes first."""
        skips = splitting is not None and splitting.schedule.large_cluster < math.inf
        return PartitionWalker(self.problem, TUNING.search_steps * skips)

    def fit(self, material: Material, seed: np.random.SeedSequence, parallel_map: ParallelMap) -> Fit:
        problem, k = self.problem, float(material.seen.k.mean())
        stepping = walk.step_cost(problem, k)
        rng = np.random.default_rng(seed)
        states = _sample(material, int(material.effort.states * TUNING.fitted_share), rng)
        schedule = PartitionSchedule.near(problem, states.head(1))
        scale = min(material.tour_states, TUNING.most_scale * material.effort.states)
        steps = int(TUNING.survey_steps * min(scale, material.effort.round / stepping))
        found = survey(problem, schedule, material.seen, steps, seed, parallel_map)
        surveyed = Partitions.join([found, material.surveyed]).head(self.kept_states)
        pool = Partitions.join([material.seen, surveyed])
        pool = Partitions.join([states, pool.take(rng.permutation(len(pool.k))[: TUNING.pool_states * scale])])
        q = fit_laws(problem, schedule, states, pool, seed, parallel_map)
        density_cost = weights.weighing_cost(problem, len(q.shares))
        proposal_cost = problem.n * (25 + 0.1 * len(q.shares)) + 0.02 * stepping + walk.evaluation_cost(problem, k)

        each = max(int(material.effort.points * TUNING.weighed_share / TUNING.fitting_chunks / len(q.shares)), 2)
        task = partial(_weigh_chunk, problem, PartitionSplitting(schedule, q, 0.0), each)
        weighing = TUNING.fitting_chunks * each * len(q.shares) * (proposal_cost + density_cost)
        log_weights = np.hstack(
            list(parallel_map(task, seeds_of(seed, "masses", count=TUNING.fitting_chunks), weighing))
        )
        q, log_total = _with_shares(q, log_sum(log_weights) - math.log(log_weights.shape[1]))
        return Fit(
            PartitionSplitting(schedule, q, log_total, log_total + math.log(TUNING.well_covered)),
            log_total,
            stepping + density_cost,
            proposal_cost,
            np.zeros(0),
            surveyed,
            TUNING.horizon_margin,
        )

    def diagnostics(self, splitting: PartitionSplitting, log_ratio: Floats) -> Arrays:
        q = splitting.proposal
        mains = [len(np.setdiff1d(homes, q.chances.shape[2] - 1)) for homes in q.homes]
        return {"law_k": np.array(mains), "law_shares": q.shares}


def _sample(material: Material, count: int, rng: np.random.Generator) -> Partitions:
    """Mostly from all that was seen, led by a typical one; and some from the pilot, and some that were uncovered."""
    seen, few = material.seen, int(TUNING.remembered_share * count)
    usual = rng.choice(len(seen.k), min(count, len(seen.k)), replace=False)
    usual = np.roll(usual, -int(np.argmax(seen.k[usual] == np.bincount(seen.k[usual]).argmax())))
    uncovered = material.uncovered.take(rng.permutation(len(material.uncovered.k))[:few])
    return Partitions.join([seen.take(usual), seen.take(rng.integers(material.pilot_states, size=few)), uncovered])


@entry
def _weigh(target: PartitionTarget, chain: PartitionChain, code: LawsCode, out: Floats) -> None:
    for j in range(len(out)):
        for s in range(out.shape[1]):
            found = weights.propose(target, chain, code, j)
            out[j, s] = found + weights.log_backward(target, chain, code, j) if found > -math.inf else -math.inf


def _weigh_chunk(problem: Problem, splitting: PartitionSplitting, count: int, seed: np.random.SeedSequence) -> Floats:
    """Log weights (J, count), whose mean for each law estimates the mass that B gives it."""
    out = np.empty((len(splitting.proposal.shares), count))
    _weigh(*splitting.link(problem, seed), out)
    return out


def _with_shares(q: Laws, log_masses: Floats) -> tuple[Laws, float]:
    """And the log of the total mass. Light laws get more than their due, as they make the long tours."""
    log_total = float(log_sum(log_masses))
    if not np.isfinite(log_total):
        raise NoTourStarts
    masses = np.exp(log_masses - log_total)
    masses = np.where(masses > TUNING.negligible_law * q.shares, masses + q.shares, TUNING.negligible_law * q.shares)
    return q.with_shares(masses**TUNING.share_power), log_total
