"""From a `Problem`, which can be sent to any process, to the values that this process's compiled code takes."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain import allocation, calls, coordinates, likelihood, metropolis, sketch, step
from dpsampler.chain.collapsed import split_merge
from dpsampler.chain.moves.births import BirthsCode, OnRow
from dpsampler.chain.state import Calls, Chain, Target, new_chain
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled.jit import addresses
from dpsampler.model.problem import Problem


class BirthProposal(NamedTuple):
    """`BirthsCode` as plain arrays. With no centres, newborns are seeded by the observations."""

    shares: Floats
    log_constants: Floats
    centres: Floats
    factors: Floats
    on_row: Floats = np.array(OnRow())

    def link(self, target: Target) -> BirthsCode:
        points = np.zeros((0, 0, 0)) if len(self.centres) else target.y.T[:, :, None]
        return BirthsCode(*map(frozen, (np.cumsum(self.shares), *self[1:], points)))


@dataclass(frozen=True, eq=False)
class MoveSchedule:
    """`calls.MovesCode` as plain numbers and arrays."""

    mix: Floats
    births: BirthProposal
    moves: int
    sweeps: int = 1
    burn_in_factor: int = 1  # How many times longer than most a chain takes to forget a poor start.
    collapsed_moves: int = 0
    share_from_one: float = TUNING.share_from_one
    surrogate_moves: int = 0
    sketch_rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    sketch_counts: Floats = field(default_factory=lambda: np.zeros(0))

    def link(self, target: Target, chain: Chain) -> calls.MovesCode:
        parts = self.births.link(target), split_merge.link_collapsed(target, self.collapsed_moves, self.share_from_one)
        if self.surrogate_moves:
            target, chain = _link_sketch(target, chain, self.sketch_rows, self.sketch_counts)
        return calls.MovesCode(
            self.sweeps, self.moves, self.surrogate_moves, frozen(np.cumsum(self.mix)), *parts, target, chain
        )


def link(problem: Problem, seed: np.random.SeedSequence) -> tuple[Target, Chain]:
    """The target, and an empty chain whose random numbers come from `seed`. Compiles on first use."""
    collapsed = split_merge.collapsed_split_merge if problem.observation_model.n_statistics else None
    wanted = {  # The slowest to compile come first.
        "metropolis": (calls.METROPOLIS, metropolis.metropolis),
        "collapsed_split_merge": (calls.COLLAPSED, collapsed),
        "evaluate": (calls.EVALUATE, likelihood.evaluate),
        "allocate": (calls.ALLOCATE, allocation.allocate),
        "encode": (calls.CONVERT, coordinates.encode),
        "decode": (calls.CONVERT, coordinates.decode),
        "step": (calls.STEP, step.step),
        "sweep": (calls.SWEEP, allocation.sweep),
    }
    found = Calls(**dict(zip(wanted, addresses(list(wanted.values())), strict=True)), surrogate_transition=0)
    y, counts, tied = frozen(problem.y), frozen(problem.counts), problem.tied
    target = Target(y, counts, float(problem.n), tied, problem.observation_model.link(), problem.weights.link(), found)
    return target, new_chain(len(counts), problem.weights.capacity, problem.kernel.n_parameters, seed)


def _link_sketch(target: Target, chain: Chain, rows: Ints, counts: Floats) -> tuple[Target, Chain]:
    """The target for a sketch of the data, and a chain for it that shares the random numbers of `chain`."""
    target = target._replace(
        calls=target.calls._replace(surrogate_transition=calls.STEP.address(step.surrogate_transition))
    )
    if target.prior.occupied:
        target = target._replace(calls=target.calls._replace(allocate=calls.ALLOCATE.address(sketch.log_occupancy)))
    capacity, n_parameters = chain.now.components.shape
    sketch_chain = new_chain(len(rows), capacity, n_parameters, np.random.SeedSequence(0))._replace(rng=chain.rng)
    return target._replace(y=frozen(target.y[:, rows]), counts=frozen(counts), tied=True), sketch_chain
