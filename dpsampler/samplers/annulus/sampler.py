"""The default method: pilot, rounds of annuli, horizon and draws, within a counted budget."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.errors import InputError
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import CHUNKS, seed_of
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.annulus import pilot
from dpsampler.samplers.annulus.budget import Budget
from dpsampler.samplers.annulus.calibration import Calibration, calibrate
from dpsampler.samplers.annulus.horizon import error_curve
from dpsampler.samplers.annulus.proposal import NoTourStarts
from dpsampler.samplers.annulus.rounds import Round, refine
from dpsampler.samplers.annulus.tours import Splitting, run_draws
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.base import Outcome, Request
from dpsampler.samplers.gibbs import sampler as gibbs

_SHOWN_CHAINS = 16  # Of the pilot, in the report.
_BEYOND_RANGE = (
    " More than six columns are beyond the measured range, where a grouping can go unvisited: compare the evidence "
    "of other seeds, and the result of --method gibbs."
)


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is frozen before the first draw."""

    tuned: Round
    calibration: Calibration
    curve: Floats  # The bound on ε at each horizon from 1 on.
    horizons: Ints  # As each round foresaw it.
    pilot: Mixtures


def run(problem: Problem, request: Request, runner: Runner) -> Outcome:
    if np.count_nonzero(problem.counts) > TUNING.most_rows:
        raise InputError(
            f"the annulus method takes up to {TUNING.most_rows:,} rows, or more with many ties. Use --method gibbs."
        )
    try:
        return _sample(problem, request, runner)
    except NoTourStarts:
        chains = gibbs.run(problem, replace(request, method="gibbs"), runner)
        cause = f"no tour could start, as annuli do not fit mixtures of about {chains.draws.k.mean():.0f} components"
        return replace(
            chains, certified=False, verdict=f"Not certified: {cause}, so method gibbs ran instead. {chains.verdict}"
        )


