"""The narrow interface through which samplers see a model.

Each function here calls its namesake by address. Linking to it instead would compile it again for every caller.
"""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.chain.collapsed.regroup import Clusters
from dpsampler.chain.moves.births import Births
from dpsampler.chain.state import Calls, Chain, Mixture, Target, log_target, new_chain
from dpsampler.compiled.jit import Slot, inline
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.weights.base import WeightsCode


@by_reference
class Moves(NamedTuple):
    """How a step is made up. `cumulative` picks among TMCMC, slide, split or merge, and birth or death."""

    sweeps: int
    moves: int  # After each sweep.
    detour: int  # Moves on the sketch, after those.
    cumulative: Floats
    births: Births
    clusters: Clusters
    sketch: Target
    scout: Chain  # The chain that walks on the sketch.


_ROW, _TABLE, _CUBE = (frozen(np.zeros((1,) * axes)) for axes in (1, 2, 3))
_KERNEL, _PRIOR = KernelCode(_ROW, *[0] * 9), WeightsCode(_ROW, 0, 0, 0, False)
_TARGET = Target(_TABLE, _ROW, 0.0, False, _KERNEL, _PRIOR, Calls(*[0] * 9))
_BIRTHS, _CLUSTERS = (
    Births(_ROW, _ROW, _TABLE, _CUBE, _CUBE),
    Clusters(0, 0.0, np.zeros((1, 1)), np.zeros((1, 3), np.int64)),
)


def _chain() -> Chain:
    return new_chain(1, 1, 1, np.random.SeedSequence(0))


def _moves() -> Moves:
    return Moves(0, 0, 0, _ROW, _BIRTHS, _CLUSTERS, _TARGET, _chain())


EVALUATE = Slot(lambda: (_TARGET, _chain()), 0.0)
ALLOCATE = Slot(lambda: (_TARGET, _chain(), _chain().now, False), 0.0)
SWEEP = Slot(lambda: (_TARGET, _chain()))
REGROUP = Slot(lambda: (_TARGET, _chain(), _CLUSTERS))
CONVERT = Slot(lambda: (_TARGET, _chain(), _ROW, np.zeros(1)), 0.0)
STEP = Slot(lambda: (_TARGET, _chain(), _moves()))
METROPOLIS = Slot(lambda: (_TARGET, _chain(), _moves(), 0))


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
def regroup(target: Target, chain: Chain, clusters: Clusters) -> None:
    if target.calls.regroup:
        REGROUP(target.calls.regroup, target, chain, clusters)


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
def metropolis(target: Target, chain: Chain, moves: Moves, count: int) -> None:
    METROPOLIS(target.calls.metropolis, target, chain, moves, count)


@inline
def detour(target: Target, chain: Chain, moves: Moves) -> None:
    STEP(moves.sketch.calls.detour, target, chain, moves)


@inline
def step(target: Target, chain: Chain, moves: Moves) -> float:
    """Move the evaluated and admitted `chain.now` in a way that keeps π, and return its log π̃."""
    STEP(target.calls.step, target, chain, moves)
    return log_target(chain.now)
