"""Probes: plain chains that look for regions where tours would not end."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dpsampler.arrays import frozen
from dpsampler.runtime.chunks import seed_of
from dpsampler.samplers.annulus.tours import Splitting
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.witnesses.starts import weigh_states
from dpsampler.witnesses.walkers import Walker


class Probe(NamedTuple):
    uncovered: Any  # Its states after long without regenerating, be that in the burn-in.
    stuck_at: Any  # If it is stuck, the first state that shows it; else none.

    @property
    def stuck(self) -> bool:
        return len(self.stuck_at.k) > 0


@dataclass(frozen=True, eq=False)
class Prober:
    """A probe is stuck if, after its burn-in, it goes over `patience` steps without regenerating.

    A region that is surely negligible is not held against the proposal. That is proved where the likelihood is below
    1e-9 Z, since such states cannot hold more than 1e-9 of the posterior. Elsewhere the region is weighed.
    """

    walker: Walker[Any]
    splitting: Splitting
    starts: Any  # Of the first probes. The others have dispersed starts.
    settled: int  # So many of the first need no burn-in, as their starts are known to hold mass.
    burn_in: int
    patience: int
    log_evidence: float
    tolerance: float
    seed: np.random.SeedSequence


def run_probe(prober: Prober, number: int) -> Probe:
    walker, splitting, seed = prober.walker, prober.splitting, seed_of(prober.seed, "probe", number)
    if number < len(prober.starts.k):
        start = prober.starts.take(np.array([number]))
    else:
        start = walker.dispersed(number, seed_of(seed, "start"))
    burn_in = 0 if number < prober.settled else prober.burn_in
    target, chain, split = splitting.link(walker.problem, seed)
    uncovered, stuck_at = splitting.new_record(chain, TUNING.probe_states), splitting.new_record(chain, 1)
    thin = 1 + (burn_in + 2 * prober.patience) // TUNING.probe_states
    limits = int(burn_in), int(prober.patience), int(thin), prober.log_evidence + math.log(TUNING.negligible_likelihood)
    splitting.loops.probe(target, chain, split, frozen(start.table), limits, uncovered, stuck_at)
    probe = Probe(splitting.recorded(uncovered), splitting.recorded(stuck_at))
    if probe.stuck and number >= prober.settled:
        last = probe.uncovered.take(np.arange(len(probe.uncovered.k))[-1:])
        least = prober.log_evidence + math.log(prober.tolerance)
        if all(weigh_states(walker, states, seed).below(least) for states in (probe.stuck_at, last) if len(states.k)):
            return Probe(start.head(0), start.head(0))
    return probe