def _sample(problem: Problem, request: Request, runner: Runner) -> Outcome:
    key = digest(request.key(problem), request.tolerance, request.effort)
    plan = runner.shortcut(("pilot", "annuli", "horizon"), key, Plan, lambda: _plan(problem, request, runner))
    calibration, q = plan.calibration, plan.tuned.splitting.proposal

    cost = calibration.horizon * plan.tuned.state_cost
    size = int(np.clip(TUNING.draw_chunk_cost / cost, 1, 10_000 // CHUNKS))
    task = partial(_draw_chunk, problem, plan.tuned.splitting, calibration.horizon, size, request.root)
    draws = runner.sequence("draws", key, Mixtures, task, math.ceil(request.draws / size), size * cost).head(
        request.draws
    )

    doubt = _doubt(problem, calibration, request)
    return Outcome(
        draws,
        iid=True,
        certified=doubt is None,
        verdict=doubt or _assurance(calibration) + _BEYOND_RANGE * (len(problem.y) > 6),
        tv_error=calibration.tv_error,
        log_evidence=calibration.log_evidence + problem.log_jacobian,
        log_evidence_se=calibration.log_evidence_se,
        diagnostics={
            "horizon": np.array(calibration.horizon),
            "round_horizons": plan.horizons,
            "c_over_evidence": np.exp(plan.tuned.splitting.log_c - calibration.log_evidence),
            "tour_frequencies": calibration.frequencies,
            "error_curve": plan.curve,
            "probes": np.array([calibration.probes, calibration.stuck]),
            "annulus_k": q.family_k,
            "annulus_masses": q.masses.astype(np.float32),
            "annulus_log_ratio": np.maximum(plan.tuned.log_ratio, -1e30).astype(np.float32),
            "chain_k": plan.pilot.k.reshape(_SHOWN_CHAINS, -1),
            "chain_table": plan.pilot.table,
        },
    )


def _draw_chunk(
    problem: Problem, splitting: Splitting, horizon: int, size: int, root: np.random.SeedSequence, chunk: int
) -> Mixtures:
    return run_draws(problem, splitting, horizon, size, seed_of(root, "draws", chunk))


def _plan(problem: Problem, request: Request, runner: Runner) -> Plan:
    root, budget = request.root, Budget.of(request.effort)
    key = digest(request.key(problem), budget.burn_in, budget.pilot)
    first = runner.stage("pilot", key, pilot.Pilot, partial(pilot.run_pilot, problem, budget, seed_of(root, "pilot")))
    seen, key = first.states, digest(key, budget)
    rounds: list[Round] = []
    uncovered = probe_starts = seen.head(0)
    for attempt in range(budget.calibrations):
        while True:
            previous, seed = rounds[-1] if rounds else None, seed_of(root, "annuli", len(rounds))
            key = digest(key, "round")
            task = partial(refine, problem, seen, uncovered, previous, budget, seed)
            rounds.append(runner.stage("annuli", key, Round, task))
            seen = Mixtures.join([seen, rounds[-1].states])
            if not _worth_refining(rounds, budget):
                break
        tuned, final = rounds[-1], attempt == budget.calibrations - 1
        final |= tuned.draw_cost > TUNING.hopeless * budget.draw  # All that is left is to measure the error.
        key = digest(key, request.tolerance)
        seed = seed_of(root, "horizon", attempt)
        measure = partial(calibrate, problem, tuned, probe_starts, request.tolerance, budget, seed, final=final)
        calibration = runner.stage("horizon", key, Calibration, measure)
        if final or not calibration.needs_round:
            break
        seen = Mixtures.join([seen, calibration.late_states])
        uncovered = Mixtures.join([uncovered, calibration.uncovered])
        probe_starts = Mixtures.join([probe_starts, calibration.probe_starts])

    return Plan(
        replace(tuned, states=seen.head(0), surveyed=seen.head(0)),
        replace(calibration, late_states=seen.head(0), uncovered=seen.head(0)),
        error_curve(calibration.frequencies, np.arange(1, int(1.3 * calibration.horizon) + 4)),
        np.array([each.horizon for each in rounds]),
        first.states.head(_SHOWN_CHAINS * budget.pilot),
    )


def _worth_refining(rounds: list[Round], budget: Budget) -> bool:
    """While the horizon falls or something new turns up, and a round costs little beside the draws."""
    last = rounds[-1]
    if len(rounds) >= budget.rounds or last.cost > TUNING.round_share * TUNING.usual_draws * min(
        last.draw_cost, budget.draw
    ):
        return False
    if len(rounds) < TUNING.rounds_if_dear and last.draw_cost > TUNING.dear_draw * budget.draw:
        return True
    if len(rounds) == 1:
        return True
    return not TUNING.steady[0] < last.draw_cost / min(each.draw_cost for each in rounds[:-1]) < TUNING.steady[1]


def _assurance(calibration: Calibration) -> str:
    return (
        "Certified: the draws are independent, and no probability under their law differs from the "
        f"posterior's by more than {_rounded_up(calibration.tv_error)} (a confidence limit estimated from "
        f"{calibration.frequencies.sum():,} tours, not a proof)."
    )


def _doubt(problem: Problem, calibration: Calibration, request: Request) -> str | None:
    """Why the run is not certified, with what to try; None if it is."""
    error, advice = (
        _rounded_up(calibration.tv_error),
        f"Try --effort {4 * request.effort:g}, or --method gibbs.",
    )
    if problem.weights.truncated and calibration.largest_k == problem.weights.capacity:
        cause = f"tours reached {calibration.largest_k} clusters, the most that the sampler holds"
        advice = "Try a smaller --alpha, or a prior that allows wider components."
    elif calibration.stuck:
        cause = f"{calibration.stuck} of {calibration.probes} probes stayed in a region that the annuli do not cover"
    elif calibration.unfinished:
        cause = f"{calibration.unfinished} of the tours did not end"
    elif calibration.tv_error > request.tolerance:
        return (
            f"Not certified: the draws are independent, but the budget ended at an estimated error of {error} "
            f"in total variation, above the tolerance of {request.tolerance:g}. {advice}"
        )
    else:
        return None
    return f"Not certified: {cause}, so the error may exceed its estimate of {error}. {advice}"


def _rounded_up(error: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(error)) - 1)
    return f"{math.ceil(error / unit - 1e-9) * unit:.2g}"
