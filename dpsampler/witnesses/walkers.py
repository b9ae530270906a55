"""Plain runs of either Markov chain behind one interface, from dispersed starts and from witnesses."""

from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

import numpy as np

from dpsampler.chain import costs
from dpsampler.chain.annealing import Annealing
from dpsampler.chain.link import MoveSchedule
from dpsampler.chain.partitions import walk as partitions
from dpsampler.chain.partitions.records import Partitions
from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.chain.starts import dispersed_labels, dispersed_start
from dpsampler.chain.tuning import TUNING
from dpsampler.chain.walk import walk
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import seed_of
from dpsampler.witnesses.search import Witnesses

States = TypeVar("States", Mixtures, Partitions)


class Walker(Protocol[States]):
    """It is sent to workers. A start is one state."""

    @property
    def problem(self) -> Problem: ...

    @property
    def burn_in_factor(self) -> int:
        """How many times longer than most this chain takes to forget a poor start."""

    def dispersed(self, number: int, seed: np.random.SeedSequence) -> States:
        """Successive numbers take the kinds of start in turn."""

    def at(self, witnesses: Witnesses) -> States:
        """A start at each witness, with any hyperparameter fitted to it."""

    def walk(self, start: States, seed: np.random.SeedSequence, count: int, burn_in: int = 0) -> States:
        """`count` successive states."""

    def as_mixtures(self, states: States, seed: np.random.SeedSequence) -> Mixtures: ...

    def step_cost(self, k: float, burning_in: bool = False) -> float: ...


@dataclass(frozen=True, eq=False)
class MixtureWalker:
    problem: Problem
    schedule: MoveSchedule
    annealing: Annealing | None = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "annealing", Annealing.if_needed(self.problem))

    @property
    def burn_in_factor(self) -> int:
        return self.schedule.burn_in_factor

    def dispersed(self, number: int, seed: np.random.SeedSequence) -> Mixtures:
        rows = dispersed_start(self.problem, number, np.random.default_rng(seed))
        rows = self.annealing.dispersed(rows, seed) if self.annealing else rows
        return Mixtures(np.array([len(rows)]), rows)

    def at(self, witnesses: Witnesses) -> Mixtures:
        found, seed = witnesses.mixtures, np.random.SeedSequence(0)
        if self.annealing is None:
            return found
        starts = [
            self.annealing.simplified(rows, seed_of(seed, "witness", number))
            for number, rows in enumerate(np.split(found.table, found.starts[1:]))
        ]
        return Mixtures(np.array([len(rows) for rows in starts]), np.concatenate(starts))

    def walk(self, start: Mixtures, seed: np.random.SeedSequence, count: int, burn_in: int = 0) -> Mixtures:
        return walk(self.problem, self.schedule, start.table, seed, count=count, burn_in=burn_in)

    def as_mixtures(self, states: Mixtures, seed: np.random.SeedSequence) -> Mixtures:
        return states

    def step_cost(self, k: float, burning_in: bool = False) -> float:
        return costs.step_cost(self.problem, self.schedule, k)


@dataclass(frozen=True, eq=False)
class PartitionWalker:
    """Each run takes a surrogate that suits its own start."""

    problem: Problem
    search_steps: int = 0  # Of burn-in, that a dispersed start has already had.
    burn_in_factor: int = 1

    def dispersed(self, number: int, seed: np.random.SeedSequence) -> Partitions:
        problem, rng = self.problem, np.random.default_rng(seed)
        largest = min(problem.weights.capacity, int(np.count_nonzero(problem.counts)), TUNING.most_in_start)
        start = partitions.from_labels(
            problem, dispersed_labels(problem.observation_model.positions(problem.y.T), largest, number, rng)
        )
        start = partitions.with_fitted_hyper(problem, start, seed)
        return self.walk(start, seed_of(seed, "search"), 1, self.search_steps) if self.search_steps else start

    def at(self, witnesses: Witnesses) -> Partitions:
        starts = [partitions.from_labels(self.problem, labels.astype(np.int64)) for labels in witnesses.labels]
        seed = np.random.SeedSequence(0)
        return Partitions.join([partitions.with_fitted_hyper(self.problem, start, seed) for start in starts])

    def walk(self, start: Partitions, seed: np.random.SeedSequence, count: int, burn_in: int = 0) -> Partitions:
        if burn_in:
            thorough, first = self._schedule(start).thorough(), seed_of(seed, "burn-in")
            start = partitions.walk(self.problem, thorough, start, first, count=1, burn_in=burn_in)
        return partitions.walk(self.problem, self._schedule(start), start, seed, count=count)

    def as_mixtures(self, states: Partitions, seed: np.random.SeedSequence) -> Mixtures:
        return partitions.mixtures_near(self.problem, states, seed)

    def step_cost(self, k: float, burning_in: bool = False) -> float:
        thorough = replace(PartitionSchedule.untuned(self.problem), splits=partitions.usual_splits(k))
        return partitions.step_cost(self.problem, k, thorough if burning_in else None)

    def _schedule(self, start: Partitions) -> PartitionSchedule:
        return PartitionSchedule.near(self.problem, start)
