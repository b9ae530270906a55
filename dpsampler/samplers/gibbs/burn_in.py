"""Starting the chains, burning them in, and choosing the kind of chain that mixes better."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.chain.learning import first_schedule, learn_schedule
from dpsampler.chain.link import MoveSchedule
from dpsampler.chain.partitions.records import Partitions
from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import ParallelMap, seed_of
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.base import Request
from dpsampler.samplers.gibbs import partition_segments
from dpsampler.samplers.gibbs.batches import Batch, Chains, chain_after_chain, walk
from dpsampler.samplers.gibbs.segments import Position
from dpsampler.samplers.gibbs.traces import least_effective_size, mixing_figures
from dpsampler.samplers.gibbs.tuning import TUNING
from dpsampler.witnesses.chains import mixtures_are_rivals, partitions_are_usable, partitions_come_first
from dpsampler.witnesses.search import Witnesses
from dpsampler.witnesses.starts import burn_in_all, burn_in_cost, evenly_spaced, weigh_ends
from dpsampler.witnesses.walkers import MixtureWalker, PartitionWalker, Walker


@dataclass(eq=False)
class EarlierChains:
    """The last states of chains that another method has already run, from which these can go on."""

    mixtures: Mixtures | None = None
    partitions: Partitions | None = None


class BurntIn(NamedTuple):
    chains: Chains
    steps: int
    effective_size: float  # The least of any figure, in the second half of the burn-in.
    log_likelihood: Floats  # Of the states of that half.

    @property
    def efficiency(self) -> float:
        """Effective draws for the work."""
        return self.effective_size / (max(self.steps, 1) * self.chains.step_cost)


@dataclass(frozen=True, eq=False)
class _Starts:
    states: Mixtures | Partitions
    cost: float


@dataclass(frozen=True, eq=False)
class BurnIn:
    """`steps` is the length of the burn-in. Unless it is `stated`, a budget may shorten it."""

    problem: Problem
    witnesses: Witnesses
    request: Request
    runner: Runner
    earlier: EarlierChains
    chains: int
    steps: int
    stated: bool

    def of_the_better_chain(self) -> BurntIn:
        """The chain that suits the problem goes first. If it mixes slowly, the other gets a burn-in too."""
        problem, witnesses = self.problem, self.witnesses
        partitions_first = partitions_come_first(problem, witnesses)
        first = self._run(self._walker(partitions_first), np.inf)
        has_rival = mixtures_are_rivals(problem) if partitions_first else partitions_are_usable(problem, witnesses)
        if not has_rival or first.effective_size >= TUNING.good_burn_in or first.steps < TUNING.least_compared:
            return first
        walker = self._walker(not partitions_first)
        most = TUNING.rival_work * first.chains.cost(first.steps, first.steps)
        if self._steps_within(walker, most) < max(TUNING.least_compared, self.steps * self.stated):
            return first
        rival = self._run(walker, most)
        lead = rival.log_likelihood.mean() - first.log_likelihood.mean()
        if abs(lead) > TUNING.better_fit * max(each.log_likelihood.std() for each in (first, rival)):
            return rival if lead > 0 else first  # The other is trapped where the fit is worse, however fast it moves.
        return rival if rival.effective_size >= TUNING.telling_size and rival.efficiency > first.efficiency else first

    def _walker(self, among_partitions: bool) -> Walker[Any]:
        if among_partitions:
            return PartitionWalker(self.problem)
        key, seed = digest(self.request.key(self.problem), "moves"), seed_of(self.request.root, "recipe")
        schedule = self.runner.stage("pilot", key, MoveSchedule, lambda _: first_schedule(self.problem, seed))
        return MixtureWalker(self.problem, schedule)

    def _steps_within(self, walker: Walker[Any], cost: float) -> int:
        """The steps of each chain that cost no more than that, nor more than the burn-in's share of the budget."""
        cost = min(cost, TUNING.burn_in_share * self.request.allowance(self.runner.spent).left)
        step_cost = walker.step_cost(self.witnesses.likely_k)
        return int(min(self.steps, max(cost / (self.chains * step_cost), 0)))

    def _run(self, walker: Walker[Any], most_cost: float) -> BurntIn:
        """In two halves, after each of which the moves are learnt afresh. From then on they are fixed."""
        steps = self.steps if self.stated else max(self._steps_within(walker, most_cost), TUNING.shortest_burn_in)
        start, size, log_likelihood = self._started(walker, steps), 0.0, np.zeros((1, 1))
        for half, count in enumerate((steps // 2, steps - steps // 2)):
            if count:
                kept = TUNING.compared_states if start.among_partitions else TUNING.learning_states
                seed, thin = seed_of(self.request.root, "burn-in", half), max(count // kept, 1)
                thin = min(max(thin, int(start.keeping_cost / start.step_cost) + 1), count)
                batches = list[Batch]()
                start = walk(self.runner, "pilot", start, count, thin, seed, batches)
                seen, log_likelihood = chain_after_chain(batches, [count // thin] * self.chains)
                if not self.runner.stages["pilot"]["cached"]:
                    self.runner.progress.provisional(partial(seen.head, len(seen.k)))
                size = least_effective_size(mixing_figures(self.problem.kernel, seen, log_likelihood))
                start = self._learnt(start, seen, seed)
        return BurntIn(start, steps, size, log_likelihood)

    def _started(self, walker: Walker[Any], steps: int) -> Chains:
        problem = self.problem
        earlier = self.earlier.mixtures if isinstance(walker, MixtureWalker) else self.earlier.partitions
        trial = min(int(TUNING.trial_share * steps), TUNING.trial_steps * walker.burn_in_factor)
        allowed = TUNING.burn_in_share * self.request.allowance(self.runner.spent).left
        trial = int(trial * np.clip(allowed / burn_in_cost(walker, self.witnesses, self.chains, trial), 0, 1))
        key = digest(self.request.key(problem), type(walker).__name__, self.chains, steps, trial, *(earlier or ()))
        starts = self.runner.stage("pilot", key, _Starts, partial(self._choose_starts, walker, earlier, trial)).states
        if isinstance(starts, Partitions):
            each = (starts.take(np.array([chain])) for chain in range(self.chains))
            positions = [partition_segments.position_at(problem, state) for state in each]
            schedule = PartitionSchedule.typical_of(problem, starts).thorough()
            return Chains(problem, key, schedule, float(starts.k.mean()), positions)
        assert isinstance(walker, MixtureWalker)
        positions = [Position.at(rows) for rows in np.split(starts.table, starts.starts[1:])]
        return Chains(problem, key, walker.schedule, float(starts.k.mean()), positions)

    def _choose_starts(self, walker: Walker[Any], earlier: Any, steps: int, parallel_map: ParallelMap) -> _Starts:
        """Chains cannot weigh their modes against each other, so none starts in one that is plainly light."""
        seed = seed_of(self.request.root, "starts")
        ends = burn_in_all(walker, self.witnesses, self.chains * (earlier is None), steps, seed, parallel_map)[1]
        if earlier is not None:  # They stand in for dispersed starts, but may have missed a witness's mode.
            some = earlier.take(evenly_spaced(len(earlier.k), TUNING.weighed_ends))
            ends = ends.joined(weigh_ends(walker, some, ends.floor, seed, parallel_map))
        return _Starts(ends.chosen(self.chains, TUNING.log_share), ends.cost)

    def _learnt(self, start: Chains, seen: Mixtures, seed: np.random.SeedSequence) -> Chains:
        if start.among_partitions:
            states = Partitions.join([partition_segments.state_at(position) for position in start.positions])
            return replace(start, schedule=PartitionSchedule.typical_of(self.problem, states), k=float(states.k.mean()))
        rng = np.random.default_rng(seed_of(seed, "recipe"))
        key = digest(start.key, "moves")
        schedule = self.runner.stage("pilot", key, MoveSchedule, lambda _: learn_schedule(self.problem, seen, rng))
        return replace(start, schedule=schedule, k=float(seen.k.mean()))
