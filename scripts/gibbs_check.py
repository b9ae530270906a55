"""Enzyme's mean density under the paper's model, by a Gibbs sampler that shares no code with the package.

    python scripts/gibbs_check.py [--sweeps 200000]

The stored reference states no error for its density. This has one, from 24 chains, and holds both the reference and
200,000 iid draws to it. Exits with 1 if the draws are off by more than Monte Carlo error.
"""

import argparse
import math
import sys
from pathlib import Path

import numba
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import dpsampler
from tests.harness import assert_chains_match, reference

SLOTS, SHAPE, RATE, CENTRE, C = 30, 2.0, 0.164, 1.45, 33.3
CHAINS, BURN_IN = 24, 5000


@numba.njit
def updated(n, total, squares):
    """The normal-gamma posterior from the count, sum and sum of squares of values less the centre."""
    precision = n + 1 / C
    return total / precision, precision, SHAPE + n / 2, RATE + (squares - total * total / precision) / 2


@numba.njit
def log_marginal(n, total, squares):
    _, precision, shape, rate = updated(n, total, squares)
    prior = SHAPE * math.log(RATE) - math.lgamma(SHAPE)
    return prior + math.lgamma(shape) - shape * math.log(rate) - 0.5 * math.log(C * precision)


@numba.njit
def pick(rng, weights):
    left = rng.random() * weights.sum()
    for j in range(len(weights) - 1):
        left -= weights[j]
        if left < 0:
            return j
    return len(weights) - 1


@numba.njit
def regroup(rng, slots, owners, k, alpha):
    """Each slot joins a cluster or a new one, with components integrated out. Rows hold (slots, n, sum, squares)."""
    clusters, scores = np.zeros((SLOTS + 1, 4)), np.empty(SLOTS + 1)
    for j in range(SLOTS):
        clusters[owners[j]] += slots[j]
    for j in rng.permutation(SLOTS):  # The slots come sorted by cluster, and a scan in that order would be biased.
        clusters[owners[j]] -= slots[j]
        if clusters[owners[j], 0] == 0:
            k -= 1
            clusters[owners[j]] = clusters[k]
            clusters[k] = 0
            owners[owners == k] = owners[j]
        for c in range(k + 1):
            m, n, total, squares = clusters[c]
            gain = log_marginal(n + slots[j, 1], total + slots[j, 2], squares + slots[j, 3])
            scores[c] = (m if c < k else alpha) * math.exp(gain - log_marginal(n, total, squares))
        owners[j] = pick(rng, scores[: k + 1])
        clusters[owners[j]] += slots[j]
        k += owners[j] == k
    return clusters[:k]


@numba.njit
def chain(rng, y, grid, sweeps):
    """The mean density at `grid`. Both it and `y` are less the centre."""
    counts, means, taus, alpha = np.full(2, SLOTS // 2), np.array([-1.2, 0.0]), np.array([100.0, 4.0]), 0.5
    density = np.zeros(len(grid))
    for sweep in range(-BURN_IN, sweeps):
        k, heights = len(counts), counts * np.sqrt(taus)
        labels, sizes, chances = np.empty(len(y), np.int64), np.zeros(k), np.empty(k)
        for i in range(len(y)):
            for c in range(k):
                chances[c] = heights[c] * math.exp(-0.5 * taus[c] * (y[i] - means[c]) ** 2)
            labels[i] = pick(rng, chances)
            sizes[labels[i]] += 1
        for _ in range(5):  # Given the clusters' sizes, their numbers of slots have probability ∝ Π count^(size - 1).
            a, b = int(k * rng.random()), int(k * rng.random())
            odds = (1 - 1 / counts[a]) ** (sizes[a] - 1) * (1 + 1 / counts[b]) ** (sizes[b] - 1) if counts[a] > 1 else 0
            if a != b and rng.random() < odds:
                counts[a], counts[b] = counts[a] - 1, counts[b] + 1
        slots, firsts = np.zeros((SLOTS, 4)), np.cumsum(counts) - counts
        slots[:, 0] = 1
        for i in range(len(y)):
            j = firsts[labels[i]] + int(counts[labels[i]] * rng.random())
            for power in range(3):
                slots[j, 1 + power] += y[i] ** power
        clusters = regroup(rng, slots, np.repeat(np.arange(k), counts), k, alpha)
        k, counts = len(clusters), clusters[:, 0].astype(np.int64)
        alpha = rng.gamma(2.0 + k, 1 / (4.0 - math.log(rng.beta(alpha, SLOTS))))
        means, taus = np.empty(k), np.empty(k)
        for c in range(k):
            centre, precision, shape, rate = updated(clusters[c, 1], clusters[c, 2], clusters[c, 3])
            taus[c] = rng.gamma(shape, 1 / rate)
            means[c] = rng.normal(centre, (precision * taus[c]) ** -0.5)
            if sweep >= 0:
                density += counts[c] * math.sqrt(taus[c]) * np.exp(-0.5 * taus[c] * (grid - means[c]) ** 2)
    return density / (sweeps * SLOTS * math.sqrt(2 * math.pi))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sweeps", type=int, default=200_000)
    sweeps, truth, y = parser.parse_args().sweeps, reference("bounded")["enzyme"], dpsampler.datasets.load("enzyme")
    grid = np.array(truth["grid"])
    chains = np.array([chain(rng, y - CENTRE, grid - CENTRE, sweeps) for rng in np.random.default_rng(0).spawn(CHAINS)])
    values = dpsampler.sample(y, dpsampler.datasets.model("enzyme"), draws=200_000, rng=1).density_draws(grid)
    errors = values.std(axis=0) / math.sqrt(len(values))
    both = np.sqrt(errors**2 + chains.var(axis=0, ddof=1) / CHAINS)
    print("| point | these chains | reference | draws | error of the draws' gap |")
    for row in zip(grid, chains.mean(axis=0), truth["density_mean"], values.mean(axis=0), both, strict=True):
        print("|", " | ".join(f"{value:.5g}" for value in row), "|")
    print(f"The draws are at most {np.abs((values.mean(axis=0) - chains.mean(axis=0)) / both).max():.1f} errors off.")
    assert_chains_match(chains, values.mean(axis=0), errors)


if __name__ == "__main__":
    main()
