"""Chains whose prior favours more clusters. They meet the rare splits that make long tours far sooner than tours do."""

from dataclasses import replace
from functools import partial

import numpy as np

from dpsampler.chain.partitions import walk
from dpsampler.chain.partitions.records import Partitions
from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import CHUNKS, ParallelMap, seed_of
from dpsampler.samplers.annulus.partitions.tuning import TUNING


def _chain(
    problem: Problem,
    schedule: PartitionSchedule,
    starts: Partitions,
    count: int,
    seed: np.random.SeedSequence,
    number: int,
) -> Partitions:
    tilted = replace(schedule, tilt=schedule.tilt * 2 * (number + 1) / CHUNKS)
    states = walk.walk(problem, tilted, starts.take(np.array([number])), seed_of(seed, "survey", number), count=count)
    return states.take(np.arange(1, count, 2))


def survey(
    problem: Problem,
    schedule: PartitionSchedule,
    seen: Partitions,
    steps: int,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Partitions:
    """Every other state of so many steps in all."""
    starts = seen.take(np.random.default_rng(seed_of(seed, "starts")).integers(len(seen.k), size=CHUNKS))
    tilted = replace(schedule, tilt=TUNING.survey_tilt / max(float(seen.k.std()), 1.0))
    cost = steps * walk.step_cost(problem, float(seen.k.mean()) + 1)
    chains = parallel_map(partial(_chain, problem, tilted, starts, steps // CHUNKS + 2, seed), range(CHUNKS), cost)
    return Partitions.join(list(chains))
