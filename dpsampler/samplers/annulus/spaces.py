"""What a space has to provide, and which spaces a problem should try."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from dpsampler.arrays import Arrays, Floats
from dpsampler.chain.partitions import walk
from dpsampler.chain.partitions.records import Partitions
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap
from dpsampler.samplers.annulus.annuli.space import AnnuliSpace
from dpsampler.samplers.annulus.annuli.splitting import AnnuliSplitting
from dpsampler.samplers.annulus.couplings.tuning import TUNING as COUPLING_TUNING
from dpsampler.samplers.annulus.fits import Fit, Material
from dpsampler.samplers.annulus.partitions.space import PartitionSpace
from dpsampler.samplers.annulus.partitions.splitting import PartitionSplitting
from dpsampler.samplers.annulus.tuning import TUNING
from dpsampler.witnesses.chains import groups_shown, mixtures_are_rivals, partitions_are_usable, partitions_come_first
from dpsampler.witnesses.search import Witnesses
from dpsampler.witnesses.walkers import Walker

AnyStates = Mixtures | Partitions
AnySplitting = AnnuliSplitting | PartitionSplitting


class Space(Protocol):
    @property
    def problem(self) -> Problem: ...

    @property
    def name(self) -> str: ...

    @property
    def share_of_steps(self) -> float:
        """Of those that the effort gives the pilot and a round."""

    @property
    def share_of_states(self) -> float:
        """A further share, of all those steps but the burn-in."""

    @property
    def steps_for_state(self) -> float:
        """A first round costs about so many plain steps for each state of its tours."""

    @property
    def kept_states(self) -> int:
        """The most of a round's that are kept for the next."""

    def can_hold(self, k: float) -> bool:
        """Whether it could serve a posterior with about so many components."""

    def walker(self, seed: np.random.SeedSequence, splitting: Any = None) -> Walker[Any]:
        """Its chain: with the moves of a splitting, or with those for a chain that has seen nothing."""

    def fit(self, material: Material, seed: np.random.SeedSequence, parallel_map: ParallelMap) -> Fit:
        """Raises `NoTourStarts` if the proposal is of no use."""

    def diagnostics(self, splitting: Any, log_ratio: Floats) -> Arrays:
        """What the report shows of a proposal."""


def joined(parts: Sequence[Any]) -> Any:
    """States of either space."""
    return type(parts[0]).join(parts)


def space_of(problem: Problem, splitting: AnySplitting) -> Space:
    return AnnuliSpace(problem) if isinstance(splitting, AnnuliSplitting) else PartitionSpace(problem)


@dataclass(frozen=True, eq=False)
class Couplings:
    """In place of a space for tours, this stands for coupled chains among partitions."""

    problem: Problem

    name = "couplings"


def spaces_for(problem: Problem, witnesses: Witnesses) -> list[tuple[Space | Couplings, float]]:
    """In the order in which to try them, each with the cost of a draw so far from which it is worth a try."""
    annuli, partitions, groups = AnnuliSpace(problem), PartitionSpace(problem), groups_shown(witnesses)
    if not partitions_are_usable(problem, witnesses):
        return [(annuli, 0.0)]
    cheapest = COUPLING_TUNING.cheapest_draw * walk.step_cost(problem, witnesses.likely_k)
    couplings = Couplings(problem), max(cheapest, TUNING.cheap_draw)
    if partitions_come_first(problem, witnesses):
        rival = mixtures_are_rivals(problem) and annuli.can_hold(groups)
        return [(partitions, 0.0), couplings, *[(annuli, TUNING.cheap_draw)] * rival]
    worth_a_try = np.inf
    if problem.n <= TUNING.few_rows and not problem.kernel.n_statistics:
        worth_a_try = TUNING.cheap_draw_of_few
    elif groups >= TUNING.some_groups and not problem.kernel.n_statistics:
        worth_a_try = couplings[1] / 2
    return [(annuli, 0.0), (partitions, worth_a_try), couplings]
