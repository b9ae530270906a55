"""Random numbers for compiled code, from a state of four words that can be passed to any `Signature`.

The generator is xoshiro256++ (Blackman and Vigna 2021), which seeds SplitMix64 (Steele, Lea and Flood 2014)
for whole arrays. Normals come from a ziggurat and gammas from a
squeezed cube of a normal (Marsaglia and Tsang 2000, both).
"""

import math

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats
from dpsampler.compiled.jit import inline, inner

Stream = NDArray[np.uint64]

_UNIT = 2.0**-52
_TAIL = 3.6541528853610088  # Where the lowest of the ziggurat's 256 layers ends.


def _layer_edges() -> Floats:
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < 256:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()


def stream(seed: np.random.SeedSequence) -> Stream:
    return seed.generate_state(4, np.uint64).astype(np.uint64)


@inline
def _word(rng: Stream) -> np.uint64:
    a, b, c, d = rng[0], rng[1], rng[2], rng[3]
    total = a + d
    result = ((total << np.uint64(23)) | (total >> np.uint64(41))) + a
    c ^= a
    d ^= b
    rng[0] = a ^ d
    rng[1] = b ^ c
    rng[2] = c ^ (b << np.uint64(17))
    rng[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return result


@inline
def uniform(rng: Stream) -> float:
    """Uniform on (0, 1), never at either end."""
    return (np.int64(_word(rng) >> np.uint64(12)) + 0.5) * _UNIT


@inline
def _split_mix(start: np.uint64, number: int) -> np.uint64:
    """The leading 52 bits of that number in the run of SplitMix64 from `start`."""
    word = start + np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (word ^ (word >> np.uint64(31))) >> np.uint64(12)


@inline
def new_key(rng: Stream) -> np.uint64:
    """A key names an endless table of independent uniforms, which `uniform_at` reads in any order."""
    return _word(rng)


@inline
def uniform_at(key: np.uint64, number: int) -> float:
    """An entry of the key's table. Two chains that read the same entries have common random numbers."""
    return (np.int64(_split_mix(key, number)) + 0.5) * _UNIT


@inner
def uniforms_below(rng: Stream, limits: Floats, out: Floats) -> None:
    """Uniform below each limit. A run of SplitMix64 from a random start needs no state, and so vectorizes."""
    start = _word(rng)
    for i in range(len(out)):
        bits = _split_mix(start, i)
        out[i] = limits[i] * (np.uint64(bits | np.uint64(1023 << 52)).view(np.float64) - (1.0 - 0.5 * _UNIT))


@inline
def index(rng: Stream, size: int) -> int:
    """Uniform on 0..size-1."""
    return int(uniform(rng) * size)


@inner
def normal(rng: Stream) -> float:
    while True:
        word = _word(rng)
        layer = np.int64(word & np.uint64(255))
        x = ((np.int64(word) >> 11) + 0.5) * _UNIT * _EDGES[layer]
        if abs(x) < _EDGES[layer + 1]:
            return x
        if layer == 0:
            while True:
                excess = -math.log(uniform(rng)) / _TAIL
                if -2 * math.log(uniform(rng)) > excess * excess:
                    return math.copysign(_TAIL + excess, x)
        low = math.exp(-0.5 * _EDGES[layer] * _EDGES[layer])
        high = math.exp(-0.5 * _EDGES[layer + 1] * _EDGES[layer + 1])
        if low + uniform(rng) * (high - low) < math.exp(-0.5 * x * x):
            return x


@inner
def gamma(rng: Stream, shape: float) -> float:
    """Gamma with rate one."""
    boost = 1.0
    if shape < 1.0:
        boost = max(math.exp(math.log(uniform(rng)) / shape), 1e-300)
        shape += 1.0
    level = shape - 1.0 / 3.0
    factor = 1.0 / math.sqrt(9.0 * level)
    while True:
        x = normal(rng)
        root = 1.0 + factor * x
        if root > 0.0:
            cube, u, square = root * root * root, uniform(rng), x * x
            if u < 1.0 - 0.0331 * square * square:
                return boost * level * cube
            if math.log(u) < 0.5 * square + level * (1.0 - cube + math.log(cube)):
                return boost * level * cube


@inner
def binomial(rng: Stream, trials: int, chance: float) -> int:
    """Divide the trials' uniforms at the one whose rank is the mean, until few successes or failures are expected.

    Each division leaves about the square root of that expectation.
    """
    found = 0
    while trials * min(chance, 1.0 - chance) > 24.0:
        below = int(trials * chance)
        left = gamma(rng, below + 1.0)
        pivot = left / (left + gamma(rng, float(trials - below)))
        if pivot < chance:
            found += below + 1
            trials -= below + 1
            chance = (chance - pivot) / (1.0 - pivot)
        else:
            trials = below
            chance /= pivot
    rare = min(chance, 1.0 - chance)
    u, count = uniform(rng), 0
    if u > 1.0 - trials * rare:  # Otherwise u is surely below the chance of no rare outcome.
        mass, odds = math.exp(trials * math.log1p(-rare)), rare / (1.0 - rare)
        while u > mass and count < trials:
            u -= mass
            mass *= odds * (trials - count) / (count + 1)
            count += 1
    return found + (count if chance <= 0.5 else trials - count)


@inline
def logistic(rng: Stream) -> float:
    u = uniform(rng)
    return math.log(u / (1.0 - u))


@inline
def log_logistic_density(x: float) -> float:
    return -abs(x) - 2.0 * math.log(1.0 + math.exp(-abs(x)))


@inner
def pick(rng: Stream, cumulative: Floats) -> int:
    """An index, with the probabilities whose running sums, to any total, are `cumulative`."""
    low, high = 0, len(cumulative) - 1
    u = uniform(rng) * cumulative[high]
    while low < high:
        middle = (low + high) >> 1
        if cumulative[middle] > u:
            high = middle
        else:
            low = middle + 1
    return low
