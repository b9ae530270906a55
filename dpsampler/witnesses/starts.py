"""Where chains should start: burn in from every witness and from dispersed starts, and weigh where each one ends."""

from dataclasses import dataclass
from functools import partial
from typing import Generic

import numpy as np

from dpsampler.arrays import Ints
from dpsampler.runtime.chunks import ParallelMap, seed_of
from dpsampler.witnesses.regions import Mass, weigh, weighing_cost
from dpsampler.witnesses.search import Witnesses
from dpsampler.witnesses.tuning import TUNING
from dpsampler.witnesses.walkers import States, Walker


@dataclass(frozen=True, eq=False)
class Ends(Generic[States]):
    """Of chains that have burnt in, each with the mass of its region."""

    states: States
    masses: list[Mass]
    floor: float  # The log mass of the heaviest region, from below.
    cost: float  # Of reaching and weighing them.

    def joined(self, other: "Ends[States]") -> "Ends[States]":
        states = type(self.states).join([self.states, other.states])
        return Ends(states, self.masses + other.masses, max(self.floor, other.floor), self.cost + other.cost)

    def heavier_than(self, log_share: float) -> States:
        """Those whose regions may hold that share of the heaviest."""
        light = np.array([mass.below(self.floor + log_share) for mass in self.masses])
        return self.states.take(np.flatnonzero(~light if not light.all() else light))

    def chosen(self, count: int, log_share: float) -> States:
        """Starts for `count` chains: the best end, and others of every K.

        An end whose region holds less than that share of the heaviest is left out, and others repeat in its place.
        """
        best = int(np.argmax([mass.low for mass in self.masses]))
        by_k = np.argsort(self.states.k, kind="stable")
        others: list[int] = [j for j in by_k.tolist() if j != best and not self.masses[j].below(self.floor + log_share)]
        if len(others) >= count:
            others = [others[j] for j in np.linspace(0, len(others) - 1, count - 1).round().astype(int)]
        return self.states.take(np.resize([best, *others], count))


def burn_in_cost(walker: Walker[States], witnesses: Witnesses, dispersed: int, steps: int) -> float:
    """Of `burn_in_all`."""
    k = float(witnesses.mixtures.k.mean())
    each = steps * walker.step_cost(k, burning_in=True) + weighing_cost(walker.problem, k)
    return (len(witnesses.floors) + dispersed) * each


def burn_in_all(
    walker: Walker[States],
    witnesses: Witnesses,
    dispersed: int,
    steps: int,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> tuple[States, Ends[States]]:
    """So many `steps` from each witness, and from so many `dispersed` starts.

    Returns the witnesses as states, and the ends of all chains, of which the first are the witnesses'.
    """
    starts, cost = walker.at(witnesses), burn_in_cost(walker, witnesses, dispersed, steps)
    found = parallel_map(partial(_burn_in, walker, starts, steps, seed), range(len(starts.k) + dispersed), cost)
    ends, masses = zip(*found, strict=True)
    floor = max(witnesses.floors.max(), *(mass.low for mass in masses))
    return starts, Ends(type(starts).join(ends), list(masses), float(floor), cost)


def weigh_ends(
    walker: Walker[States], states: States, floor: float, seed: np.random.SeedSequence, parallel_map: ParallelMap
) -> Ends[States]:
    """Of chains that have already run. `floor` is a log mass that some region is known to exceed."""
    cost = len(states.k) * weighing_cost(walker.problem, float(states.k.mean())) / TUNING.weighed_states
    masses = list(parallel_map(partial(_weigh_end, walker, states, seed), range(len(states.k)), cost))
    return Ends(states, masses, float(max(floor, *(mass.low for mass in masses))), cost)


def _weigh_end(walker: Walker[States], states: States, seed: np.random.SeedSequence, number: int) -> Mass:
    return weigh_states(walker, states.take(np.array([number])), seed_of(seed, "weigh", number))


def _burn_in(
    walker: Walker[States], starts: States, steps: int, seed: np.random.SeedSequence, number: int
) -> tuple[States, Mass]:
    if number < len(starts.k):
        start = starts.take(np.array([number]))
    else:
        start = walker.dispersed(number - len(starts.k), seed_of(seed, "start", number - len(starts.k)))
    last = max(int(TUNING.weighed_share * steps), 1)
    states = walker.walk(start, seed_of(seed, "burn-in", number), last, max(steps - last, 0))
    return states.take(np.array([last - 1])), weigh_states(walker, states, seed_of(seed, "weigh", number))


def evenly_spaced(count: int, most: int) -> Ints:
    """Up to `most` of so many places, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).astype(int))


def weigh_states(walker: Walker[States], states: States, seed: np.random.SeedSequence) -> Mass:
    """The region in which a chain has these states, from a few of them."""
    some = states.take(evenly_spaced(len(states.k), TUNING.weighed_states))
    return weigh(walker.problem, walker.as_mixtures(some, seed), np.random.default_rng(seed))
