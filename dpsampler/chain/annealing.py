"""Starts for counts so large that a chain could not cross their likelihood: it is given the observations by degrees.

A chain's steps shrink as 1 / √n. So it begins on a small random part of the observations, where it moves freely and
sheds surplus components, and each larger part has its posterior within a few steps of the last.
"""

from dataclasses import replace

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.chain.link import MoveSchedule
from dpsampler.chain.tuning import TUNING
from dpsampler.chain.walk import walk
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import seed_of


def annealed(problem: Problem, schedule: MoveSchedule, start: Floats, seed: np.random.SeedSequence) -> Floats:
    """The rows of a mixture, from those of `start`; which they still are unless the counts are large."""
    if problem.n <= max(TUNING.anneal_from, TUNING.anneal_ratio * len(problem.counts)):
        return start
    rng, parts = np.random.default_rng(seed_of(seed, "parts")), [problem.counts.astype(np.int64)]
    while parts[-1].sum() > TUNING.anneal_least:
        parts.append(rng.binomial(parts[-1], 1 / TUNING.anneal_growth))
    for stage, counts in enumerate(parts[:0:-1]):
        part = replace(problem, counts=counts.astype(float))
        start = walk(part, schedule, start, seed_of(seed, "stage", stage), count=1, burn_in=TUNING.anneal_steps).table
    return start
