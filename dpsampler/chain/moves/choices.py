"""The random choices that moves share: which neighbour, and how to divide a weight."""

import math

from dpsampler.arrays import Floats
from dpsampler.chain.state import Mixture
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner


@inline
def closeness(mixture: Mixture, a: int, b: int) -> float:
    """Near one for components that overlap, and small, but never zero, for distant ones."""
    distance, n_parameters = 0.0, mixture.components.shape[1]
    for c in range(n_parameters):
        gap = mixture.components[a, c] - mixture.components[b, c]
        distance += gap * gap / (mixture.scales[a, c] ** 2 + mixture.scales[b, c] ** 2)
    return 1e-6 + 1.0 / (1.0 + distance / n_parameters) ** 2


@inner
def neighbour_scores(mixture: Mixture, a: int, scores: Floats) -> float:
    """Fill `scores` with every other component's closeness to a, and return their sum."""
    total = 0.0
    for b in range(mixture.head.k):
        scores[b] = closeness(mixture, a, b) if b != a else 0.0
        total += scores[b]
    return total


@inner
def choose(rng: random.Stream, scores: Floats, total: float) -> int:
    left, last = random.uniform(rng) * total, 0
    for j in range(len(scores)):
        if scores[j] > 0.0:
            last = j
            left -= scores[j]
            if left < 0.0:
                break
    return last


@inline
def pair_chance(mixture: Mixture, a: int, b: int, scores: Floats) -> float:
    """The probability that `choose_pair` returns a, then b."""
    total = neighbour_scores(mixture, a, scores)
    return scores[b] / total / mixture.head.k


@inner
def choose_pair(rng: random.Stream, mixture: Mixture, scores: Floats) -> tuple[int, int, float]:
    """Any component, a neighbour of it, and the probability of that choice."""
    k = mixture.head.k
    a = random.index(rng, k)
    total = neighbour_scores(mixture, a, scores)
    b = choose(rng, scores[:k], total)
    return a, b, scores[b] / total / k


@inline
def snap(weight: float, lattice: int) -> float:
    """The nearest weight on the lattice, if there is one, so that rounding errors never build up."""
    return math.floor(weight * lattice + 0.5) / lattice if lattice > 0 else weight


@inline
def draw_part(rng: random.Stream, whole: float, lattice: int) -> float:
    """Part of a weight: uniform on the lattice, else arcsine, as priors favour uneven parts."""
    if lattice > 0:
        return (1 + random.index(rng, int(whole * lattice + 0.5) - 1)) / lattice
    return whole * math.sin(0.5 * math.pi * random.uniform(rng)) ** 2


@inline
def part_density(part: float, rest: float, lattice: int) -> float:
    if lattice > 0:
        return 1.0 / (int((part + rest) * lattice + 0.5) - 1)
    return 1.0 / (math.pi * math.sqrt(part * rest))
