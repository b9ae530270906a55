"""Additive TMCMC (Dutta and Bhattacharya 2014): the paper's section 3.1.

One ε ~ |Normal(0, 1)| moves every coordinate by ± scale · ε, each with its own fair sign. The latent values are
proposed along with the point, and one Metropolis test accepts or rejects both.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random
from dpsampler.compiled.jit import entry
from dpsampler.samplers.published.target import LOG_DENSITY, Data, Density, batch_size, evaluate
from dpsampler.samplers.published.tuning import TUNING

Advance = Callable[[int], None]  # Is told of the steps taken, a few hundredths of a second at a time.


class TmcmcState(NamedTuple):
    """All that a chain needs to go on."""

    point: Floats
    latent: Ints
    value: Floats  # (1,): the log density.
    stream: random.Stream
    scale: float


@entry
def _walk(address: int, data: Data, state: TmcmcState, steps: int, point: Floats, latent: Ints) -> tuple[int, float]:
    rng, accepted, travel = state.stream, 0, 0.0
    for _ in range(steps):
        jump, signs = state.scale * abs(random.normal(rng)), 0
        for j in range(len(point)):
            signs = random.index(rng, 1 << 32) if j % 32 == 0 else signs >> 1
            point[j] = state.point[j] + jump * (2 * (signs & 1) - 1)
        value = LOG_DENSITY(address, data, point, latent, rng)
        if math.log(random.uniform(rng)) < value - state.value[0]:
            accepted, travel = accepted + 1, travel + jump * jump
            state.value[0] = value
            for j in range(len(point)):
                state.point[j] = point[j]
            for j in range(len(latent)):
                state.latent[j] = latent[j]
    return accepted, travel


def _walker(target: Density, advance: Advance) -> Callable[[TmcmcState, int], tuple[int, float]]:
    """A function that moves a state in place by some steps. It returns the moves made, and their squared lengths."""
    function, data = target.link()
    address, most = LOG_DENSITY.address(function), batch_size(target)
    scratch = np.empty(target.dimension), np.empty(target.latents, np.int64)

    def walk(state: TmcmcState, steps: int) -> tuple[int, float]:
        accepted, travel = 0, 0.0
        for done in range(0, steps, most):
            moves, squares = _walk(address, data, state, min(most, steps - done), *scratch)
            accepted, travel = accepted + moves, travel + squares
            advance(min(most, steps - done))
        return accepted, travel

    return walk


class Stretch(NamedTuple):
    """The end of a part of the burn-in."""

    state: TmcmcState
    travel: Floats  # The squared length of the moves at each scale that it tried.


Checkpoint = Callable[[int, Callable[[], Stretch]], Stretch]  # The stretch of that number: as it was kept, or made.


def burn_in(
    target: Density,
    start: Floats,
    scale: float | None,
    steps: int,
    seed: np.random.SeedSequence,
    advance: Advance,
    checkpoint: Checkpoint = lambda number, make: make(),
) -> TmcmcState:
    """The state after `steps`. With no `scale`, their second half picks the one with the longest mean squared jump."""
    rng, walk, rounds = np.random.default_rng(seed), _walker(target, advance), TUNING.scale_rounds
    value, latent = evaluate(target, start[None], rng)
    stream = rng.integers(2**64, size=4, dtype=np.uint64)
    scales = 2.0 ** np.arange(*TUNING.scale_powers, -1) * TUNING.scale / math.sqrt(target.dimension)
    state = TmcmcState(start.copy(), latent[0], value, stream, float(scale or scales[4]))

    def stretch(state: TmcmcState, tried: Sequence[float], steps: int) -> Stretch:
        return Stretch(state, np.array([walk(state._replace(scale=float(each)), steps)[1] for each in tried]))

    trial = 0 if scale else steps // (2 * rounds * len(scales))
    ends = np.linspace(0, steps - trial * rounds * len(scales), TUNING.checkpoints + 1).astype(np.int64)
    for number, count in enumerate(np.diff(ends).tolist()):
        state = checkpoint(number, partial(stretch, state, [state.scale], count)).state
    if not trial:
        return state
    travel = np.empty((rounds, len(scales)))
    for number in range(rounds):
        state, travel[number] = checkpoint(TUNING.checkpoints + number, partial(stretch, state, list(scales), trial))
    gains = np.median(travel, axis=0)  # The median, lest one lucky long jump decide.
    return state._replace(scale=float(scales[gains.argmax()])) if gains.any() else state


class Samples(NamedTuple):
    points: Floats
    latents: Ints
    accepted: int  # Moves.
    end: TmcmcState


def sample(target: Density, start: TmcmcState, count: int, thin: int, advance: Advance) -> Samples:
    """`count` states, `thin` steps apart."""
    state = TmcmcState(start.point.copy(), start.latent.copy(), start.value.copy(), start.stream.copy(), start.scale)
    walk, accepted = _walker(target, advance), 0
    points, latents = np.empty((count, target.dimension)), np.empty((count, target.latents), np.int64)
    for i in range(count):
        accepted += walk(state, thin)[0]
        points[i], latents[i] = state.point, state.latent
    return Samples(points, latents, accepted, state)
