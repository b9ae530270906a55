"""The paper's recipe as printed: a TMCMC pilot, one ellipsoid's annuli, and a residual chain for each draw."""

from functools import partial

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.base import Outcome, Request
from dpsampler.samplers.published import recipe
from dpsampler.samplers.published.annuli import Annuli, Estimates, point_cost
from dpsampler.samplers.published.options import Options, resolve_options
from dpsampler.samplers.published.perfect import Selector
from dpsampler.samplers.published.pilot import PilotChain, chain_figures, run_chain
from dpsampler.samplers.published.sticks import StickBreaking
from dpsampler.samplers.published.tuning import TUNING


def run(problem: Problem, request: Request, runner: Runner) -> Outcome:
    options, root = resolve_options(problem, "published", request.options), request.root
    target, settings, budget = options.target, options.recipe, options.steps * request.effort
    chain = run_chain(options, request, runner, options.pilot, "pilot")

    key = digest(request.key(problem), chain.key, settings)
    trial = runner.stage(
        "annuli", key, recipe.TrialAnnuli, partial(recipe.try_annuli, target, chain.points, settings, root)
    )
    recipe.check_trial(trial, settings.eta, request.draws, budget)
    key = digest(key, "masses")
    estimates = runner.stage("annuli", key, Estimates, partial(recipe.weigh, target, trial, settings, root))

    times = recipe.count_steps(estimates, settings.eta, request.draws, budget, root)
    task = partial(_draw_chunk, target, trial.annuli, Selector(estimates, settings.eta), root)
    chunks = len(times) // TUNING.chunk
    outcome_of = partial(_outcome, options, chain, trial, estimates, times[: request.draws])
    return runner.sequence(key, Mixtures, task, chunks, times.sum() / chunks * point_cost(target), outcome_of)


def _outcome(
    options: Options,
    chain: PilotChain,
    trial: recipe.TrialAnnuli,
    estimates: Estimates,
    times: Floats,
    marked: Mixtures,
) -> Outcome:
    """`times` has the T of each draw that was asked for, and `marked` is from `_draw_chunk`."""
    target, marked = options.target, marked.head(len(times))
    times, violations = times[: len(marked.k)], int(marked.table[marked.starts, -1].sum())
    figures = {
        "annuli": len(estimates.log_mass),
        "radius": trial.annuli.radius,
        "spacing": trial.annuli.spacing,
        "steps_per_draw": times.mean(),
        "violations": violations,
    }
    return Outcome(
        Mixtures(marked.k, marked.table[:, :-1].copy()),
        iid=True,
        certified=None,
        verdict=(
            "No error bound: the draws are independent, but their law only approximates the posterior. The annuli's "
            f"masses are Monte Carlo estimates, G is cut at {target.sticks} sticks, and p̂ is an estimate, which "
            f"{violations:,} of {times.sum() - len(times):,.0f} residual steps showed to be too large."
        ),
        log_evidence=estimates.log_total + target.problem.log_jacobian,
        log_evidence_se=estimates.log_total_se,
        diagnostics=chain_figures(options, chain) | {name: np.array(value) for name, value in figures.items()},
    )


def _draw_chunk(
    target: StickBreaking, annuli: Annuli, selector: Selector, root: np.random.SeedSequence, chunk: int
) -> Mixtures:
    """The table has one more column, in which each draw's count of violations goes through the cache with it."""
    points, slots, violations = recipe.draw_chunk(target, annuli, selector, root, chunk)
    k, table = target.mixtures(points, slots)
    return Mixtures(k, np.column_stack([table, np.repeat(violations, k)]))
