"""Langevin moves of many components and weights at once, with the Fisher information as their metric.

This is the simplified manifold MALA of Girolami and Calderhead (2011). Overlapping components leave thin ridges in the
posterior, which a Gibbs sweep follows in steps of 1 / √n. The metric G finds their direction. They are curved, so G
also gets a damping term that keeps steps along them near n^(-1/4). With the gradient g, the proposal is

    θ + (1 - ρ) G⁻¹ g + √(1 - ρ²) N(0, G⁻¹),

which would keep a normal posterior with precision G. θ has each chosen component's parameters and weight, but for the
last weight, which keeps their sum. G and g only shape the proposal, so they can be rough: derivatives are finite
differences, and g leaves out the prior.
"""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, aligned_zeros
from dpsampler.chain import calls
from dpsampler.chain.calls import LangevinCode
from dpsampler.chain.likelihood import mix
from dpsampler.chain.state import Chain, Target, copy_mixture, log_target, update_scales
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner, linked, reduction
from dpsampler.model.kernels import base as kernels

_NUDGE = 1e-6  # Of a finite difference, in the kernel's scale: its bias stays below a standard error up to 1e12 rows.


class Stride(NamedTuple):
    """Drawn afresh for each run of moves, as no one size suits every ridge."""

    damping: float
    pull: float  # 1 - ρ
    noise: float  # √(1 - ρ²)


def link_langevin(target: Target, chain: Chain) -> LangevinCode:
    """For that sketch, and any shorter one."""
    n_parameters, used = chain.now.components.shape[1], target.calls.langevin != 0
    most, length = (TUNING.most_in_langevin * (n_parameters + 1), len(target.counts)) if used else (0, 0)
    return LangevinCode(
        scores=aligned_zeros(most + 2, length),
        factors=np.zeros((2, most + 1, most)),
        change=np.zeros(most),
        chosen=np.zeros(len(target.prior.log_k), np.int64),
    )


@inline
def _shuffle(rng: random.Stream, k: int, order: Ints) -> None:
    for j in range(k):
        other = random.index(rng, j + 1)
        order[j] = order[other]
        order[other] = j


@inline
def _fill_scores(target: Target, chain: Chain, code: LangevinCode, chosen: Ints, size: int) -> None:
    """Row r of the scores becomes √count ∂ log density / ∂θ_r at each value, and row `size` becomes √count."""
    now, kernel, n_parameters = chain.now, target.kernel, chain.now.components.shape[1]
    length, counts, density = len(target.counts), target.counts, chain.density
    base, factor = code.scores[size, :length], code.scores[size + 1, :length]
    for i in range(length):
        factor[i] = math.sqrt(counts[i]) / density[i]
    nudged, last = chain.vectors[0], chain.terms[now.rows[chosen[-1]]]
    for j in range(len(chosen)):
        k = chosen[j]
        terms = chain.terms[now.rows[k]]
        kernels.SCALE(kernel.scale, kernel, now.components[k], now.scales[k])
        kernels.LOG_DENSITY(kernel.log_density, kernel, target.y, now.components[k], base)
        for c in range(n_parameters):
            for other in range(n_parameters):
                nudged[other] = now.components[k, other]
            nudged[c] += _NUDGE * now.scales[k, c]
            row, slope = code.scores[j * n_parameters + c, :length], now.weights[k] / (_NUDGE * now.scales[k, c])
            kernels.LOG_DENSITY(kernel.log_density, kernel, target.y, nudged, row)
            for i in range(len(row)):
                row[i] = (row[i] - base[i]) * slope * terms[i] * factor[i]
        if len(chosen) * n_parameters + j < size:
            row = code.scores[len(chosen) * n_parameters + j, :length]
            for i in range(len(row)):
                row[i] = (terms[i] - last[i]) * factor[i]
    for i in range(len(base)):
        base[i] = factor[i] * density[i]


@reduction
def _fill_products(scores: Floats, size: int, length: int, out: Floats) -> None:
    """The products of each of the rows up to `size` with those up to itself: the information, and lastly g."""
    for r in range(size + 1):
        row, count = scores[r], min(r + 1, size)
        for first in range(0, count, 4):  # Four a pass; one beyond the last is the last again.
            ia, ib, ic = min(first + 1, count - 1), min(first + 2, count - 1), min(first + 3, count - 1)
            own, a, b, c = scores[first], scores[ia], scores[ib], scores[ic]
            s = sa = sb = sc = 0.0
            for i in range(length):
                s, sa, sb, sc = s + row[i] * own[i], sa + row[i] * a[i], sb + row[i] * b[i], sc + row[i] * c[i]
            out[r, first], out[r, ia], out[r, ib], out[r, ic] = s, sa, sb, sc


@inline
def _damp(target: Target, chain: Chain, chosen: Ints, size: int, damping: float, metric: Floats) -> None:
    now, n_parameters = chain.now, chain.now.components.shape[1]
    first_weight = len(chosen) * n_parameters
    for j in range(len(chosen)):
        weight = now.weights[chosen[j]]
        precision = TUNING.langevin_prior + damping * math.sqrt(target.n * weight)
        for c in range(n_parameters):
            metric[j * n_parameters + c, j * n_parameters + c] += precision / now.scales[chosen[j], c] ** 2
        if first_weight + j < size:
            metric[first_weight + j, first_weight + j] += precision / weight**2
        elif j == len(chosen) - 1:
            for r in range(first_weight, size):
                for c in range(first_weight, r + 1):
                    metric[r, c] += precision / weight**2


