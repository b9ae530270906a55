"""From a `Problem`, which can be sent to any process, to the values that this process's compiled code takes."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.chain import allocation, calls, coordinates, langevin, likelihood, merging, metropolis, quadrature, step
from dpsampler.chain.collapsed import split_merge
from dpsampler.chain.moves.births import BirthsCode, OnRow
from dpsampler.chain.sketch import Sketch, log_occupancy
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
    sweep_chance: float = 1.0
    # For each K, a factor on the number of moves of either kind. It is about one at the usual K.
    rates: Floats = field(default_factory=lambda: np.zeros(0))
    surrogate_moves: int = 0
    surrogate_mix: Floats | None = None  # If it is not `mix`.
    langevin_share: float = 0.0  # Of the surrogate moves.
    sketch: Sketch | None = None
    fine_sketch: Sketch | None = None
    screened_from: float = math.inf  # With no log scale below this, the sketch may turn down the start of a tour.

    def link(self, target: Target, chain: Chain) -> calls.MovesCode:
        coarse = self._link_sketch(target, chain, self.sketch) if self.sketch else calls.SketchCode(target, chain)
        fine = self._link_sketch(target, chain, self.fine_sketch) if self.fine_sketch else coarse
        mix = self.mix if self.surrogate_mix is None else self.surrogate_mix
        if self.langevin_share:
            mix = np.append((1 - self.langevin_share) * mix / mix.sum(), self.langevin_share)
        return calls.MovesCode(
            sweeps=self.sweeps,
            sweep_chance=0.0 if target.calls.quadrature else float(self.sweep_chance),
            run=_link_run(self.mix, self.moves, self.rates),
            surrogate_run=_link_run(mix, self.surrogate_moves, self.rates),
            births=self.births.link(target),
            collapsed=split_merge.link_collapsed(target, self.collapsed_moves, self.share_from_one),
            langevin=langevin.link_langevin(*max(coarse, fine, key=lambda each: len(each.target.counts))),
            coarse=coarse,
            fine=fine,
            most_fine=TUNING.most_fine if self.fine_sketch else 0.0,
        )

    def _link_sketch(self, target: Target, chain: Chain, sketch: Sketch) -> calls.SketchCode:
        """Its chain shares the random numbers of `chain`. Its counts are scaled to the target's total."""
        found = target.calls._replace(
            surrogate_transition=calls.STEP.address(step.surrogate_transition),
            quadrature=0,
            langevin=calls.LANGEVIN.address(langevin.langevin) if self.langevin_share else 0,
        )
        if target.prior.occupied:
            found = found._replace(allocate=calls.ALLOCATE.address(log_occupancy))
        counts, (capacity, n_parameters) = sketch.counts * (target.n / sketch.counts.sum()), chain.now.components.shape
        return calls.SketchCode(
            target._replace(y=frozen(sketch.y), counts=frozen(counts), tied=True, calls=found),
            new_chain(len(counts), capacity, n_parameters, np.random.SeedSequence(0))._replace(rng=chain.rng),
        )


def _link_run(mix: Floats, moves: int, rates: Floats) -> calls.RunCode:
    return calls.RunCode(frozen(np.cumsum(mix)), float(moves), frozen(rates))


def link_target(problem: Problem) -> Target:
    """Compiles on first use."""
    model, panels, merged = problem.observation_model, problem.panels, merging.may_merge(problem)
    wanted = {  # The slowest to compile come first.
        "metropolis": (calls.METROPOLIS, metropolis.metropolis),
        "collapsed_split_merge": (calls.COLLAPSED, split_merge.collapsed_split_merge if model.n_statistics else None),
        "quadrature": (calls.QUADRATURE, quadrature.log_likelihood if problem.by_quadrature else None),
        "evaluate": (calls.EVALUATE, likelihood.evaluate),
        "allocate": (calls.ALLOCATE, allocation.allocate),
        "encode": (calls.CONVERT, coordinates.encode),
        "decode": (calls.CONVERT, coordinates.decode),
        "encode_merged": (calls.CONVERT_MERGED, merging.encode if merged else None),
        "decode_merged": (calls.CONVERT_MERGED, merging.decode if merged else None),
        "step": (calls.STEP, step.step),
        "sweep": (calls.SWEEP, allocation.sweep),
    }
    compiled = dict(zip(wanted, addresses(list(wanted.values())), strict=True))
    found = Calls(**compiled, surrogate_transition=0, langevin=0)
    linked = quadrature.link_panels(panels, model.averaged_over or 0.0, problem.weights.capacity)
    y, counts = frozen(problem.y), frozen(problem.counts)
    return Target(y, counts, float(problem.n), problem.tied, model.link(), problem.weights.link(), linked, found)


def link(problem: Problem, seed: np.random.SeedSequence, *, by_rows: bool = False) -> tuple[Target, Chain]:
    """The target, and an empty chain whose random numbers come from `seed`.

    A chain that sums by quadrature has no room for the rows' densities. `by_rows` rules out quadrature.
    """
    target = link_target(problem)
    if by_rows:
        target = target._replace(calls=target.calls._replace(quadrature=0))
    length = 0 if target.calls.quadrature else len(problem.counts)
    return target, new_chain(length, problem.weights.capacity, problem.kernel.n_parameters, seed)
