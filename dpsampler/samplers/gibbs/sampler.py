"""Ordinary MCMC: several chains from witnesses and dispersed starts, with effective sample sizes and split R-hat."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dpsampler import checks
from dpsampler.arrays import Arrays, Floats
from dpsampler.chain.costs import step_cost
from dpsampler.chain.diagnostics import effective_size, split_rhat
from dpsampler.chain.learning import first_schedule, learn_schedule
from dpsampler.chain.link import MoveSchedule
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import Job, ParallelMap, Result, seed_of
from dpsampler.runtime.forecast import Forecast
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.base import Outcome, Request, fewer_draws, witnesses_of
from dpsampler.samplers.gibbs.batches import Batch, chain_after_chain, run_batch
from dpsampler.samplers.gibbs.segments import Position
from dpsampler.samplers.gibbs.traces import FIGURES, chain_lengths, traces
from dpsampler.samplers.gibbs.tuning import TUNING
from dpsampler.witnesses.search import Witnesses
from dpsampler.witnesses.starts import burn_in_all
from dpsampler.witnesses.walkers import MixtureWalker


@dataclass(frozen=True, eq=False)
class _Start:
    """Where the chains stand, and how they are to go on."""

    key: str
    schedule: MoveSchedule
    step_cost: float
    positions: Sequence[Position]


def run(problem: Problem, request: Request, runner: Runner) -> Outcome:
    chains = min(_option(request, "chains", 1, 1000) or TUNING.chains, request.draws)
    burn_in, thin = _option(request, "burn_in", 0, 10**9), _option(request, "thin", 1, 10**6)
    if burn_in is None:
        burn_in = max(round(TUNING.burn_in * request.effort), TUNING.least_burn_in)

    witnesses = witnesses_of(problem, runner)
    start = _burn_in(problem, witnesses, request, runner, chains, burn_in)
    thin = thin or max(round(request.effort * min(TUNING.draw_cost / start.step_cost, TUNING.most_thin)), 1)
    settings, each = {"chains": chains, "burn_in": burn_in, "thin": thin}, thin * start.step_cost
    runner.progress.foresee(Forecast(0.0, request.draws * each, fewer_draws(request, 0.0, each)))
    outcome, batches = partial(_outcome, problem, witnesses, settings), list[Batch]()

    def finished() -> Outcome | None:
        """Up to the last batch that ends with a draw, since a shorter run would cut any other and make it anew."""
        steps = TUNING.batch * _segment_length(start)
        whole = [count for count in range(1, len(batches) + 1) if count * steps % thin == 0]
        return outcome(batches, min(chains * (whole[-1] * steps // thin), request.draws)) if whole else None

    steps = chain_lengths(request.draws, chains)[0] * thin
    with runner.salvaging(finished):
        _walk(problem, runner, "draws", start, steps, thin, seed_of(request.root, "draws"), batches)
    return outcome(batches, request.draws)


def _outcome(
    problem: Problem, witnesses: Witnesses, settings: dict[str, int], batches: list[Batch], count: int
) -> Outcome:
    lengths = chain_lengths(count, settings["chains"])
    draws = chain_after_chain(batches, lengths)
    log_likelihood = np.hstack([batch.log_likelihood for batch in batches])[:, : lengths[-1]] + problem.log_jacobian
    found = {name: np.array(value) for name, value in settings.items()} | _figures(problem, draws, log_likelihood)
    found |= witnesses.diagnostics(problem)
    return Outcome(draws, iid=False, certified=None, verdict=_verdict(problem, draws, found), diagnostics=found)


def _option(request: Request, name: str, low: int, high: int) -> int | None:
    value = request.options.get(name)
    return None if value is None else checks.whole_number(name, value if value % 1 else int(value), low, high)


def _burn_in(
    problem: Problem, witnesses: Witnesses, request: Request, runner: Runner, chains: int, steps: int
) -> _Start:
    """In two halves, after each of which the moves are learnt afresh. From then on they are fixed."""
    root = request.root
    key, seed = request.key(problem), seed_of(root, "recipe")
    schedule = runner.stage("pilot", digest(key, "moves"), MoveSchedule, lambda _: first_schedule(problem, seed))
    key, walker = digest(key, chains, steps), MixtureWalker(problem, schedule)
    starts = runner.stage(
        "pilot", key, Mixtures, partial(_starts, walker, witnesses, chains, steps, seed_of(root, "starts"))
    )
    positions = [Position.at(rows) for rows in np.split(starts.table, starts.starts[1:])]
    start = _Start(key, schedule, walker.step_cost(float(starts.k.mean())), positions)
    for half, count in enumerate((steps // 2, steps - steps // 2)):
        if count:
            seed, thin, batches = seed_of(root, "burn-in", half), max(count // TUNING.learning_states, 1), list[Batch]()
            start = _walk(problem, runner, "pilot", start, count, thin, seed, batches)
            seen = Mixtures.join([batch.states for batch in batches])
            if not runner.stages["pilot"]["cached"]:
                runner.progress.provisional(partial(seen.head, len(seen.k)))
            schedule = runner.stage(
                "pilot", digest(start.key, "moves"), MoveSchedule, partial(_learn, problem, seen, seed)
            )
            start = replace(start, schedule=schedule, step_cost=step_cost(problem, schedule, float(seen.k.mean())))
    return start


def _starts(
    walker: MixtureWalker,
    witnesses: Witnesses,
    chains: int,
    steps: int,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Mixtures:
    """Chains cannot weigh their modes against each other, so none starts in one that is plainly light."""
    steps = min(int(TUNING.trial_share * steps), TUNING.trial_steps * walker.burn_in_factor)
    return burn_in_all(walker, witnesses, chains, steps, seed, parallel_map).chosen(chains, TUNING.log_share)


def _learn(problem: Problem, seen: Mixtures, seed: np.random.SeedSequence, parallel_map: ParallelMap) -> MoveSchedule:
    return learn_schedule(problem, seen, np.random.default_rng(seed_of(seed, "recipe")))


def _segment_length(start: _Start) -> int:
    return max(int(TUNING.segment_cost / start.step_cost), 1)


def _walk(
    problem: Problem,
    runner: Runner,
    name: str,
    start: _Start,
    steps: int,
    thin: int,
    seed: np.random.SeedSequence,
    batches: list[Batch],
) -> _Start:
    """`steps` steps of every chain, as the stage `name`. Each batch joins `batches` as it is finished.

    A longer walk repeats this one, and reuses its batches.
    """
    length = _segment_length(start)
    announced = False

    def compute(start: _Start, firsts: range, parallel_map: ParallelMap) -> Batch:
        nonlocal announced
        if not announced:  # The bar learns of all the work at once, and not a segment at a time.
            runner.progress.expect(name, (steps - firsts.start) * len(start.positions) * start.step_cost)
            announced = True

        def foreseen(task: Callable[[Job], Result], jobs: Sequence[Job], cost: float) -> Iterator[Result]:
            runner.progress.expect(name, -cost)
            return parallel_map(task, jobs, cost)

        return run_batch(problem, start.schedule, start.positions, firsts, thin, start.step_cost, seed, foreseen)

    for first in range(0, steps, TUNING.batch * length):
        firsts = range(first, min(first + TUNING.batch * length, steps), length)
        key = digest(start.key, name, firsts.stop, thin)
        batch = runner.stage(name, key, Batch, partial(compute, start, firsts))
        start = replace(start, key=key, positions=batch.positions)
        batches.append(replace(batch, members=np.zeros((0, 0))))
    return start


def _figures(problem: Problem, draws: Mixtures, log_likelihood: Floats) -> Arrays:
    chains, length = log_likelihood.shape
    found = {"log_likelihood": log_likelihood}
    for name, trace in traces(problem.kernel, draws, log_likelihood).items():
        found[f"ess_{name}"] = np.array(effective_size(trace) if length >= 4 else float(chains))
        found |= {f"rhat_{name}": np.array(split_rhat(trace))} if length >= 4 else {}
    return found


def _verdict(problem: Problem, draws: Mixtures, found: Arrays) -> str:
    chains, thin = int(found["chains"]), int(found["thin"])
    label = f"Not iid: these are dependent draws from {chains} Markov chain{'s' * (chains > 1)}, with no error bound."
    if "rhat_k" not in found:
        return f"{label} Warning: there are too few to judge. Ask for more draws."
    rhat, disputed = max((float(found[f"rhat_{name}"]), words) for name, words in FIGURES.items())
    size, slowest = min((float(found[f"ess_{name}"]), words) for name, words in FIGURES.items())
    faults = []
    if rhat > TUNING.most_rhat:
        faults.append(f"they have not mixed (split R-hat of {disputed} is {rhat:.3f}, above {TUNING.most_rhat})")
    if size < TUNING.least_effective_size:
        faults.append(
            f"the effective sample size of {slowest} is only {size:,.0f}, below {TUNING.least_effective_size}"
        )
    if problem.weights.truncated and draws.k.max() == problem.weights.capacity:
        return (
            f"{label} Warning: they reached {draws.k.max()} components, the most that the sampler holds. Try a "
            "smaller --alpha, or a prior that allows wider components."
        )
    if faults:
        longer = f"--option thin={4 * thin} --option burn_in={max(4 * int(found['burn_in']), TUNING.burn_in)}"
        return f"{label} Warning: {', and '.join(faults)}. Do not rely on them; try more draws, or {longer}."
    return (
        f"{label} The checks show no fault: split R-hat is at most {rhat:.3f}, and the effective sample size is at "
        f"least {size:,.0f}. They started from the best of {int(found['witnesses']):,} groupings and from "
        "dispersed places; a mode that none of those led to would not show."
    )
