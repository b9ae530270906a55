"""The pilot: plain chains from dispersed starts."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dpsampler.chain.costs import step_cost
from dpsampler.chain.learning import first_schedule
from dpsampler.chain.link import MoveSchedule
from dpsampler.chain.starts import dispersed_start
from dpsampler.chain.walk import walk
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import CHUNKS, ParallelMap, seed_of
from dpsampler.samplers.annulus.budget import Budget


@dataclass(frozen=True, eq=False)
class Pilot:
    states: Mixtures  # Of `CHUNKS` chains, one after the other, each of equally many consecutive steps.


def _chain(
    problem: Problem, schedule: MoveSchedule, budget: Budget, seed: np.random.SeedSequence, number: int
) -> Mixtures:
    start = dispersed_start(problem, number, np.random.default_rng(seed_of(seed, "start", number)))
    burn_in = budget.burn_in * schedule.burn_in_factor
    return walk(problem, schedule, start, seed_of(seed, "chain", number), count=budget.pilot, burn_in=burn_in)


def run_pilot(problem: Problem, budget: Budget, seed: np.random.SeedSequence, parallel_map: ParallelMap) -> Pilot:
    schedule = first_schedule(problem, seed)
    cost = CHUNKS * (budget.burn_in * schedule.burn_in_factor + budget.pilot) * step_cost(problem, schedule, 5)
    return Pilot(
        Mixtures.join(list(parallel_map(partial(_chain, problem, schedule, budget, seed), range(CHUNKS), cost)))
    )
