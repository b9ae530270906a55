"""The space of mixtures: one round's survey, fit of ellipsoids, and weighing of their annuli."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dpsampler.arrays import Arrays, Floats, Ints
from dpsampler.chain.costs import step_cost
from dpsampler.chain.learning import first_schedule, learn_schedule
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import CHUNKS, ParallelMap, seed_of
from dpsampler.samplers.annulus.annuli import costs, masses
from dpsampler.samplers.annulus.annuli.fitting import fit_proposal
from dpsampler.samplers.annulus.annuli.proposal import Proposal
from dpsampler.samplers.annulus.annuli.splitting import AnnuliSplitting
from dpsampler.samplers.annulus.annuli.survey import run_survey
from dpsampler.samplers.annulus.annuli.tuning import TUNING
from dpsampler.samplers.annulus.fits import Fit, Material
from dpsampler.witnesses.walkers import MixtureWalker


@dataclass(frozen=True, eq=False)
class AnnuliSpace:
    problem: Problem

    name = "annuli"
    share_of_steps = share_of_states = 1.0
    steps_for_state = 3.0

    @property
    def kept_states(self) -> int:
        return TUNING.kept_states

    def can_hold(self, k: float) -> bool:
        return k <= TUNING.most_annuli_groups and k * (1 + self.problem.kernel.n_parameters) <= TUNING.most_coordinates

    def walker(self, seed: np.random.SeedSequence, splitting: AnnuliSplitting | None = None) -> MixtureWalker:
        return MixtureWalker(self.problem, splitting.schedule if splitting else first_schedule(self.problem, seed))

    def fit(self, material: Material, seed: np.random.SeedSequence, parallel_map: ParallelMap) -> Fit:
        problem, seen, effort, frequencies = self.problem, material.seen, material.effort, material.frequencies
        schedule, k = learn_schedule(problem, seen, np.random.default_rng(seed)), float(seen.k.mean())
        stepping = step_cost(problem, schedule, k)
        steps = int(min(material.tour_states, effort.round / stepping) * TUNING.survey_steps)
        surveyed = run_survey(
            problem, schedule, seen, frequencies, steps, stepping, seed_of(seed, "survey"), parallel_map
        )
        surveyed = Mixtures.join([surveyed, material.surveyed]).head(TUNING.kept_states)
        families = _families(material.draw_cost or TUNING.first_horizon * stepping)
        most_cost = TUNING.most_fitting * effort.round
        fitted = fit_proposal(problem, seen, surveyed, material.uncovered, families, most_cost, seed, parallel_map)
        density_cost = costs.density_cost(problem, fitted, frequencies)

        annuli = masses.allot_points(fitted, effort.points)
        weighing = len(annuli) * costs.proposal_cost(problem, k, density_cost, 1.0)
        scores = np.concatenate(
            list(parallel_map(partial(_score_chunk, problem, fitted, annuli, seed), range(CHUNKS), weighing))
        )
        weighed = masses.weigh(fitted, annuli, scores)
        inside = float(np.isfinite(scores[:, 0]).mean())
        screen = schedule.sketch if schedule.screened_from < np.inf else None
        return Fit(
            splitting=AnnuliSplitting(schedule, weighed.proposal, weighed.log_total),
            log_total=weighed.log_total,
            step_cost=stepping + density_cost,
            proposal_cost=costs.proposal_cost(problem, k, density_cost, inside, screen),
            log_ratio=weighed.log_ratio,
            surveyed=surveyed,
        )

    def diagnostics(self, splitting: AnnuliSplitting, log_ratio: Floats) -> Arrays:
        return {
            "annulus_k": splitting.proposal.family_k,
            "annulus_masses": splitting.proposal.masses.astype(np.float32),
            "annulus_log_ratio": np.maximum(log_ratio, -1e30).astype(np.float32),
        }


def _families(draw_cost: float) -> int:
    """How many ellipsoids each K may get."""
    factor = np.clip(draw_cost / TUNING.draw_cost_for_more, 1, TUNING.most_families / TUNING.families)
    return int(TUNING.families * factor)


def _score_chunk(problem: Problem, q: Proposal, annuli: Ints, seed: np.random.SeedSequence, chunk: int) -> Floats:
    part = annuli[len(annuli) * chunk // CHUNKS : len(annuli) * (chunk + 1) // CHUNKS]
    return masses.score_points(problem, q, part, seed_of(seed, "masses", chunk))
