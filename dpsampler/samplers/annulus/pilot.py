"""The pilot: plain chains, from the witnesses and from dispersed starts."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dpsampler.runtime.chunks import CHUNKS, ParallelMap, seed_of
from dpsampler.samplers.annulus.budget import Budget
from dpsampler.samplers.annulus.spaces import AnyStates, Space, joined
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.witnesses.search import Witnesses
from dpsampler.witnesses.starts import burn_in_all
from dpsampler.witnesses.walkers import Walker


@dataclass(frozen=True, eq=False)
class Pilot:
    states: AnyStates  # Of `CHUNKS` chains, one after the other, each of equally many consecutive steps.
    witnesses: AnyStates  # As states.
    floor: float  # The log mass of the heaviest region, roughly and from below.


def _chain(walker: Walker[Any], starts: Any, count: int, seed: np.random.SeedSequence, number: int) -> Any:
    return walker.walk(starts.take(np.array([number])), seed_of(seed, "chain", number), count)


def run_pilot(
    space: Space, witnesses: Witnesses, budget: Budget, seed: np.random.SeedSequence, parallel_map: ParallelMap
) -> Pilot:
    """Chains go on from every region that may matter. The last few start at the heaviest witnesses themselves.

    Those would otherwise be missed if the burn-in left them, as it may well leave a light mode.
    """
    walker, log_share = space.walker(seed), math.log(TUNING.least_share)
    ends = burn_in_all(
        walker, witnesses, TUNING.dispersed_starts, budget.burn_in * walker.burn_in_factor, seed, parallel_map
    )
    heavy = ends.witnesses.head(np.count_nonzero(witnesses.floors > ends.floor + log_share))
    starts = joined([ends.chosen(CHUNKS - len(heavy.k), log_share), heavy])
    cost = CHUNKS * budget.pilot * walker.step_cost(float(starts.k.mean()))
    chains = parallel_map(partial(_chain, walker, starts, budget.pilot, seed), range(CHUNKS), cost)
    return Pilot(joined(list(chains)), ends.witnesses, ends.floor)
