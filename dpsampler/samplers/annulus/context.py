"""What all attempts at a certificate share: the problem, the budget, and the pilot of each space."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from dpsampler.chain.partitions.records import Partitions
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import CHUNKS, seed_of
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.annulus.effort import Effort
from dpsampler.samplers.annulus.pilot import Pilot, pilot_cost, run_pilot
from dpsampler.samplers.annulus.spaces import AnyStates, Space
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.samplers.base import Request
from dpsampler.samplers.budget import Allowance
from dpsampler.samplers.gibbs.burn_in import EarlierChains
from dpsampler.witnesses.search import Witnesses
from dpsampler.witnesses.starts import evenly_spaced

_PROVISIONAL_STATES = 400  # Of the pilot, for a first answer.
_SIGHTED_ENDS = (
    8  # Of the pilot on mixtures, whose chains may have reached a region that those among partitions missed.
)


@dataclass(eq=False)
class Context:
    problem: Problem
    witnesses: Witnesses
    request: Request
    runner: Runner
    chains: EarlierChains = field(default_factory=EarlierChains)  # Where the chains stand, should MCMC have to go on.
    sightings: list[AnyStates] = field(default_factory=list)  # States that a pool for couplings must not overlook.
    _pilots: dict[str, tuple[Pilot, str]] = field(default_factory=dict)
    _step_costs: dict[str, float] = field(default_factory=dict)

    @property
    def allowance(self) -> Allowance:
        return self.request.allowance(self.runner.spent)

    def leaves_room(self, cost: float) -> bool:
        """Whether so much work on what may come to nothing would leave enough of the budget for MCMC."""
        return self.runner.spent + cost <= TUNING.most_before_fallback * self.allowance.whole

    def step_cost(self, space: Space) -> float:
        """Of its chain, as far as the witnesses tell."""
        if space.name not in self._step_costs:
            walker = space.walker(seed_of(self.request.root, space.name))
            self._step_costs[space.name] = walker.step_cost(self.witnesses.likely_k)
        return self._step_costs[space.name]

    def effort_for(self, space: Space) -> Effort:
        effort = Effort.of(self.request.effort).thinned(space.share_of_steps, space.share_of_states)
        return effort.within(self.allowance.whole, self.step_cost(space)) if self.allowance.is_limited else effort

    def cost_of_pilot(self, space: Space) -> float:
        """It is nothing once the pilot has run."""
        if space.name in self._pilots:
            return 0.0
        return pilot_cost(space.walker(self.request.root), self.witnesses, self.effort_for(space))

    def pilot(self, space: Space) -> tuple[Pilot, str]:
        """The space's pilot and its key in the cache. It runs when it is first asked for."""
        if space.name not in self._pilots:
            effort, seed = self.effort_for(space), seed_of(self.request.root, space.name)
            key = digest(self.request.key(self.problem), space.name, effort.burn_in, effort.pilot)
            task = partial(run_pilot, space, self.witnesses, effort, seed_of(seed, "pilot"))
            pilot = self.runner.stage("pilot", key, Pilot, task)
            self._pilots[space.name] = pilot, key
            if isinstance(ends := pilot.ends, Partitions):
                self.chains.partitions = ends
            else:
                self.chains.mixtures = ends
                self.sightings.append(ends.take(np.arange(0, CHUNKS, CHUNKS // _SIGHTED_ENDS)))
            self.runner.progress.provisional(partial(_provisional, space, pilot, seed))
        return self._pilots[space.name]


def _provisional(space: Space, pilot: Pilot, seed: np.random.SeedSequence) -> Mixtures:
    some = evenly_spaced(len(pilot.states.k), _PROVISIONAL_STATES)
    return space.walker(seed).as_mixtures(pilot.states.take(some), seed_of(seed, "provisional"))
