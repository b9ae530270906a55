"""Probes: plain chains from dispersed starts, which look for regions where tours would not end."""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.chain.records import Record, initialize, keep, new_record, recorded
from dpsampler.chain.starts import dispersed_start
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled.jit import entry
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import seed_of
from dpsampler.samplers.annulus.tours import Splitting, SplittingCode, advance, link_tours
from dpsampler.samplers.annulus.tuning import TUNING


class Probe(NamedTuple):
    uncovered: Mixtures  # Its states after long without regenerating, be that in the burn-in.
    stuck_at: Mixtures  # If it is stuck, the first state that shows it; else none.

    @property
    def stuck(self) -> bool:
        return len(self.stuck_at.k) > 0


@entry
def _probe(
    target: Target,
    chain: Chain,
    split: SplittingCode,
    start: Floats,
    limits: tuple[int, int, int, float],
    uncovered: Record,
    stuck_at: Record,
) -> None:
    burn_in, patience, thin, floor = limits
    initialize(target, chain, start)
    age = 0
    for t in range(burn_in + patience + patience // 4):
        level = advance(target, chain, split)
        age = 0 if level < split.log_c or chain.now.head.log_likelihood < floor else age + 1
        if age > patience // 2 and t % thin == 0:
            keep(chain.now, chain.order, uncovered)
        if min(age, t + 1 - burn_in) > patience:
            keep(chain.now, chain.order, stuck_at)


def run_probe(
    problem: Problem,
    splitting: Splitting,
    seed: np.random.SeedSequence,
    probe_starts: Mixtures,
    number: int,
    *,
    burn_in: int,
    patience: int,
    log_evidence: float,
) -> Probe:
    """A probe is stuck if, after its burn-in, it goes over `patience` steps unregenerated.

    The first probes start at the `probe_starts`, and the others at dispersed starts.
    A chain that is still far from the data is not held against the annuli: the states with a likelihood below
    1e-9 Z cannot hold more than 1e-9 of the posterior.
    """
    if number < len(probe_starts.k):
        start = probe_starts.take(np.array([number])).table
    else:
        start = dispersed_start(problem, number, np.random.default_rng(seed_of(seed, "start", number)))
    target, chain, split = link_tours(problem, splitting, seed_of(seed, "probe", number))
    uncovered, stuck_at = new_record(chain, TUNING.probe_states), new_record(chain, 1)
    thin = 1 + (burn_in + 2 * patience) // TUNING.probe_states
    limits = int(burn_in), int(patience), int(thin), log_evidence + math.log(TUNING.negligible_likelihood)
    _probe(target, chain, split, frozen(start), limits, uncovered, stuck_at)
    return Probe(recorded(uncovered), recorded(stuck_at))
