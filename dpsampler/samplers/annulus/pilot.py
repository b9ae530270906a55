"""The pilot: plain chains, from the witnesses and from dispersed starts."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dpsampler.arrays import Arrays
from dpsampler.model.mixtures import Mixtures
from dpsampler.runtime.chunks import CHUNKS, ParallelMap, seed_of
from dpsampler.samplers.annulus.effort import Effort
from dpsampler.samplers.annulus.spaces import AnyStates, Space, joined
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.witnesses.search import Witnesses
from dpsampler.witnesses.starts import burn_in_all, burn_in_cost
from dpsampler.witnesses.walkers import Walker

_SHOWN_CHAINS = 16  # The report shows so many of the pilot's chains,
_SHOWN_CELLS = 2e6  # or fewer if their components would hold more numbers than this.


class ShownPilot(NamedTuple):
    """Some of the pilot's chains, one after the other, which the report sets beside the draws."""

    states: Mixtures
    chains: int

    def emptied(self) -> "ShownPilot":
        """For a plan that is sent to workers, which have no use for it."""
        return ShownPilot(self.states.head(0), 0)

    def diagnostics(self) -> Arrays:
        return {"chain_k": self.states.k.reshape(self.chains, -1), "chain_table": self.states.table}


@dataclass(frozen=True, eq=False)
class Pilot:
    states: AnyStates  # Of `CHUNKS` chains, one after the other, each of equally many consecutive steps.
    witnesses: AnyStates  # As states.
    floor: float  # The log mass of the heaviest region, roughly and from below.
    cost: float

    @property
    def ends(self) -> AnyStates:
        """The last state of each chain."""
        return self.states.take(len(self.states.k) // CHUNKS * np.arange(1, CHUNKS + 1) - 1)

    def shown(self, walker: Walker[Any], seed: np.random.SeedSequence) -> ShownPilot:
        length = len(self.states.k) // CHUNKS
        cells = length * self.states.k.mean() * walker.problem.kernel.n_parameters
        chains = int(np.clip(_SHOWN_CELLS / cells, 1, _SHOWN_CHAINS))
        return ShownPilot(walker.as_mixtures(self.states.head(chains * length), seed_of(seed, "shown")), chains)


def _chain(walker: Walker[Any], starts: Any, count: int, seed: np.random.SeedSequence, number: int) -> Any:
    return walker.walk(starts.take(np.array([number])), seed_of(seed, "chain", number), count)


def pilot_cost(walker: Walker[Any], witnesses: Witnesses, effort: Effort) -> float:
    """As far as the witnesses tell it beforehand."""
    burn_in = burn_in_cost(walker, witnesses, TUNING.dispersed_starts, effort.burn_in * walker.burn_in_factor)
    return burn_in + CHUNKS * effort.pilot * walker.step_cost(float(witnesses.mixtures.k.mean()))


def run_pilot(
    space: Space, witnesses: Witnesses, effort: Effort, seed: np.random.SeedSequence, parallel_map: ParallelMap
) -> Pilot:
    """Chains go on from every region that may matter. The last few start at the heaviest witnesses themselves.

    Those would otherwise be missed if the burn-in left them, as it may well leave a light mode.
    """
    walker, log_share = space.walker(seed), math.log(TUNING.least_share)
    at_witnesses, ends = burn_in_all(
        walker, witnesses, TUNING.dispersed_starts, effort.burn_in * walker.burn_in_factor, seed, parallel_map
    )
    heavy = at_witnesses.head(np.count_nonzero(witnesses.floors > ends.floor + log_share))
    starts = joined([ends.chosen(CHUNKS - len(heavy.k), log_share), heavy])
    cost = CHUNKS * effort.pilot * walker.step_cost(float(starts.k.mean()))
    chains = parallel_map(partial(_chain, walker, starts, effort.pilot, seed), range(CHUNKS), cost)
    return Pilot(joined(list(chains)), at_witnesses, ends.floor, ends.cost + cost)
