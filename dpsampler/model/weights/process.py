"""What the priors that come from a Dirichlet process share."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.logspace import log_gamma
from dpsampler.model.alpha import Alpha
from dpsampler.model.truncation import sticks_needed, truncation_bound
from dpsampler.model.weights.base import Measure, Weights

# Stirling numbers take their recurrence for so many factors. Beyond, a power sum matters 100 times less than the last.
_HEAD, _POWER_SUMS = 100_000, 8


@dataclass(frozen=True)
class ProcessWeights(Weights):
    """K counts the distinct values among `size` draws from G ~ DP(α G0): the M slots, or the n data."""

    size: int
    alpha: Alpha

    @property
    def capacity(self) -> int:
        return self.size

    def prior_k(self) -> Floats:
        return prior_k(self.alpha, self.size, self.capacity)

    def draw_alpha(self, k: Ints, rng: np.random.Generator) -> Floats:
        return self.alpha.quantiles(self.size, k, rng.random(len(k)))

    @abstractmethod
    def fill_slots(self, weights: Floats, labels: Ints, rng: np.random.Generator) -> tuple[Ints, Floats, Ints, Floats]:
        """The first three fields of a `Measure`; and the components' shares of what they hold of G together."""

    def truncation(self, alpha: float, tolerance: float) -> tuple[int, float]:
        sticks = sticks_needed(self.size, alpha, tolerance)
        return sticks, truncation_bound(self.size, sticks, alpha)

    def draw_measure(
        self, alpha: float, weights: Floats, labels: Ints, sticks: int, rng: np.random.Generator
    ) -> Measure:
        components, slot_weights, allocations, shares = self.fill_slots(weights, labels, rng)
        unseen = rng.beta(max(alpha, 1e-300), self.size)
        fractions, places = _break_sticks((1 - unseen) * shares, unseen, alpha, sticks, rng)
        return Measure(components, slot_weights, allocations, fractions, places)

    def describe_alpha(self) -> str:
        shape, rate = self.alpha.shape, self.alpha.rate
        return f"α = {shape:g}" if rate is None else f"α ~ Gamma({shape:g}, rate {rate:g})"


def _break_sticks(
    masses: Floats, unseen: float, alpha: float, least: int, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """The fractions V of G, and the place among them of each of the known atoms, whose `masses` are given.

    Stick breaking lists the atoms in size-biased order, and the slots tell nothing more about that order. So each
    next atom is a known one, or comes from the `unseen` rest, in proportion to mass; the rest is again a DP(α G0).
    """
    waiting = dict(enumerate(np.maximum(masses, 1e-300).tolist()))
    fractions: list[float] = []
    places = np.empty(len(masses), np.int64)
    while waiting or len(fractions) < least - 1:
        total = unseen + sum(waiting.values())
        point, decay = rng.random() * total, rng.exponential() / max(alpha, 1e-300)
        for component, mass in waiting.items():
            if (point := point - mass) < 0:
                places[component] = len(fractions)
                fractions.append(waiting.pop(component) / total)
                break
        else:
            fractions.append(-math.expm1(-decay) * (unseen / total if waiting else 1.0))
            unseen *= math.exp(-decay)
    return np.array([*fractions, 1.0]), places


@lru_cache(maxsize=16)
def prior_k(alpha: Alpha, size: int, largest: int) -> Floats:
    """P(K) = V(K) |s(size, K)| for K = 0..largest, with s the Stirling numbers of the first kind."""
    return np.exp(log_stirling(size, largest) + alpha.log_v(size, largest))


def log_stirling(size: int, largest: int, head: int = _HEAD) -> Floats:
    """log |s(size, K)| for K = 0..largest: the coefficients of Π (x + m) over m below `size`.

    The factors beyond the `head` are multiplied by Newton's identities, from their power sums, at no cost in size.
    """
    if size <= 2 * head:
        return _log_stirling_by_recurrence(size, largest)
    from scipy.special import digamma, zeta

    orders, first = np.arange(2, _POWER_SUMS + 1), float(digamma(size) - digamma(head))
    sums = np.append(1.0, (zeta(orders, head) - zeta(orders, size)) / first**orders)
    scaled = [1.0]  # The elementary symmetric sums of the 1 / m, each times k! / first^k.
    for k in range(1, largest + 1):
        scaled.append(sum((-1) ** j * math.perm(k - 1, j) * p * scaled[k - 1 - j] for j, p in enumerate(sums[:k])))
    ks, heads = np.arange(largest + 1), _log_stirling_by_recurrence(head, largest)
    tails = np.log(scaled) + ks * math.log(first) - log_gamma(ks + 1)
    products = np.array([np.logaddexp.reduce(heads[: k + 1] + tails[k::-1]) for k in ks])
    return products + (math.lgamma(size) - math.lgamma(head))


def _log_stirling_by_recurrence(size: int, largest: int) -> Floats:
    log_factorial = np.concatenate([[0.0], np.cumsum(np.log(np.arange(1, size)))])
    # |s(m, K)| / (m - 1)! for m = 1..size is a running sum over the same for K - 1, divided by m.
    ratio, log_scale = np.ones(size), log_factorial[-1]
    logs = np.full(largest + 1, -np.inf)
    for k in range(1, min(largest, size) + 1):
        log_scale += np.log(ratio[-1])
        logs[k] = log_scale
        ratio = np.concatenate([[0.0], np.cumsum(ratio[:-1] / ratio[-1] / np.arange(1, size))])
    return logs
