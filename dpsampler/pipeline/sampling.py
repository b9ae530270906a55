"""From a table and a model to a finished run. The library and the command line both come through here."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np

from dpsampler import checks
from dpsampler.data import Observations
from dpsampler.errors import InputError
from dpsampler.model import cautions
from dpsampler.model.kernels.multivariate.learnt import LearntNormal
from dpsampler.model.kernels.tables.mixed import Mixed
from dpsampler.model.problem import Problem
from dpsampler.model.spec import Model, resolve
from dpsampler.pipeline.provisional import provisional_text
from dpsampler.pipeline.room import Room, make_room
from dpsampler.posterior.run import Run
from dpsampler.runtime.chunks import seed_of
from dpsampler.runtime.files import StrPath
from dpsampler.runtime.progress import Progress
from dpsampler.runtime.runner import Runner
from dpsampler.samplers import METHODS
from dpsampler.samplers.base import Outcome, Request
from dpsampler.samplers.budget import SECOND

MOST_DRAWS = 10_000_000
_TOO_MANY = "Not certified: the draws leave out the groupings that fit best."
_IMPROPER = (
    "Not certified: with its ties taken as exact, this posterior is improper, and the draws describe only the part of "
    "it in which no component has shrunk onto a tie. Leave out --resolution 0, or give the rounding step."
)


def checked_request(
    method: str,
    draws: int,
    seed: int,
    tolerance: float,
    effort: float,
    options: Mapping[str, float] | None = None,
    budget: float | None = None,
) -> Request:
    """Under a budget, `draws` and `tolerance` may step down unless the user stated them."""
    checks.choice("method", method, METHODS)
    if budget is not None and not METHODS[method].budgeted:
        raise InputError(f"the method {method} cannot keep to a budget. Leave the budget out, or use annulus or gibbs.")
    unstated = tuple(
        name for name, value in (("draws", draws), ("tolerance", tolerance)) if not checks.is_stated(value)
    )
    if options and not METHODS[method].options:
        raise InputError(f"the method {method} has no options of its own. Leave them out.")
    for name in options or ():
        checks.choice(f"option of {method}", name, METHODS[method].options)
    return Request(
        method,
        checks.whole_number("draws", draws, 1, MOST_DRAWS),
        checks.whole_number("the seed", seed, 0, 2**128),
        checks.number("tolerance", tolerance, 1e-7, 0.5),
        checks.number("effort", effort, 1e-4, 1e4),
        {name: checks.number(name, value, 0, 1e15) for name, value in sorted((options or {}).items())},
        None if budget is None else checks.number("the budget", budget, 1, 1e9),
        () if budget is None else unstated,
    )


def prepare(observations: Observations, model: Model, cores: int | None, progress: Progress) -> Room:
    """The checks and notices that come before any method, and the model with nothing left open."""
    if cores is not None:
        checks.whole_number("cores", cores, 1, 1_000_000)
    for notice in (*observations.notices, *observations.cautions):
        progress.notice(notice)
    return make_room(model, *resolve(model, observations))


def _set_aside(problem: Problem, request: Request) -> float:
    """Of a budget, roughly what the run costs outside the sampler: starting, fitting a prior, and the summaries.

    The prior and the summaries each look at a limited number of rows.
    """
    if request.budget is None:
        return 0.0
    start = min(3 * SECOND, 0.15 * request.budget * SECOND)
    prior = 2e6 * min(problem.n, 2000) if isinstance(problem.kernel, LearntNormal | Mixed) else 0.0
    return start + prior + 2e4 * min(problem.n, 4000) * problem.weights.capacity


def run_sampler(
    observations: Observations,
    model: Model,
    request: Request,
    cores: int | None,
    cache: StrPath | None,
    progress: Progress,
    on_interrupt: Callable[[Run, bool], None] | None = None,
    on_draws: Callable[[], None] | None = None,
) -> Run:
    """Before Ctrl-C is raised again, `on_interrupt` gets any draws that are finished, and whether they are cached.

    `on_draws` may start work that can go on beside the draws.
    """
    stated, (model, problem, about_room, refuted) = model, prepare(observations, model, cores, progress)
    divergence = cautions.about_divergence(problem)
    remarks = [] if divergence else cautions.about_ties(stated, problem, observations.expanded().values)
    remarks += cautions.about_few_values(stated, problem, observations)
    remarks += cautions.about_table(stated, problem, observations) + cautions.about_open_ends(observations)
    remarks += filter(None, [about_room])
    for remark in remarks:
        progress.notice(remark)
    runner = Runner(cores, cache, progress, on_draws)
    runner.spent = _set_aside(problem, request)

    def run_of(outcome: Outcome) -> Run:
        if divergence or problem.observation_model.improper(problem.repeats, problem.weights.capacity):
            outcome = replace(outcome, certified=False, tv_error=None, verdict=divergence or _IMPROPER)
        elif refuted and outcome.certified is not False:
            outcome = replace(outcome, certified=False, tv_error=None, verdict=_TOO_MANY)
        about_k = cautions.about_k(problem, outcome.draws.k)
        outcome = replace(outcome, verdict=" ".join([outcome.verdict, *observations.cautions, *remarks, *about_k]))
        alpha = problem.weights.draw_alpha(outcome.draws.k, np.random.default_rng(seed_of(request.root, "alpha")))
        parts = problem.observation_model, problem.weights
        chosen = request.at(outcome.rung) if outcome.rung else request
        return Run(observations, model, *parts, chosen, outcome, alpha, runner.stages)

    progress.begin(partial(provisional_text, observations, model, problem, request))
    try:
        with runner:
            return run_of(import_module(METHODS[request.method].module).run(problem, request, runner))
    except KeyboardInterrupt:
        if on_interrupt is not None and runner.salvaged is not None:
            on_interrupt(run_of(runner.salvaged), runner.keeps_results)
        raise
