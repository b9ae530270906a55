"""What every method is asked, and what it answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from dpsampler.arrays import Arrays
from dpsampler.compiled.store import source_digest
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.forecast import Saving
from dpsampler.runtime.runner import Runner
from dpsampler.samplers import METHODS
from dpsampler.samplers.budget import SECOND, Allowance, Rung, rungs_from
from dpsampler.witnesses.search import Witnesses, find_witnesses

_FEW_DRAWS = 1000  # They give any probability to within 0.016.


@dataclass(frozen=True)
class Request:
    method: str
    draws: int
    seed: int
    tolerance: float
    effort: float  # Multiplies the work that each stage may do.
    options: Mapping[str, float] = field(default_factory=dict)  # Those that only this method has.
    budget: float | None = None  # For the whole run, in counted seconds of one core.
    adjustable: tuple[str, ...] = ()  # Of "draws" and "tolerance", those that may step down to fit the budget.

    @property
    def root(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed)

    def at(self, rung: Rung) -> "Request":
        """With the draws and the tolerance that its budget chose. With no budget there is no choice."""
        return self if self.budget is None else replace(self, draws=rung.draws, tolerance=rung.tolerance)

    def allowance(self, spent: float) -> Allowance:
        """Once so much work has been counted."""
        top = Rung(self.draws, self.tolerance)
        if self.budget is None:
            return Allowance((top,), math.inf, spent)
        return Allowance(rungs_from(top, self.adjustable), self.budget * SECOND, spent)

    def key(self, problem: Problem) -> str:
        """What every cached stage depends on: the data, the model, the method with its code, and the seed."""
        return digest(_key(problem, METHODS[self.method].module), self.method, self.seed)


def fewer_draws(request: Request, before_draws: float, draw_cost: float) -> tuple[Saving, ...]:
    """For a forecast: what a tenth of the draws would leave, or `_FEW_DRAWS` if those are more."""
    draws = max(request.draws // 10, _FEW_DRAWS)
    if draws >= request.draws or request.budget is not None:
        return ()
    price = f"Monte Carlo errors {math.sqrt(request.draws / draws):.2g} times as large"
    return (Saving(f"--draws {draws}", before_draws + draws * draw_cost, price),)


def _key(problem: Problem, module: str) -> str:
    """Of a problem, and of the code that works on it from that module."""
    parts = problem.kernel, problem.observation_model, problem.weights
    code = source_digest(module, *(type(part).__module__ for part in parts))
    return digest(code, np.__version__, problem.y, problem.counts, *parts)


def witnesses_of(problem: Problem, runner: Runner) -> Witnesses:
    """As part of the pilot. They are the same for every method and seed."""
    return runner.stage("pilot", _key(problem, find_witnesses.__module__), Witnesses, partial(find_witnesses, problem))


@dataclass(frozen=True, eq=False)
class Outcome:
    """Draws, and what can be said for them. A figure that the method does not have is None."""

    draws: Mixtures  # Each sorted by location.
    iid: bool
    certified: bool | None
    verdict: str  # A plain sentence or two on how far the draws can be trusted.
    tv_error: float | None = None
    log_evidence: float | None = None  # Of the data in their own units.
    log_evidence_se: float | None = None
    diagnostics: Arrays = field(default_factory=dict)  # For the report. They are saved with the run.
    rung: Rung | None = None  # The draws and the tolerance that a budget chose. A saved run has them in its request.
