"""The paper's general model: M slots whose weights are Dirichlet(a), that is, exp ψ_j ~ Gamma(a).

prior(K, w) = V_M(K) M! Σ_m Dirichlet(w; a m) / Π m_k, over the slot counts m that sum to M. The sum is one
coefficient of a product of K polynomials.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import lanes, random, vector
from dpsampler.compiled.jit import inline, inner, linked, reduction
from dpsampler.compiled.stack import Scratch
from dpsampler.logspace import log_gamma
from dpsampler.model.alpha import Alpha
from dpsampler.model.weights.base import WeightsCode, WeightsFunctions, dirichlet, draw_dirichlet, sum_of_logs
from dpsampler.model.weights.slots import SlotWeights, draw_counts

_LANES = 32  # Polynomials are padded to a multiple of this, so that their loops vectorize whole.
_MOST_IN_SUBSETS = 9  # Components. With more, polynomials are quicker than a sum over subsets.
_LEAST_CHANCE = 1e-5  # Above this, the cancellation in that sum leaves about nine digits.
_IN_LANES = 3  # The subsets of so many components are the lanes of a vector.
_HELD = (np.arange(lanes.WIDTH) >> np.arange(_IN_LANES)[:, None]) % 2.0  # Whether each holds component k.
_SIGNS = (-1.0) ** _HELD.sum(axis=0) * (np.arange(lanes.WIDTH) < 1 << np.arange(_IN_LANES + 1)[:, None])  # For each K.
_subset_room = Scratch(1 << _MOST_IN_SUBSETS - _IN_LANES)


@inline
def _coefficients(log_constants: Floats, a: float, weight: float, slots: int, used: int, out: Floats) -> float:
    """out[j] ∝ exp(log_constants[j]) weight^(a (j + 1)) for j < `used`, about one at its peak; and the log unit."""
    slope, peak = a * math.log(weight), min(max(int(weight * slots - 0.5), 0), used - 1)
    top = log_constants[peak] + (peak + 1) * slope
    for j in range(len(out)):
        exponent = log_constants[j] + np.int32(j + 1) * slope - top
        term = vector.exp(exponent)
        out[j] = term if (exponent > -300.0) & (j < used) else 0.0
    return top


@reduction
def _log_density_by_polynomials(prior: WeightsCode, weights: Floats, work: Floats) -> float:
    a, slots, k = prior.concentration, len(prior.log_k) - 1, len(weights)
    used = slots - k + 1  # Index j stands for j slots beyond the one that every component has.
    size, log_constants = -(-used // _LANES) * _LANES, prior.per_count
    product, factor, following = work[size : 2 * size], work[2 * size : 3 * size], work[3 * size : 4 * size]
    total = prior.log_k[k] - sum_of_logs(weights)
    for i in range(size):
        work[i] = 0.0  # The zeros before the product let it be shifted.
    for component in range(k):
        total += _coefficients(log_constants, a, weights[component], slots, used, factor if component else product)
        if 0 < component < k - 1:
            for i in range(size):
                following[i] = 0.0
            for j in range(0, used, 4):
                shifted, f0, f1, f2, f3 = work[size - j - 3 :], factor[j], factor[j + 1], factor[j + 2], factor[j + 3]
                for i in range(size):
                    following[i] += f0 * shifted[i + 3] + f1 * shifted[i + 2] + f2 * shifted[i + 1] + f3 * shifted[i]
            for i in range(size):
                product[i] = following[i]
    last = product[used - 1] if k == 1 else 0.0
    for j in range(used if k > 1 else 0):
        last += factor[j] * product[used - 1 - j]
    return total + math.log(last)


@inline
def _chance_all_filled(weights: Floats, slots: int) -> float:
    """That so many trials with these chances hit every component: Σ ± (a subset's weight)^slots, over all subsets."""
    first = min(len(weights), _IN_LANES)
    low, total, sums, signs, count = lanes.repeat(0.0), lanes.repeat(0.0), _subset_room(), _subset_room(), 1
    for k in range(first):
        low += weights[k] * lanes.load(_HELD, k * lanes.WIDTH)
    sums[0], signs[0] = 0.0, -1.0 if len(weights) & 1 else 1.0
    for k in range(first, len(weights)):  # The subsets of the other components.
        for j in range(count):
            sums[count + j], signs[count + j] = sums[j] + weights[k], -signs[j]
        count *= 2
    for j in range(count):
        square, power, left = low + sums[j], lanes.repeat(signs[j]), slots
        while left > 1:
            if left & 1:
                power *= square
            square, left = square * square, left >> 1
        total += power * square
    total *= lanes.load(_SIGNS, first * lanes.WIDTH)
    for _ in range(_IN_LANES):
        total = lanes.pair_sums(total, total)
    return lanes.first(total)


@inner
def _log_density(prior: WeightsCode, weights: Floats, work: Floats) -> float:
    """For a = 1 the sum over m is a multinomial probability, which inclusion and exclusion give quickly."""
    k, slots = len(weights), len(prior.log_k) - 1
    if prior.concentration == 1.0 and k <= _MOST_IN_SUBSETS:
        chance, product = _chance_all_filled(weights, slots), 1.0
        if chance > _LEAST_CHANCE:
            for j in range(k):
                product *= weights[j]
            return prior.log_k[k] + prior.per_count[slots - 1] + math.log(chance / product)
    return _log_density_by_polynomials(prior, weights, work)


@linked
def log_prior(prior: WeightsCode, weights: Floats, work: Floats) -> float:
    return _log_density(prior, weights, work)


@linked
def redraw(prior: WeightsCode, weights: Floats, sizes: Floats, rng: random.Stream, work: Floats) -> None:
    """Propose from a Dirichlet that is exact for small components and near enough for large ones."""
    k = len(weights)
    extra, fresh, rest = min(prior.concentration, 1.0), work[:k], work[k:]
    draw_dirichlet(rng, sizes, extra, fresh)
    log_ratio = _log_density(prior, fresh, rest) - _log_density(prior, weights, rest)
    if math.log(random.uniform(rng)) < log_ratio + (extra - 1.0) * (sum_of_logs(weights) - sum_of_logs(fresh)):
        for j in range(k):
            weights[j] = fresh[j]


@dataclass(frozen=True)
class DirichletWeights(SlotWeights):
    concentration: float

    name = "dirichlet"
    functions = WeightsFunctions(log_prior, redraw)

    @classmethod
    def for_model(cls, n: int, components: int, alpha: Alpha, concentration: float) -> Self:
        return cls(int(components), alpha, float(concentration))

    @property
    def log_k(self) -> Floats:
        a, slots = self.concentration, self.size
        return self.alpha.log_v(slots, slots) + (math.lgamma(slots + 1) + math.lgamma(a * slots) - slots * self._tilt)

    @property
    def per_count(self) -> Floats:
        """A term for each slot count m = 1..M, and padding."""
        terms = [m * self._tilt - math.log(m) - math.lgamma(self.concentration * m) for m in range(1, self.size + 1)]
        return np.concatenate([terms, np.zeros(_LANES)])

    @property
    def _tilt(self) -> float:
        """Each count's term is tilted by (a M)^(a m), which peaks at m = M w and keeps products in range."""
        return self.concentration * math.log(self.concentration * self.size)

    @property
    def cost(self) -> float:
        return 25.0 if self.concentration == 1 and self.size <= 30 else 40 + 0.1 * self.size**2

    def log_moments(self, size: int) -> Floats:
        shapes = self.concentration * np.arange(1, self.size + 1)
        return log_gamma(shapes + size) - log_gamma(shapes)

    def log_moment_scale(self, n: int) -> float:
        return math.lgamma(self.concentration * self.size) - math.lgamma(self.concentration * self.size + n)

    def seating(self, rows: int) -> tuple[Floats, float]:
        return rows + self.concentration * np.arange(self.size + 1), self.concentration

    def weights_given(self, counts: Ints, sizes: Ints, rng: np.random.Generator) -> Floats:
        return dirichlet(self.concentration * counts + sizes, rng)

    def draw_slots(self, weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        shapes = self.concentration * np.arange(1, self.size + 1)
        counts = draw_counts(np.log(np.maximum(weights, 1e-300))[:, None] * shapes - log_gamma(shapes), rng)
        shares = np.concatenate([dirichlet(np.full(count, self.concentration), rng) for count in counts])
        return np.repeat(np.arange(len(weights)), counts), np.repeat(weights, counts) * shares

    def pick_slots(self, weights: Floats, rng: np.random.Generator) -> Ints:
        return np.array([rng.choice(self.draw_slots(each, rng)[0]) for each in weights])

    def describe(self) -> str:
        slots = f"{self.size} slots with Dirichlet({self.concentration:g}) weights"
        return f"bounded DP mixture, {slots}; {self.describe_alpha()}"
