"""Additive TMCMC (Dutta and Bhattacharya 2014): the paper's section 3.1.

One ε ~ |Normal(0, 1)| moves every coordinate by ± scale · ε, each with its own fair sign. The latent values are
proposed along with the point, and one Metropolis test accepts or rejects both.
"""

import math
from collections.abc import Callable, Iterator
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


def burn_in(
    target: Density, start: Floats, scale: float | None, steps: int, seed: np.random.SeedSequence, advance: Advance
) -> TmcmcState:
    """The state after `steps`. With no `scale`, their second half picks the one with the longest mean squared jump."""
    rng, walk = np.random.default_rng(seed), _walker(target, advance)
    value, latent = evaluate(target, start[None], rng)
    stream = rng.integers(2**64, size=4, dtype=np.uint64)
    scales = 2.0 ** np.arange(*TUNING.scale_powers, -1) * TUNING.scale / math.sqrt(target.dimension)
    state = TmcmcState(start.copy(), latent[0], value, stream, float(scale or scales[4]))
    trial = 0 if scale else steps // (2 * TUNING.scale_rounds * len(scales))
    walk(state, steps - trial * TUNING.scale_rounds * len(scales))
    if not trial:
        return state
    travel = [
        [walk(state._replace(scale=float(each)), trial)[1] for each in scales] for _ in range(TUNING.scale_rounds)
    ]
    gains = np.median(travel, axis=0)  # The median, lest one lucky long jump decide.
    return state._replace(scale=float(scales[gains.argmax()])) if gains.any() else state


def sample(
    target: Density, start: TmcmcState, count: int, thin: int, advance: Advance
) -> Iterator[tuple[Floats, Ints, int]]:
    """`count` states, `thin` steps apart, in blocks: their points, their latent values, and the moves accepted."""
    state = TmcmcState(start.point.copy(), start.latent.copy(), start.value.copy(), start.stream.copy(), start.scale)
    walk = _walker(target, advance)
    for done in range(0, count, 1000):
        size, accepted = min(1000, count - done), 0
        points, latents = np.empty((size, target.dimension)), np.empty((size, target.latents), np.int64)
        for i in range(size):
            accepted += walk(state, thin)[0]
            points[i], latents[i] = state.point, state.latent
        yield points, latents, accepted
