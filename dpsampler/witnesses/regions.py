"""How much of the evidence lies in the region around a state.

Draw a partition z from r = p(z | y, mixture). Then log p(y, z) - log r(z) estimates the log mass of the region from
below: it is the variational bound. What it misses is the information that z holds about the mixture, which is nil for
a component that shares no rows with another, and at most about half a log of its size for each parameter otherwise.
"""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.logspace import log_sum
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.witnesses import floors
from dpsampler.witnesses.tuning import TUNING


class Mass(NamedTuple):
    """Rough limits on the log mass of a region, for the standardized data."""

    low: float
    high: float

    def below(self, log_mass: float) -> bool:
        """Whether the region, with all that single states miss of it, is lighter than that."""
        return self.high + TUNING.region_margin < log_mass


def weigh(problem: Problem, states: Mixtures, rng: np.random.Generator) -> Mass:
    """The region in which a chain has these states."""
    return Mass(
        *np.mean([_weigh_one(problem, rows, rng) for rows in np.split(states.table, states.starts[1:])], axis=0)
    )


def weighing_cost(problem: Problem, k: float) -> float:
    """In rough nanoseconds."""
    return TUNING.weighed_states * (floors.cost(problem, k) + 60 * k * len(problem.counts))


def _weigh_one(problem: Problem, rows: Floats, rng: np.random.Generator) -> Mass:
    logs = floors.log_densities(problem.observation_model.link(), problem.y, rows[:, 1:]) + np.log(rows[:, :1])
    logs -= logs.max(axis=0)
    logs -= log_sum(logs, axis=0)
    chances = np.exp(logs)
    entropies = -(chances * logs) @ problem.counts
    information = (1 + problem.kernel.n_parameters) / 2 * np.log1p(chances @ problem.counts)
    drawn = rng.multinomial(problem.counts.astype(np.int64), chances.T).T
    log_proposal, held = float(np.einsum("ki,ki->", drawn, logs)), drawn.any(axis=1)
    del logs, chances  # Each is large for a long column.
    members = drawn[held].astype(float)
    low = floors.log_marginal(problem, members, rows[held, 1:], rng)[0] + floors.log_prior_of(problem.weights, members)
    low -= log_proposal
    return Mass(low, low + float(np.minimum(2 * entropies, information).sum()))
