"""One round of refinement: fit ellipsoids to all states seen, weigh their annuli, and try them on tours."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.costs import step_cost
from dpsampler.chain.learning import learn_schedule
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import CHUNKS, ParallelMap, seed_of, seeds_of
from dpsampler.samplers.annulus import costs, masses
from dpsampler.samplers.annulus.budget import Budget
from dpsampler.samplers.annulus.fitting import fit_proposal
from dpsampler.samplers.annulus.horizon import shortest_horizon
from dpsampler.samplers.annulus.proposal import Proposal
from dpsampler.samplers.annulus.survey import run_survey
from dpsampler.samplers.annulus.tours import Splitting, Tours, run_tours
from dpsampler.samplers.annulus.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Round:
    splitting: Splitting
    log_ratio: Floats  # log(ŝ / Ŝ) of each annulus.
    log_total: float  # A rough log evidence of the standardized data.
    horizon: int  # As far as this round's tours can tell.
    step_cost: float
    state_cost: float  # Of one state of a tour, its share of the start included.
    cost: float  # Of the round.
    states: Mixtures  # Some of those on its tours.
    surveyed: Mixtures  # By this round's survey, and the earlier ones.
    frequencies: Ints  # Of K = 0..capacity on its tours.

    @property
    def draw_cost(self) -> float:
        return self.horizon * self.state_cost


def refine(
    problem: Problem,
    seen: Mixtures,
    uncovered: Mixtures,
    previous: Round | None,
    budget: Budget,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Round:
    """Improve on the `previous` round."""
    rng = np.random.default_rng(seed)
    schedule = learn_schedule(problem, seen, rng)
    k = float(seen.k.mean())
    stepping = step_cost(problem, schedule, k)

    families = _families(previous)
    wanted = max(budget.states, TUNING.states_for_horizon * previous.horizon if previous else 0)
    frequencies = previous.frequencies if previous else np.bincount(seen.k, minlength=problem.weights.capacity + 1)
    steps = int(min(wanted, budget.round / stepping) * TUNING.survey_steps)
    surveyed = run_survey(problem, schedule, seen, frequencies, steps, stepping, seed_of(seed, "survey"), parallel_map)
    surveyed = Mixtures.join([surveyed, previous.surveyed]).head(TUNING.kept_states) if previous else surveyed
    fitted, fit_cost = fit_proposal(problem, seen, surveyed, uncovered, families, seed, parallel_map)
    surveying, density_cost = steps * stepping, costs.density_cost(problem, fitted, frequencies)
    stepping += density_cost
    annuli = masses.allot_points(fitted, budget.points)
    task = partial(_score_chunk, problem, fitted, annuli, seed)
    weighing = len(annuli) * costs.proposal_cost(problem, k, density_cost, 1.0)
    scores = np.concatenate(list(parallel_map(task, range(CHUNKS), weighing)))
    weighed = masses.weigh(fitted, annuli, scores)
    proposal_cost = costs.proposal_cost(problem, k, density_cost, float(np.isfinite(scores[:, 0]).mean()))

    log_c = previous.log_total if previous else weighed.log_total - 1.0
    share = max(int(min(wanted, budget.round / (stepping + proposal_cost))) // CHUNKS, TUNING.least_chunk_states)
    thin = 1 + share * CHUNKS // (3 * TUNING.kept_states)
    exploring = Splitting(schedule, weighed.proposal, log_c)
    explore = partial(run_tours, problem, exploring, states=share, longest=2 * share, thin=thin)
    touring = share * CHUNKS * (stepping + proposal_cost)
    tours = list(parallel_map(explore, seeds_of(seed, "tours"), touring))
    log_total, log_c, horizon = _tune(tours, log_c, proposal_cost / stepping)
    return Round(
        splitting=Splitting(schedule, weighed.proposal, log_c),
        log_ratio=weighed.log_ratio,
        log_total=log_total,
        horizon=horizon,
        step_cost=stepping,
        state_cost=stepping + proposal_cost * math.exp(log_c - log_total),
        cost=surveying + fit_cost + weighing + touring,
        states=_instructive(tours, thin, rng),
        surveyed=surveyed,
        frequencies=np.bincount(np.concatenate([part.k for part in tours]), minlength=len(frequencies)),
    )


def _families(previous: Round | None) -> int:
    """How many ellipsoids each K may get."""
    factor = previous.draw_cost / TUNING.draw_cost_for_more if previous else 1.0
    return int(TUNING.families * np.clip(factor, 1, TUNING.most_families / TUNING.families))


def _instructive(tours: list[Tours], thin: int, rng: np.random.Generator) -> Mixtures:
    """Some of the tours' states, and most of those late in a long tour: they show where the annuli fall short."""
    ages = np.concatenate([part.ages[::thin][: len(part.states.k)] for part in tours])
    interest = 1 + (ages / (2 * np.median(ages) + 2)) ** 2
    chances = interest * min(TUNING.kept_states, len(ages) / 2) / np.minimum(interest, TUNING.most_interest).sum()
    return Mixtures.join([part.states for part in tours]).take(np.flatnonzero(rng.random(len(ages)) < chances))


def _score_chunk(problem: Problem, q: Proposal, annuli: np.ndarray, seed: np.random.SeedSequence, chunk: int) -> Floats:
    part = annuli[len(annuli) * chunk // CHUNKS : len(annuli) * (chunk + 1) // CHUNKS]
    return masses.score_points(problem, q, part, seed_of(seed, "masses", chunk))


def _tune(tours: list[Tours], log_c: float, proposal_cost: float) -> tuple[float, float, int]:
    """The log evidence, the log c with the cheapest draws, and its horizon. Costs are in steps.

    Tours at one c tell the horizon of every larger c: their states have the law π, and ε(H) is the chance
    that a chain with that law meets no level below log c in H steps.
    """
    levels = np.concatenate([part.levels for part in tours])
    log_total = log_c + math.log(len(levels) / sum(part.proposals.sum() for part in tours))
    options = []
    for candidate in np.maximum(log_total + math.log(2) * np.arange(0, TUNING.c_doublings, 0.5), log_c):
        lengths = np.diff(np.flatnonzero(levels < candidate), append=len(levels))
        horizon = shortest_horizon(np.bincount(lengths), TUNING.usual_tolerance, upper=False)
        state_cost = 1 + proposal_cost * math.exp(candidate - log_total)
        options.append(((horizon + TUNING.horizon_margin) * state_cost, candidate, horizon))
    _, best, horizon = min(options)
    return log_total, float(best), horizon
