"""Ordinary MCMC: several chains from witnesses and dispersed starts, with effective sample sizes and split R-hat."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dpsampler import checks
from dpsampler.arrays import Arrays
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import seed_of
from dpsampler.runtime.forecast import Forecast
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.base import Outcome, Request, fewer_draws, witnesses_of
from dpsampler.samplers.budget import Allowance, Rung
from dpsampler.samplers.gibbs.agreement import agreement
from dpsampler.samplers.gibbs.batches import Batch, Chains, chain_after_chain, walk
from dpsampler.samplers.gibbs.burn_in import BurnIn, EarlierChains
from dpsampler.samplers.gibbs.traces import chain_lengths, least_effective_size, mixing_figures
from dpsampler.samplers.gibbs.tuning import TUNING
from dpsampler.samplers.gibbs.verdict import advice_for, faults, verdict
from dpsampler.witnesses.search import Witnesses


def run(problem: Problem, request: Request, runner: Runner) -> Outcome:
    return run_chains(problem, witnesses_of(problem, runner), request, runner, EarlierChains(), advises=True)


def run_chains(
    problem: Problem, witnesses: Witnesses, request: Request, runner: Runner, earlier: EarlierChains, advises: bool
) -> Outcome:
    """Under a budget, chains that fail their checks go on, more thinly, and all their earlier steps become burn-in.

    `advises` is false for a caller that has advice of its own to give.
    """
    count = min(_option(request, "chains", 1, 1000) or TUNING.chains, request.draws)
    stated_burn_in, stated_thin = _option(request, "burn_in", 0, 10**9), _option(request, "thin", 1, 10**6)
    steps = (
        max(round(TUNING.burn_in * request.effort), TUNING.least_burn_in) if stated_burn_in is None else stated_burn_in
    )
    burn_in = BurnIn(problem, witnesses, request, runner, earlier, count, steps, stated_burn_in is not None)
    chains, discarded, *_ = burn_in.of_the_better_chain()
    thin = stated_thin or max(round(request.effort * min(TUNING.draw_cost / chains.step_cost, TUNING.most_thin)), 1)
    draws = _draws_that_fit(request, request.allowance(runner.spent), chains.cost(thin, thin) / count)

    def outcome_of(batches: list[Batch], kept: int) -> Outcome:
        lengths = chain_lengths(kept, count)
        states, log_likelihood = chain_after_chain(batches, lengths)
        settings = {"chains": count, "burn_in": discarded, "thin": thin}
        found: Arrays = {name: np.array(value) for name, value in settings.items()} | witnesses.diagnostics(problem)
        found["chain"] = np.array("partitions" if chains.among_partitions else "mixtures")
        found |= mixing_figures(problem.kernel, states, log_likelihood + problem.log_jacobian)
        advice = ""
        if "rhat_k" in found and faults(found):
            found |= agreement(problem, states, lengths)
            cost = chains.cost(lengths[0] * thin, thin)
            advice = advice_for(found, request, runner.spent, cost) if advises else ""
        fewer = f" The budget left room for {draws:,} draws." * (draws < request.draws)
        text = verdict(problem, states, found, advice) + fewer
        return Outcome(states, False, None, text, diagnostics=found, rung=Rung(draws, request.tolerance))

    for stretch in range(TUNING.most_stretches):
        batches, steps = list[Batch](), _steps_for(chains, draws, thin)
        each, seed = chains.cost(thin, thin) / count, seed_of(request.root, "draws", *[stretch] * (stretch > 0))
        runner.progress.foresee(Forecast(0.0, draws * each, fewer_draws(request, 0.0, each)))
        with runner.salvaging(partial(_finished, outcome_of, chains, batches, thin, draws)):
            chains = walk(runner, "draws", chains, steps, thin, seed, batches)
        outcome = outcome_of(batches, draws)
        thinner = None if stated_thin else _thinner(chains, outcome.diagnostics, draws, request.allowance(runner.spent))
        if thinner is None:
            break
        discarded, thin = discarded + steps, thinner
    return outcome


def _option(request: Request, name: str, low: int, high: int) -> int | None:
    value = request.options.get(name)
    return None if value is None else checks.whole_number(name, value if value % 1 else int(value), low, high)


def _draws_that_fit(request: Request, allowance: Allowance, draw_cost: float) -> int:
    """Those of the best rung that leaves most of the budget for a longer run; failing that, as many as fit."""
    if rung := allowance.best_rung(lambda rung: rung.draws * draw_cost / TUNING.first_stretch_share):
        return rung.draws
    lowest = allowance.rungs[-1].draws
    if "draws" not in request.adjustable:
        return lowest
    fewest = max(TUNING.fewest_draws, int(request.options.get("chains", 0)))
    return min(max(int(allowance.left / draw_cost) // 100 * 100, fewest), lowest)


def _steps_for(chains: Chains, draws: int, thin: int) -> int:
    """Of each chain. A segment among partitions draws its mixtures together, so more draws extend it only if whole."""
    steps, length = math.ceil(draws / len(chains.positions)) * thin, chains.segment_length
    return math.ceil(steps / length) * length if chains.among_partitions else steps


def _thinner(chains: Chains, found: Arrays, draws: int, allowance: Allowance) -> int | None:
    """The thinning of a longer run, if the chains need one and the budget allows one that may pass."""
    if not allowance.is_limited or not faults(found) or draws < TUNING.least_extended:
        return None
    thin, size = int(found["thin"]), least_effective_size(found)
    room = allowance.left - draws * chains.keeping_cost - chains.cost(chains.segment_length, thin)
    affordable = int(room / (draws * chains.step_cost))
    if affordable < 1.5 * thin or size * affordable / thin < TUNING.worthwhile_size:
        return None
    wanted = math.ceil(thin * np.clip(TUNING.wanted_effective_size / size, *TUNING.growth))
    return wanted if wanted <= TUNING.first_stretch_share * affordable else affordable


def _finished(
    outcome_of: Callable[[list[Batch], int], Outcome], chains: Chains, batches: list[Batch], thin: int, draws: int
) -> Outcome | None:
    """After Ctrl-C: up to the last batch that ends with a draw, since a shorter run would make any other anew."""
    steps = TUNING.batch * chains.segment_length
    whole = [count for count in range(1, len(batches) + 1) if count * steps % thin == 0]
    return outcome_of(batches, min(len(chains.positions) * (whole[-1] * steps // thin), draws)) if whole else None
