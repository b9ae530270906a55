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
from dpsampler.samplers.annulus.planning import Plan, make_plan
from dpsampler.samplers.annulus.spaces import space_of
from dpsampler.samplers.annulus.tours import NoTourStarts, Splitting, run_draws
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.annulus.waiting import forecast, preview_of
from dpsampler.samplers.base import Outcome, Request, witnesses_of
from dpsampler.samplers.gibbs import sampler as gibbs
from dpsampler.witnesses.search import Witnesses


def run(problem: Problem, request: Request, runner: Runner) -> Outcome:
    if np.count_nonzero(problem.counts) > ANNULI_TUNING.most_rows and not problem.by_quadrature:
        raise InputError(
            f"with this model the annulus method takes up to {ANNULI_TUNING.most_rows:,} rows, or more with many ties. "
            "Use --method gibbs; or, for one column, the default model and kernel."
        )
    runner.get_ready(request.effort >= TUNING.full_effort, *_slowest_to_compile(problem))
    witnesses = witnesses_of(problem, runner)
    try:
        return _sample(problem, witnesses, request, runner)
    except NoTourStarts:
        failure = verdict.no_start(witnesses)
    except verdict.Failure as raised:
        failure = raised
    runner.progress.foresee(None)
    runner.progress.notice(f"This run cannot be certified: {failure.cause}. Going on with method gibbs.")
    with runner.salvaging(lambda: runner.salvaged and _instead(failure, runner.salvaged)):
        return _instead(failure, gibbs.run(problem, replace(request, method="gibbs"), runner))


def _instead(failure: verdict.Failure, chains: Outcome) -> Outcome:
    parts = f"Not certified: {failure.cause}, so method gibbs ran instead.", failure.advice, chains.verdict
    return replace(chains, certified=False, verdict=" ".join(filter(None, parts)))


def _slowest_to_compile(problem: Problem) -> tuple[Wanted, list[Callable[[], None]]]:
    """The step of the chain that will probably run first, and what compiles the tours of its space."""
    if problem.kernel.n_statistics and can_sample(problem):
        return [(partition_calls.STEP, partition_step.step)], []
    return [(calls.METROPOLIS, metropolis.metropolis)], [compile_loops]


def _sample(problem: Problem, witnesses: Witnesses, request: Request, runner: Runner) -> Outcome:
    key = digest(request.key(problem), request.tolerance, request.effort)
    plan = runner.shortcut(
        ("pilot", "annuli", "horizon"), key, Plan, partial(_plan, problem, witnesses, request, runner)
    )
    calibration, splitting = plan.calibration, plan.tuned.splitting
    cost = calibration.horizon * plan.tuned.state_cost
    size = int(np.clip(TUNING.draw_chunk_cost / cost, 1, 10_000 // CHUNKS))
    task = partial(_draw_chunk, problem, splitting, calibration.horizon, size, request.root)
    outcome_of = partial(_outcome, problem, witnesses, request, plan)
    runner.progress.foresee(forecast(request, cost, calibrated=True))
    return runner.sequence(key, Mixtures, task, math.ceil(request.draws / size), size * cost, outcome_of)


def _plan(problem: Problem, witnesses: Witnesses, request: Request, runner: Runner) -> Plan:
    if runner.progress.watched and (preview := preview_of(problem, witnesses, request)):
        runner.progress.provisional(preview)
    error = problem.likelihood_error  # It takes its part of the tolerance, and the tours get the rest.
    plan = make_plan(problem, witnesses, replace(request, tolerance=request.tolerance - error), runner)
    return replace(plan, calibration=replace(plan.calibration, tv_error=min(plan.calibration.tv_error + error, 1.0)))


def _outcome(problem: Problem, witnesses: Witnesses, request: Request, plan: Plan, draws: Mixtures) -> Outcome:
    calibration, splitting = plan.calibration, plan.tuned.splitting
    doubt, space = verdict.doubt(problem, calibration, request), space_of(problem, splitting)
    return Outcome(
        draws.head(request.draws),
        iid=True,
        certified=doubt is None,
        verdict=doubt or verdict.assurance(problem, calibration, witnesses),
        tv_error=calibration.tv_error,
        log_evidence=calibration.log_evidence + problem.log_jacobian,
        log_evidence_se=calibration.log_evidence_se,
        diagnostics={
            "space": np.array(space.name),
            "horizon": np.array(calibration.horizon),
            "round_horizons": plan.horizons,
            "c_over_evidence": np.exp(splitting.log_c - calibration.log_evidence),
            "tour_frequencies": calibration.frequencies,
            "error_curve": plan.curve,
            "probes": np.array([calibration.probes, calibration.stuck]),
            "chain_k": plan.pilot.k.reshape(plan.chains, -1),
            "chain_table": plan.pilot.table,
            **witnesses.diagnostics(problem),
            **space.diagnostics(splitting, plan.tuned.log_ratio),
        },
    )


def _draw_chunk(
    problem: Problem, splitting: Splitting, horizon: int, size: int, root: np.random.SeedSequence, chunk: int
) -> Mixtures:
    return run_draws(problem, splitting, horizon, size, seed_of(root, "draws", chunk))
