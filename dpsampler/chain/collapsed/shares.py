"""Dividing a weight between two clusters of known sizes."""

import math

from dpsampler.arrays import Floats
from dpsampler.chain.moves.choices import choose
from dpsampler.chain.state import Chain
from dpsampler.compiled import random
from dpsampler.compiled.jit import inner


@inner
def _slot_scores(slots: int, first: float, second: float, scores: Floats) -> tuple[float, float]:
    """For each way to divide the slots, s^first (1 - s)^second over its peak. Returns their sum, and the log peak."""
    peak, total = -math.inf, 0.0
    for m in range(1, slots):
        scores[m - 1] = first * math.log(m / slots) + second * math.log(1.0 - m / slots)
        peak = max(peak, scores[m - 1])
    for m in range(slots - 1):
        scores[m] = math.exp(scores[m] - peak)
        total += scores[m]
    return total, peak


@inner
def draw_share(chain: Chain, whole: float, first: float, second: float, lattice: int) -> float:
    """The weight of the first of two clusters with these sizes, about as their posterior has it."""
    if lattice > 0:
        scores = chain.work[: int(whole * lattice + 0.5) - 1]
        return (1 + choose(chain.rng, scores, _slot_scores(len(scores) + 1, first, second, scores)[0])) / lattice
    share = random.gamma(chain.rng, first)
    return whole * share / (share + random.gamma(chain.rng, second))


@inner
def log_split_factor(chain: Chain, part: float, rest: float, first: float, second: float, lattice: int) -> float:
    """What a split's ratio owes to Π w^size, to the density of `draw_share`, and to the choice of leaders."""
    leaders = math.log((first + second) * (first + second - 1.0) / (first * second))
    if lattice > 0:
        total, peak = _slot_scores(int((part + rest) * lattice + 0.5), first, second, chain.work)
        return leaders + peak + math.log(total)
    log_beta = math.lgamma(first) + math.lgamma(second) - math.lgamma(first + second)
    return leaders + log_beta + math.log(part * rest / (part + rest))