@inline
def _factorize(size: int, matrix: Floats) -> float:
    """Cholesky's G = L Lᵀ in place, which also turns the last row from g into L⁻¹ g. Returns log |L|."""
    total, product = 0.0, 1.0
    for c in range(size):
        pivot, inverse = matrix[c], 0.0
        for r in range(c, size + 1):
            row = matrix[r]
            rest = row[c]
            for j in range(c):
                rest -= row[j] * pivot[j]
            if r == c:
                inverse = 1.0 / math.sqrt(rest)
            row[c] = rest * inverse
        product *= pivot[c]
        if product > 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@inner
def _measure(
    target: Target, chain: Chain, code: LangevinCode, chosen: Ints, size: int, stride: Stride, factor: Floats
) -> float:
    """At `chain.now`, whose density is at hand, fill `factor` with L and the whitened drift. Returns log |L|.

    Far from a mode the drift is capped, or no move could be reversed.
    """
    _fill_scores(target, chain, code, chosen, size)
    _fill_products(code.scores, size, len(target.counts), factor)
    _damp(target, chain, chosen, size, stride.damping, factor)
    log_determinant, drift, square = _factorize(size, factor), factor[size], 0.0
    for r in range(size):
        square += drift[r] * drift[r]
    pull = stride.pull * min(1.0, TUNING.longest_drift * math.sqrt(size / square))
    for r in range(size):
        drift[r] *= pull
    return log_determinant


@inline
def _draw_change(rng: random.Stream, factor: Floats, noise: float, change: Floats) -> float:
    """Fill `change` with L⁻ᵀ (drift + noise z), and return |z|²."""
    size, square = len(change), 0.0
    for r in range(size):
        z = random.normal(rng)
        change[r], square = factor[size, r] + noise * z, square + z * z
    for r in range(size - 1, -1, -1):
        change[r] = known = change[r] / factor[r, r]
        for c in range(r):
            change[c] -= factor[r, c] * known
    return square


@inline
def _square_back(factor: Floats, noise: float, change: Floats) -> float:
    """|z|² of the move that would undo `change`."""
    size, square = len(change), 0.0
    for c in range(size):
        total = factor[size, c]
        for r in range(c, size):
            total += factor[r, c] * change[r]
        square += total * total
    return square / noise**2


@inline
def _apply(chain: Chain, chosen: Ints, change: Floats) -> bool:
    """Change `chain.now`. Returns whether its weights are still positive."""
    now, n_parameters, positive = chain.now, chain.now.components.shape[1], True
    for j in range(len(chosen)):
        for c in range(n_parameters):
            now.components[chosen[j], c] += change[j * n_parameters + c]
    for j in range(len(change) - len(chosen) * n_parameters):
        now.weights[chosen[j]] += change[len(chosen) * n_parameters + j]
        now.weights[chosen[-1]] -= change[len(chosen) * n_parameters + j]
        positive &= now.weights[chosen[j]] > 0.0
    return positive and now.weights[chosen[-1]] > 0.0


@linked
def langevin(target: Target, chain: Chain, code: LangevinCode) -> None:
    """A run of moves with one stride, which share their metrics. The state waits in `chain.trial` meanwhile."""
    now, rng = chain.now, chain.rng
    _shuffle(rng, now.head.k, code.chosen)
    chosen = code.chosen[: min(now.head.k, TUNING.most_in_langevin)]
    size = len(chosen) * now.components.shape[1] + (0 if target.prior.lattice > 0 else len(chosen) - 1)
    (least, most), (gentlest, firmest) = TUNING.langevin_damping, TUNING.langevin_pull
    pull = gentlest + (firmest - gentlest) * random.uniform(rng)
    stride = Stride(least * (most / least) ** random.uniform(rng), pull, math.sqrt(pull * (2.0 - pull)))
    here, there, change, accepted = code.factors[0], code.factors[1], code.change[:size], True
    mix(now, chain.terms, chain.density)
    current, log_determinant = log_target(now), _measure(target, chain, code, chosen, size, stride, here)
    for _ in range(TUNING.langevin_run):
        copy_mixture(now if accepted else chain.trial, chain.trial if accepted else now)
        log_forward, accepted = log_determinant - 0.5 * _draw_change(rng, here, stride.noise, change), False
        if _apply(chain, chosen, change):
            log_ratio = calls.evaluate(target, chain) - current
            proposed = _measure(target, chain, code, chosen, size, stride, there)
            log_ratio += proposed - 0.5 * _square_back(there, stride.noise, change) - log_forward
            accepted = calls.admit(target, chain, now, log_ratio - math.log(random.uniform(rng)))
            if accepted:
                here, there, current, log_determinant = there, here, log_target(now), proposed
    if not accepted:
        copy_mixture(chain.trial, now)
        calls.evaluate(target, chain)
    update_scales(target.kernel, now)
