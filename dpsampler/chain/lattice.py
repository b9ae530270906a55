"""Dequantization: weights on a lattice as real coordinates. Slot counts m, which sum to M, each get noise in its cell.

One large count is *dependent*: it takes up the others' noise, so that the sum stays M. Which one is an auxiliary
variable, picked from the counts on the way out and from the coordinates on the way back. The cell of a count of one has
no lower edge, and its noise is half a normal. So the many components with one slot look like a rounded Gaussian.
"""

import math

from dpsampler.arrays import Floats
from dpsampler.chain.moves.choices import choose
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner

_TAIL = TUNING.dequantization_sd
_LOG_PEAK = math.log(math.sqrt(2 / math.pi) / _TAIL)


@inner
def _cubes(values: Floats, out: Floats) -> float:
    total = 0.0
    for j in range(len(values)):
        out[j] = max(values[j], 0.0) ** 3
        total += out[j]
    return total


@inner
def _log_factor(counts: Floats, continuous: Floats, dependent: int, scores: Floats) -> float:
    """The density of the noise and of the pick from the counts, over that of the pick from the coordinates."""
    there, back, total = _cubes(counts, scores), _cubes(continuous, scores), 0.0
    for j in range(len(counts)):
        if j != dependent and counts[j] == 1.0:
            total += _LOG_PEAK - 0.5 * ((1.5 - continuous[j]) / _TAIL) ** 2
    return total + math.log(counts[dependent] ** 3 * back / (there * scores[dependent]))


@inline
def dequantize(rng: random.Stream, counts: Floats, continuous: Floats, scores: Floats) -> float:
    """Fill `continuous`, and return what that adds to the log density."""
    dependent, excess = choose(rng, scores, _cubes(counts, scores)), 0.0
    for j in range(len(counts)):
        if j != dependent:
            single = counts[j] == 1.0
            continuous[j] = 1.5 - _TAIL * abs(random.normal(rng)) if single else counts[j] + random.uniform(rng) - 0.5
            excess += continuous[j] - counts[j]
    continuous[dependent] = counts[dependent] - excess
    return _log_factor(counts, continuous, dependent, scores)


@inline
def quantize(rng: random.Stream, slots: int, continuous: Floats, counts: Floats, scores: Floats) -> float:
    """The way back: fill `counts`, and return the same term, or -inf if the others leave the dependent one no slot."""
    dependent, left = choose(rng, scores, _cubes(continuous, scores)), float(slots)
    for j in range(len(counts)):
        counts[j] = max(math.floor(continuous[j] + 0.5), 1) if j != dependent else 0.0
        left -= counts[j]
    counts[dependent] = left
    return _log_factor(counts, continuous, dependent, scores) if left > 0.0 else -math.inf
