"""What a space has to provide, and which spaces a problem should try."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from dpsampler.arrays import Arrays, Floats
from dpsampler.chain.partitions.records import Partitions
from dpsampler.chain.starts import has_large_counts
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap
from dpsampler.samplers.annulus.annuli.space import AnnuliSpace
from dpsampler.samplers.annulus.annuli.splitting import AnnuliSplitting
from dpsampler.samplers.annulus.fits import Fit, Material
from dpsampler.samplers.annulus.partitions.space import PartitionSpace, is_usable
from dpsampler.samplers.annulus.partitions.splitting import PartitionSplitting
from dpsampler.samplers.annulus.tuning import TUNING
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
        """Of those that the budget gives the pilot and a round."""

    @property
    def share_of_states(self) -> float:
        """A further share, of all those steps but the burn-in."""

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


def spaces_for(problem: Problem, witnesses: Witnesses) -> list[tuple[Space, float]]:
    """In the order in which to try them, each with the cost of a draw in those before it from which it is worth a try.

    Annuli suit few components that overlap, and partitions many groups or several columns. But partitions take
    repeated rows one by one.
    """
    annuli, groups = AnnuliSpace(problem), int(witnesses.near_best(TUNING.rival_margin).k.max())
    if not is_usable(problem, witnesses):
        return [(annuli, 0.0)]
    repeated_table = problem.kernel.n_statistics and has_large_counts(problem)
    if repeated_table and (problem.kernel.discrete or groups < TUNING.many_groups):
        return [(annuli, 0.0), (PartitionSpace(problem), np.inf)]
    if groups >= TUNING.many_groups or problem.kernel.n_statistics:
        most = TUNING.cheap_annuli_levels if problem.kernel.discrete else TUNING.cheap_annuli_parameters
        worth_a_try = TUNING.cheap_draw if problem.kernel.n_parameters <= most else np.inf
        return [(PartitionSpace(problem), 0.0), *[(annuli, worth_a_try)] * annuli.can_hold(groups)]
    promising = TUNING.cheap_draw if groups >= TUNING.some_groups else np.inf
    worth_a_try = TUNING.cheap_draw_of_few if problem.n <= TUNING.few_rows else promising
    return [(annuli, 0.0), (PartitionSpace(problem), worth_a_try)]
