"""Weights on a lattice as real coordinates: slot counts m that sum to M, each blurred over its own cell.

One large count takes up the others' blur, so that the sum stays M. Which one is an auxiliary variable, picked from
the counts on the way out and from the coordinates on the way back. The cell of a count of one has no lower edge,
and its blur is half a normal. So the many components with one slot look as if a Gaussian had been rounded.
"""

import math

from dpsampler.arrays import Floats
from dpsampler.chain.moves.choices import choose
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner

_TAIL = 1.1
_LOG_PEAK = math.log(math.sqrt(2 / math.pi) / _TAIL)


@inner
def _cubes(values: Floats, out: Floats) -> float:
    total = 0.0
    for j in range(len(values)):
        out[j] = max(values[j], 0.0) ** 3
        total += out[j]
    return total


@inner
def _log_factor(counts: Floats, blurred: Floats, taker: int, scores: Floats) -> float:
    """The density of the blur and of the pick from the counts, over that of the pick from the coordinates."""
    there, back, total = _cubes(counts, scores), _cubes(blurred, scores), 0.0
    for j in range(len(counts)):
        if j != taker and counts[j] == 1.0:
            total += _LOG_PEAK - 0.5 * ((1.5 - blurred[j]) / _TAIL) ** 2
    return total + math.log(counts[taker] ** 3 * back / (there * scores[taker]))


@inline
def blur(rng: random.Stream, counts: Floats, blurred: Floats, scores: Floats) -> float:
    """Fill `blurred`, and return what that adds to the log density."""
    taker, excess = choose(rng, scores, _cubes(counts, scores)), 0.0
    for j in range(len(counts)):
        if j != taker:
            single = counts[j] == 1.0
            blurred[j] = 1.5 - _TAIL * abs(random.normal(rng)) if single else counts[j] + random.uniform(rng) - 0.5
            excess += blurred[j] - counts[j]
    blurred[taker] = counts[taker] - excess
    return _log_factor(counts, blurred, taker, scores)


@inline
def sharpen(rng: random.Stream, slots: int, blurred: Floats, counts: Floats, scores: Floats) -> float:
    """The way back: fill `counts`, and return the same term, or -inf if the others leave the taker no slot."""
    taker, left = choose(rng, scores, _cubes(blurred, scores)), float(slots)
    for j in range(len(counts)):
        counts[j] = max(math.floor(blurred[j] + 0.5), 1) if j != taker else 0.0
        left -= counts[j]
    counts[taker] = left
    return _log_factor(counts, blurred, taker, scores) if left > 0.0 else -math.inf
