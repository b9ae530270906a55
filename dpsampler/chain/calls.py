"""The narrow interface through which samplers see a model.

Each function here calls its namesake by address. Linking to it instead would compile it again for every caller.
"""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain.collapsed.split_merge import CollapsedCode
from dpsampler.chain.moves.births import BirthsCode
from dpsampler.chain.quadrature import link_panels
from dpsampler.chain.state import Calls, Chain, Mixture, Target, copy_mixture, log_target, new_chain
from dpsampler.compiled.jit import Signature, inline
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels import base as kernels
from dpsampler.model.panels import NO_PANELS
from dpsampler.model.weights import base as weights


@by_reference
class LangevinCode(NamedTuple):
    """Room for Langevin moves in up to d coordinates."""

    scores: Floats  # (d + 2, n), for the longer sketch.
    factors: Floats  # (2, d + 1, d): at the state and at the proposal, the metric's factor and then the drift.
    change: Floats  # (d,)
    chosen: Ints  # (capacity + 1,): the components that move come first.


@by_reference
class RunCode(NamedTuple):
    """A run of Metropolis-Hastings moves."""

    cumulative: Floats  # Picks among TMCMC, slide, split or merge, birth or death, and Langevin.
    duration: float  # The number of moves; or with rates, the time.
    rates: Floats  # For K = 0..capacity; or none.


@by_reference
class SketchCode(NamedTuple):
    """A sketch of the data, and the chain that walks on it."""

    target: Target
    chain: Chain


@by_reference
class MovesCode(NamedTuple):
    """How a step is made up."""

    sweeps: int
    sweep_chance: float  # That a sweep is made, and not left out.
    run: RunCode  # After each sweep.
    surrogate_run: RunCode  # On a sketch, after that.
    births: BirthsCode
    collapsed: CollapsedCode
    langevin: LangevinCode
    coarse: SketchCode
    fine: SketchCode
    most_fine: float  # The chance of the fine sketch where the coarse one is far off; zero if there is none.


_ROW, _TABLE, _CUBE = (frozen(np.zeros((1,) * axes)) for axes in (1, 2, 3))
_PANELS = link_panels(NO_PANELS, 0.0, 1)
_TARGET = Target(_TABLE, _ROW, 0.0, False, kernels.EXAMPLE, weights.EXAMPLE, _PANELS, Calls(*[0] * len(Calls._fields)))
_LANGEVIN = LangevinCode(np.zeros((1, 1)), np.zeros((1, 1, 1)), np.zeros(1), np.zeros(1, np.int64))
_RUN = RunCode(_ROW, 0.0, _ROW)
_BIRTHS, _COLLAPSED = (
    BirthsCode(_ROW, _ROW, _TABLE, _CUBE, _ROW, _CUBE),
    CollapsedCode(0, 0.0, np.zeros((1, 1)), np.zeros((1, 3), np.int64)),
)


def _chain() -> Chain:
    return new_chain(1, 1, 1, np.random.SeedSequence(0))


def _moves() -> MovesCode:
    sketch = SketchCode(_TARGET, _chain())
    return MovesCode(0, 0.0, _RUN, _RUN, _BIRTHS, _COLLAPSED, _LANGEVIN, sketch, sketch, 0.0)


def examples() -> tuple[Target, Chain, MovesCode]:
    """For their types alone."""
    return _TARGET, _chain(), _moves()


EVALUATE = Signature(lambda: (_TARGET, _chain()), 0.0)
QUADRATURE = Signature(lambda: (kernels.EXAMPLE, _PANELS, np.zeros(1), np.zeros((1, 1)), _PANELS.first, False), 0.0)
LANGEVIN = Signature(lambda: (_TARGET, _chain(), _LANGEVIN))
ALLOCATE = Signature(lambda: (_TARGET, _chain(), _chain().now, False), 0.0)
SWEEP = Signature(lambda: (_TARGET, _chain()))
COLLAPSED = Signature(lambda: (_TARGET, _chain(), _COLLAPSED))
CONVERT = Signature(lambda: (_TARGET, _chain(), _ROW, np.zeros(1)), 0.0)
CONVERT_MERGED = Signature(lambda: (_TARGET, _chain(), _PANELS.first, np.zeros(1)), 0.0)
STEP = Signature(examples)
METROPOLIS = Signature(lambda: (*examples(), _RUN))


@inline
def evaluate(target: Target, chain: Chain) -> float:
    """log π̃ of `chain.now`, but for any factor that `admit` finds."""
    return EVALUATE(target.calls.evaluate, target, chain)


@inline
def evaluate_on(sketch: SketchCode, mixture: Mixture) -> float:
    """Copy a mixture to a sketch's chain, and evaluate it there."""
    copy_mixture(mixture, sketch.chain.now)
    return evaluate(sketch.target, sketch.chain)


@inline
def quadrature(target: Target, mixture: Mixture) -> float:
    """The log likelihood, for a target that sums it that way."""
    k, address, panels = mixture.head.k, target.calls.quadrature, target.panels
    return QUADRATURE(address, target.kernel, panels, mixture.weights[:k], mixture.components[:k], panels.first, True)


@inline
def langevin(target: Target, chain: Chain, moves: MovesCode) -> None:
    LANGEVIN(target.calls.langevin, target, chain, moves.langevin)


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
def encode(target: Target, chain: Chain, axis: Floats, merges: Ints, point: Floats) -> float:
    """Write the coordinates of `chain.now`, and return the log Jacobian to add to log π̃."""
    if merges[1] > 0:
        return CONVERT_MERGED(target.calls.encode_merged, target, chain, merges, point)
    return CONVERT(target.calls.encode, target, chain, axis, point)


@inline
def decode(target: Target, chain: Chain, axis: Floats, merges: Ints, point: Floats) -> float:
    """Set `chain.now` from coordinates, and return that same log Jacobian: -inf outside the space."""
    if merges[1] > 0:
        return CONVERT_MERGED(target.calls.decode_merged, target, chain, merges, point)
    return CONVERT(target.calls.decode, target, chain, axis, point)


@inline
def metropolis(target: Target, chain: Chain, moves: MovesCode, run: RunCode) -> None:
    METROPOLIS(target.calls.metropolis, target, chain, moves, run)


@inline
def surrogate_transition(target: Target, chain: Chain, moves: MovesCode) -> None:
    STEP(moves.coarse.target.calls.surrogate_transition, target, chain, moves)


@inline
def step(target: Target, chain: Chain, moves: MovesCode) -> float:
    """Move the evaluated and admitted `chain.now` in a way that keeps π, and return its log π̃."""
    STEP(target.calls.step, target, chain, moves)
    return log_target(chain.now)
