"""The default method: witnesses, a plan, and the draws; or, where no plan can certify, MCMC that says so."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dpsampler.chain import calls, metropolis
from dpsampler.chain.partitions import calls as partition_calls
from dpsampler.chain.partitions import step as partition_step
from dpsampler.chain.partitions.walk import can_sample
from dpsampler.compiled.jit import Wanted
from dpsampler.errors import InputError
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import CHUNKS, seed_of
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.annulus import verdict
from dpsampler.samplers.annulus.annuli.compiling import compile_loops
from dpsampler.samplers.annulus.annuli.tuning import TUNING as ANNULI_TUNING
from dpsampler.samplers.annulus.context import Context
from dpsampler.samplers.annulus.couplings.attempt import CoupledPlan
from dpsampler.samplers.annulus.planning import Plan, make_plan
from dpsampler.samplers.annulus.touring import TourPlan
from dpsampler.samplers.annulus.tours import NoTourStarts
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.annulus.waiting import forecast, preview_of
from dpsampler.samplers.base import Outcome, Request, witnesses_of
from dpsampler.samplers.gibbs import sampler as gibbs


def run(problem: Problem, request: Request, runner: Runner) -> Outcome:
    if np.count_nonzero(problem.counts) > ANNULI_TUNING.most_rows and not problem.by_quadrature:
        raise InputError(
            f"with this model the annulus method takes up to {ANNULI_TUNING.most_rows:,} rows, or more with many ties. "
            "Use --method gibbs; or, for one column, the default model and kernel."
        )
    runner.get_ready(request.effort >= TUNING.full_effort, *_slowest_to_compile(problem))
    context = Context(problem, witnesses_of(problem, runner), request, runner)
    try:
        return _sample(context)
    except NoTourStarts:
        failure = verdict.no_start(context.witnesses)
    except verdict.Failure as raised:
        failure = raised
    runner.progress.foresee(None)
    runner.progress.notice(f"This run cannot be certified: {failure.cause}. Going on with method gibbs.")
    with runner.salvaging(lambda: runner.salvaged and _instead(failure, runner.salvaged)):
        chains = replace(request, method="gibbs")
        outcome = gibbs.run_chains(problem, context.witnesses, chains, runner, context.chains, not failure.advice)
        return _instead(failure, outcome)


def _instead(failure: verdict.Failure, chains: Outcome) -> Outcome:
    cause = f"Not certified: {failure.cause}, so method gibbs ran instead."
    return replace(
        chains, certified=False, verdict=f"{cause} {failure.advice or verdict.NONE_IN_SIGHT} {chains.verdict}"
    )


def _slowest_to_compile(problem: Problem) -> tuple[Wanted, list[Callable[[], None]]]:
    """The step of the chain that will probably run first, and what compiles the tours of its space."""
    if problem.kernel.n_statistics and can_sample(problem):
        return [(partition_calls.STEP, partition_step.step)], []
    return [(calls.METROPOLIS, metropolis.metropolis)], [compile_loops]


def _sample(context: Context) -> Outcome:
    problem, request, runner = context.problem, context.request, context.runner
    key = digest(request.key(problem), request.effort, context.allowance.key)
    plan = runner.shortcut(("pilot", "annuli", "horizon"), key, Plan, partial(_plan, context)).way
    chosen = request.at(plan.rung)
    size = int(np.clip(TUNING.draw_chunk_cost / plan.draw_cost, 1, 10_000 // CHUNKS))
    task = partial(_draw_chunk, problem, replace(plan, shown=plan.shown.emptied()), size, request.root)

    def outcome_of(draws: Mixtures) -> Outcome:
        found = plan.outcome(problem, context.witnesses, chosen, draws.head(chosen.draws))
        return replace(
            found,
            verdict=found.verdict + verdict.stepped_down(request, chosen),
            diagnostics=found.diagnostics | context.witnesses.diagnostics(problem),
            rung=plan.rung,
        )

    runner.progress.foresee(forecast(chosen, plan.draw_cost, calibrated=True))
    return runner.sequence(key, Mixtures, task, math.ceil(chosen.draws / size), size * plan.draw_cost, outcome_of)


def _plan(context: Context) -> Plan:
    progress = context.runner.progress
    if progress.watched and (preview := preview_of(context.problem, context.witnesses, context.request)):
        progress.provisional(preview)
    return make_plan(context)


def _draw_chunk(
    problem: Problem, plan: TourPlan | CoupledPlan, size: int, root: np.random.SeedSequence, chunk: int
) -> Mixtures:
    return plan.draw(problem, size, seed_of(root, "draws", chunk))
