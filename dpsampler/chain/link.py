"""From a `Problem`, which can be sent to any process, to the values that this process's compiled code takes."""

from dataclasses import dataclass

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.chain import allocation, calls, coordinates, likelihood, step
from dpsampler.chain.moves.birth_death import Births
from dpsampler.chain.state import Calls, Chain, Target, new_chain
from dpsampler.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Recipe:
    """`calls.Moves` as plain arrays. `counts` is (sweeps in a step, moves after each)."""

    counts: np.ndarray
    mix: Floats
    birth_shares: Floats
    birth_constants: Floats
    birth_centres: Floats
    birth_factors: Floats

    def link(self) -> calls.Moves:
        arrays = np.cumsum(self.birth_shares), self.birth_constants, self.birth_centres, self.birth_factors
        sweeps, moves = map(int, self.counts)
        return calls.Moves(sweeps, moves, frozen(np.cumsum(self.mix)), Births(*map(frozen, arrays)))


def link(problem: Problem, seed: np.random.SeedSequence) -> tuple[Target, Chain]:
    """The target, and an empty chain whose random numbers come from `seed`. Compiles on first use."""
    addresses = Calls(
        calls.EVALUATE.address(likelihood.evaluate),
        calls.ALLOCATE.address(allocation.allocate),
        calls.SWEEP.address(allocation.sweep),
        calls.CONVERT.address(coordinates.encode),
        calls.CONVERT.address(coordinates.decode),
        calls.STEP.address(step.step),
    )
    y, counts, tied = frozen(problem.y), frozen(problem.counts), problem.tied
    target = Target(y, counts, float(problem.n), tied, problem.kernel.link(), problem.weights.link(), addresses)
    return target, new_chain(len(counts), problem.weights.capacity, problem.kernel.width, seed)
