"""The prior of a partition, exactly and as a product over blocks."""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain.partitions.state import PADDING
from dpsampler.compiled import lane_math, lanes, vector
from dpsampler.compiled.jit import entry, inline, inner
from dpsampler.compiled.lanes import WIDTH
from dpsampler.logspace import log_sum
from dpsampler.model.weights.base import PartitionPrior

_GRID, _PRECISION = 24, 0.02  # Of the search for the saddle point, which only the speed of mixing depends on.
_NEGLIGIBLE, _SURE = 1e-100, 1e-80  # A probability that is dropped, and the least sum that surely owes it nothing.


class ProductPrior(NamedTuple):
    """log p(z) is about log_k[K] + Σ log_cohesion[size]."""

    log_k: Floats  # (capacity + 2,), with -inf beyond the capacity.
    log_cohesion: Floats  # (n + 2,), with zero for an empty block.
    log_x: float = 0.0  # The saddle point.


@inner
def _multiply(product: Floats, low: int, high: int, factor: Floats, tops: Floats, sums: Floats) -> None:
    """Times a polynomial with no constant term, in logs. The product's powers run from `low` to `high`."""
    end = min(high + len(factor) - 1, len(product) - 1) + 1
    for t in range(low + 1, end):
        tops[t], sums[t] = -math.inf, 0.0
    for summing in range(2):
        for m in range(1, min(len(factor), end - low)):
            terms, top, total, term = product[low : min(high + 1, end - m)], tops[low + m :], sums[low + m :], factor[m]
            if summing:
                for j in range(len(terms)):
                    total[j] += vector.exp(terms[j] + term - top[j])
            else:
                for j in range(len(terms)):
                    top[j] = terms[j] + term if terms[j] + term > top[j] else top[j]
    terms, top, total = product[low + 1 : end], tops[low + 1 :], sums[low + 1 :]
    for j in range(len(terms)):
        terms[j] = top[j] + vector.log(total[j])


@inner
def _in_logs(log_totals: Floats, log_blocks: Floats, sizes: Ints, polynomials: Floats) -> float:
    k, slots, product = len(sizes), log_totals.shape[1] - 1, polynomials[0]
    product[0], high = 0.0, 0
    for j in range(k):
        if slots == 0:
            product[0] += log_blocks[sizes[j], 0]
        else:
            most = min(sizes[j], slots - k + 1)  # Every other block takes a slot too.
            _multiply(
                product[: slots - k + j + 2], j, high, log_blocks[sizes[j], : most + 1], polynomials[1], polynomials[2]
            )
            high = min(high + most, slots - k + j + 1)
    top, total = -math.inf, 0.0
    for t in range(min(k, slots), high + 1):
        top = max(top, product[t] + log_totals[k, t])
    for t in range(min(k, slots), high + 1):
        total += math.exp(product[t] + log_totals[k, t] - top)
    return top + math.log(total)


@inline
def _tilted(logs: Floats, log_x: float, out: Floats) -> float:
    """out[m] ∝ exp(logs[m]) x^m, with a sum of one. Returns the log of the sum before."""
    top, total = -math.inf, 0.0
    for m in range(len(logs)):
        out[m] = logs[m] + m * log_x
        top = out[m] if out[m] > top else top
    for m in range(0, len(logs), WIDTH):
        term = lane_math.exp(lanes.load(out, m) - top)
        lanes.store(out, m, lanes.where_less(term, _NEGLIGIBLE, 0.0, term))
    for m in range(len(logs)):
        total += out[m]
    for m in range(0, len(logs), WIDTH):
        lanes.store(out, m, lanes.load(out, m) * (1.0 / total))
    return top + vector.log(total)


