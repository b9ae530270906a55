"""From a `Problem`, which can be sent to any process, to the values that this process's compiled code takes."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain import allocation, calls, coordinates, likelihood, metropolis, sketch, step
from dpsampler.chain.collapsed import regroup
from dpsampler.chain.moves.births import Births
from dpsampler.chain.state import Calls, Chain, Target, new_chain
from dpsampler.model.problem import Problem


class Nursery(NamedTuple):
    """`Births` as plain arrays. With no centres, newborns are seeded by the observations."""

    shares: Floats
    log_constants: Floats
    centres: Floats
    factors: Floats

    def link(self, target: Target) -> Births:
        points = np.zeros((0, 0, 0)) if len(self.centres) else target.y.T[:, :, None]
        return Births(*map(frozen, (np.cumsum(self.shares), *self[1:], points)))


@dataclass(frozen=True, eq=False)
class Recipe:
    """`calls.Moves` as plain numbers and arrays."""

    mix: Floats
    nursery: Nursery
    moves: int
    sweeps: int = 1
    sloth: int = 1  # How many times longer than most a chain takes to forget a poor start.
    attempts: int = 0
    peeling: float = 0.7
    detour: int = 0
    sketch_rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    sketch_counts: Floats = field(default_factory=lambda: np.zeros(0))

    def link(self, target: Target, chain: Chain) -> calls.Moves:
        parts = self.nursery.link(target), regroup.new_clusters(target, self.attempts, self.peeling)
        if self.detour:
            target, chain = _link_sketch(target, chain, self.sketch_rows, self.sketch_counts)
        return calls.Moves(self.sweeps, self.moves, self.detour, frozen(np.cumsum(self.mix)), *parts, target, chain)


def link(problem: Problem, seed: np.random.SeedSequence) -> tuple[Target, Chain]:
    """The target, and an empty chain whose random numbers come from `seed`. Compiles on first use."""
    addresses = Calls(
        calls.EVALUATE.address(likelihood.evaluate),
        calls.ALLOCATE.address(allocation.allocate),
        calls.SWEEP.address(allocation.sweep),
        calls.CONVERT.address(coordinates.encode),
        calls.CONVERT.address(coordinates.decode),
        calls.STEP.address(step.step),
        calls.METROPOLIS.address(metropolis.metropolis),
        calls.REGROUP.address(regroup.regroup) if problem.kernel.summary else 0,
        detour=0,
    )
    y, counts, tied = frozen(problem.y), frozen(problem.counts), problem.tied
    target = Target(y, counts, float(problem.n), tied, problem.kernel.link(), problem.weights.link(), addresses)
    return target, new_chain(len(counts), problem.weights.capacity, problem.kernel.width, seed)


def _link_sketch(target: Target, chain: Chain, rows: Ints, counts: Floats) -> tuple[Target, Chain]:
    """The target for a sketch of the data, and a chain for it that shares the random numbers of `chain`."""
    target = target._replace(calls=target.calls._replace(detour=calls.STEP.address(step.detour)))
    if target.prior.occupied:
        target = target._replace(calls=target.calls._replace(allocate=calls.ALLOCATE.address(sketch.log_occupancy)))
    capacity, width = chain.now.components.shape
    scout = new_chain(len(rows), capacity, width, np.random.SeedSequence(0))._replace(rng=chain.rng)
    return target._replace(y=frozen(target.y[:, rows]), counts=frozen(counts), tied=True), scout
