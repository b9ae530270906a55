"""Chains that are pushed towards many components, to show where the ellipsoids of the rare K belong.

The longest tours are excursions to such K, and a plain chain spends too little time there to fit more than one
ellipsoid. A push that depends on K alone leaves the posterior given K as it is.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.link import MoveSchedule
from dpsampler.chain.walk import walk
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import CHUNKS, ParallelMap, seed_of
from dpsampler.samplers.annulus.annuli.tuning import TUNING


def _chain(
    problem: Problem,
    schedule: MoveSchedule,
    tilt: Floats,
    starts: Mixtures,
    count: int,
    seed: np.random.SeedSequence,
    j: int,
) -> Mixtures:
    return walk(problem, schedule, starts.take(np.array([j])).table, seed_of(seed, j), count=count, tilt=tilt)


def run_survey(
    problem: Problem,
    schedule: MoveSchedule,
    seen: Mixtures,
    frequencies: Ints,
    states: int,
    step_cost: float,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Mixtures:
    """About so many `states`, from chains that start among those `seen`. K = 0..capacity has the `frequencies`."""
    tilt = np.log(frequencies.max() / np.maximum(frequencies, TUNING.rarest_k * frequencies.sum()))
    tilt[: frequencies.argmax()] = 0.0
    chances = np.exp(tilt[seen.k]) * (frequencies[seen.k] + 1) / np.bincount(seen.k)[seen.k]
    starts = seen.take(np.random.default_rng(seed).choice(len(chances), CHUNKS, p=chances / chances.sum()))
    even = replace(schedule, rates=np.zeros(0))  # These chains are mostly where the rates are high.
    task = partial(_chain, problem, even, tilt, starts, max(states // CHUNKS, 1), seed)
    return Mixtures.join(list(parallel_map(task, range(CHUNKS), states * step_cost)))
