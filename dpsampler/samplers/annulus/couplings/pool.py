"""The pool: the frozen states from which every draw's chain and every pair starts.

Every region that may matter has to be in it. Only then can pairs that meet show that the chain crosses between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dpsampler.chain.partitions import walk
from dpsampler.chain.partitions.records import Partitions
from dpsampler.logspace import log_sum
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap, seed_of
from dpsampler.samplers.annulus.pilot import Pilot
from dpsampler.samplers.annulus.spaces import AnyStates
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.witnesses.floors import log_densities
from dpsampler.witnesses.search import Witnesses
from dpsampler.witnesses.starts import weigh_ends
from dpsampler.witnesses.walkers import PartitionWalker


@dataclass(frozen=True, eq=False)
class Pool:
    states: Partitions
    witnesses: int  # So many of them are witnesses, which each hold mass enough to matter.
    cost: float


def choose_pool(
    problem: Problem,
    ends: Partitions,
    sightings: Sequence[AnyStates],
    witnesses: Witnesses,
    pilot: Pilot,
    tolerance: float,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Pool:
    """The `ends` of a trial and the `sightings` of attempts by tours, but for those whose regions are surely
    negligible; and every heavy witness.
    """
    others = [
        states if isinstance(states, Partitions) else _partitions_of(problem, states, seed_of(seed, "sighting", number))
        for number, states in enumerate(sightings)
    ]
    weighed = weigh_ends(PartitionWalker(problem), Partitions.join([ends, *others]), pilot.floor, seed, parallel_map)
    heavy = int(np.count_nonzero(witnesses.floors > weighed.floor + math.log(tolerance / 10)))
    assert isinstance(pilot.witnesses, Partitions)
    states = Partitions.join([weighed.heavier_than(math.log(TUNING.least_share)), pilot.witnesses.head(heavy)])
    return Pool(states, heavy, weighed.cost)


def _partitions_of(problem: Problem, mixtures: Mixtures, seed: np.random.SeedSequence) -> Partitions:
    """For each mixture, a partition in which every distinct row joins a component at random, by its probability."""
    rng, code, found = np.random.default_rng(seed), problem.observation_model.link(), []
    for rows in np.split(mixtures.table, mixtures.starts[1:]):
        logs = log_densities(code, problem.y, rows[:, 1:]) + np.log(rows[:, :1])
        below = np.exp(logs - log_sum(logs, axis=0)).cumsum(axis=0)[:-1] < rng.random(len(problem.counts))
        found.append(walk.with_fitted_hyper(problem, walk.from_labels(problem, below.sum(axis=0)), seed))
    return Partitions.join(found)
