"""The narrow interface through which samplers see a model.

Each function here calls its namesake by address. Linking to it instead would compile it again for every caller.
"""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.chain.collapsed.split_merge import CollapsedCode
from dpsampler.chain.moves.births import BirthsCode
from dpsampler.chain.state import Calls, Chain, Mixture, Target, log_target, new_chain
from dpsampler.compiled.jit import Signature, inline
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels import base as kernels
from dpsampler.model.weights import base as weights


@by_reference
class MovesCode(NamedTuple):
    """How a step is made up. `cumulative` picks among TMCMC, slide, split or merge, and birth or death."""

    sweeps: int
    moves: int  # After each sweep.
    surrogate_moves: int  # Moves on the sketch, after those.
    cumulative: Floats
    births: BirthsCode
    collapsed: CollapsedCode
    sketch: Target
    sketch_chain: Chain  # The chain that walks on the sketch.


_ROW, _TABLE, _CUBE = (frozen(np.zeros((1,) * axes)) for axes in (1, 2, 3))
_TARGET = Target(_TABLE, _ROW, 0.0, False, kernels.EXAMPLE, weights.EXAMPLE, Calls(*[0] * 9))
_BIRTHS, _COLLAPSED = (
    BirthsCode(_ROW, _ROW, _TABLE, _CUBE, _ROW, _CUBE),
    CollapsedCode(0, 0.0, np.zeros((1, 1)), np.zeros((1, 3), np.int64)),
)


def _chain() -> Chain:
    return new_chain(1, 1, 1, np.random.SeedSequence(0))


def _moves() -> MovesCode:
    return MovesCode(0, 0, 0, _ROW, _BIRTHS, _COLLAPSED, _TARGET, _chain())


EVALUATE = Signature(lambda: (_TARGET, _chain()), 0.0)
ALLOCATE = Signature(lambda: (_TARGET, _chain(), _chain().now, False), 0.0)
SWEEP = Signature(lambda: (_TARGET, _chain()))
COLLAPSED = Signature(lambda: (_TARGET, _chain(), _COLLAPSED))
CONVERT = Signature(lambda: (_TARGET, _chain(), _ROW, np.zeros(1)), 0.0)
STEP = Signature(lambda: (_TARGET, _chain(), _moves()))
METROPOLIS = Signature(lambda: (_TARGET, _chain(), _moves(), 0))


@inline
def evaluate(target: Target, chain: Chain) -> float:
    """log π̃ of `chain.now`, but for any factor that `admit` finds."""
    return EVALUATE(target.calls.evaluate, target, chain)


@inline
def allocate(target: Target, chain: Chain, mixture: Mixture, fresh: bool) -> float:
    return ALLOCATE(target.calls.allocate, target, chain, mixture, fresh)


@inline
def admit(target: Target, chain: Chain, mixture: Mixture, margin: float) -> bool:
    """Whether an evaluated mixture, whose log π̃ is `margin` above what it needs, may become the state.

    Where components must be occupied, it first gets allocations, and their factor (at most one) counts too.
    """
    if not margin > 0.0 or not target.prior.occupied:
        return margin > 0.0
    log_occupied = allocate(target, chain, mixture, True)
    if not log_occupied > -margin:
        return False
    chain.status.side = 1 - chain.status.side
    chain.now.head.log_occupied = log_occupied
    return True


@inline
def collapsed_split_merge(target: Target, chain: Chain, collapsed: CollapsedCode) -> None:
    if target.calls.collapsed_split_merge:
        COLLAPSED(target.calls.collapsed_split_merge, target, chain, collapsed)


@inline
def sweep(target: Target, chain: Chain) -> None:
    SWEEP(target.calls.sweep, target, chain)


@inline
def encode(target: Target, chain: Chain, axis: Floats, point: Floats) -> float:
    """Write the coordinates of `chain.now`, and return the log Jacobian to add to log π̃."""
    return CONVERT(target.calls.encode, target, chain, axis, point)


@inline
def decode(target: Target, chain: Chain, axis: Floats, point: Floats) -> float:
    """Set `chain.now` from coordinates, and return that same log Jacobian: -inf outside the space."""
    return CONVERT(target.calls.decode, target, chain, axis, point)


@inline
def metropolis(target: Target, chain: Chain, moves: MovesCode, count: int) -> None:
    METROPOLIS(target.calls.metropolis, target, chain, moves, count)


@inline
def surrogate_transition(target: Target, chain: Chain, moves: MovesCode) -> None:
    STEP(moves.sketch.calls.surrogate_transition, target, chain, moves)


@inline
def step(target: Target, chain: Chain, moves: MovesCode) -> float:
    """Move the evaluated and admitted `chain.now` in a way that keeps π, and return its log π̃."""
    STEP(target.calls.step, target, chain, moves)
    return log_target(chain.now)