@inner
def log_prior(log_totals: Floats, log_blocks: Floats, log_x: float, sizes: Ints, polynomials: Floats) -> float:
    """Of a partition with these block sizes, from a `PartitionPrior`.

    Tilted by x, a block's polynomial is the law of the slots that it takes beyond one, and their product is a
    convolution. With an x far from the saddle point that may underflow, and is then done again in logs.
    """
    k, product, factor, log_scale = len(sizes), polynomials[0], polynomials[1], 0.0
    spare = log_totals.shape[1] - 1 - k
    if spare < 0:
        return _in_logs(log_totals, log_blocks, sizes, polynomials)
    for t in range(len(product)):
        product[t] = t == WIDTH  # The zeros before the product let it be shifted.
    for size in sizes:
        terms = min(size, spare + 1)
        log_scale += _tilted(log_blocks[size, 1 : terms + 1], log_x, factor)
        for t in range(spare - spare % WIDTH, -1, -WIDTH):
            sums = lanes.repeat(0.0)
            for m in range(min(terms, t + WIDTH)):
                sums += factor[m] * lanes.load(product, WIDTH + t - m)
            lanes.store(product, WIDTH + t, lanes.where_less(sums, _NEGLIGIBLE, 0.0, sums))
    log_scale += _tilted(log_totals[k, k:], -log_x, factor)
    total = vector.dot(factor[: spare + 1], product[WIDTH:])
    return log_scale + math.log(total) if total > _SURE else _in_logs(log_totals, log_blocks, sizes, polynomials)


@entry
def log_prior_of(log_totals: Floats, log_blocks: Floats, log_x: float, sizes: Ints, polynomials: Floats) -> float:
    return log_prior(log_totals, log_blocks, log_x, sizes, polynomials)


def product_prior(prior: PartitionPrior, sizes: Ints) -> ProductPrior:
    """The approximation that suits partitions like the one with these block sizes.

    A block's cohesion is its polynomial at one point x: the saddle point, at which the blocks' independent numbers
    of slots are expected to sum to the T where the rest of the prior is level. The term for each K then makes the
    approximation exact at one partition, which has small blocks more or fewer than the given one.
    """
    powers = np.arange(prior.log_totals.shape[1])
    log_x = _saddle_point(prior, sizes) if len(powers) > 1 else 0.0
    log_cohesion = np.append(log_sum(prior.log_blocks + log_x * powers), 0.0)
    log_cohesion[0] = 0.0
    log_k = np.full(len(prior.log_totals) + 1, -np.inf)
    tables, polynomials = [*map(frozen, prior)], np.zeros((3, len(powers) + PADDING))
    for each in _ladder(sorted(sizes.tolist()), min(len(prior.log_totals) - 1, int(sizes.sum()))):
        log_k[len(each)] = log_prior_of(*tables, log_x, np.array(each), polynomials) - log_cohesion[each].sum()
    return ProductPrior(log_k, log_cohesion, log_x)


def _saddle_point(prior: PartitionPrior, sizes: Ints) -> float:
    """log x, on ever finer grids. Equal weights can put it as low as -n."""
    (distinct, repeats), powers = np.unique(sizes, return_counts=True), np.arange(prior.log_totals.shape[1])
    low, high = -50.0 - len(prior.log_blocks), 50.0
    while high - low > _PRECISION:
        grid = np.linspace(low, high, _GRID)
        tilts = grid[:, None] * powers
        own = _mean_power(prior.log_blocks[distinct] + tilts[:, None]) @ repeats
        rest = _mean_power(prior.log_totals[len(sizes)] - tilts)
        above = int(np.clip(np.count_nonzero(own < rest - 0.5), 1, _GRID - 1))
        low, high = grid[above - 1], grid[above]
    return float(low + high) / 2


def _mean_power(polynomials: Floats) -> Floats:
    return np.exp(polynomials - log_sum(polynomials)[..., None]) @ np.arange(polynomials.shape[-1])


def _ladder(sizes: list[int], most: int) -> list[list[int]]:
    """Sorted block sizes for every K up to `most`: the two smallest merge, or the largest sheds a row."""
    fewer, more = [sizes], [sizes]
    while len(last := fewer[-1]) > 1:
        fewer.append(sorted([last[0] + last[1], *last[2:]]))
    while len(last := more[-1]) < most:
        more.append(sorted([1, *last[:-1], last[-1] - 1]))
    return fewer + more[1:]
