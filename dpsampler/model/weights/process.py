"""What the priors that come from a Dirichlet process share."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.model.alpha import Alpha
from dpsampler.model.weights.base import Weights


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

    def describe_alpha(self) -> str:
        shape, rate = self.alpha.shape, self.alpha.rate
        return f"α = {shape:g}" if rate is None else f"α ~ Gamma({shape:g}, rate {rate:g})"


@lru_cache(maxsize=16)
def prior_k(alpha: Alpha, size: int, largest: int) -> Floats:
    """P(K) = V(K) |s(size, K)| for K = 0..largest, with s the Stirling numbers of the first kind."""
    log_factorial = np.concatenate([[0.0], np.cumsum(np.log(np.arange(1, size)))])
    # |s(m, K)| / (m - 1)! for m = 1..size is a running sum over the same for K - 1, divided by m.
    ratio, log_scale = np.ones(size), log_factorial[-1]
    log_stirling = np.full(largest + 1, -np.inf)
    for k in range(1, min(largest, size) + 1):
        log_scale += np.log(ratio[-1])
        log_stirling[k] = log_scale
        ratio = np.concatenate([[0.0], np.cumsum(ratio[:-1] / ratio[-1] / np.arange(1, size))])
    return np.exp(log_stirling + alpha.log_v(size, largest))
