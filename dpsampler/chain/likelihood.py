"""The log target of a mixture, with the allocations summed out.

Each component's densities are kept in a row of `Chain.terms`, so a move pays only for those it changes.
Densities are clipped at exp(±600). Where that could matter, the work is redone relative to each
observation's largest density, so far outliers come out right. A target that sums by `quadrature` keeps no densities.
"""

import math

from dpsampler.arrays import Floats
from dpsampler.chain import calls
from dpsampler.chain.state import STALE, Chain, Mixture, Target, same_component
from dpsampler.compiled import vector
from dpsampler.compiled.jit import inline, inner, linked, reduction
from dpsampler.model.kernels import base as kernels
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.weights import base as weights

_TINY, _HUGE = -764, 664  # A mixture density between these powers of two owes nothing to the clipping.


@inline
def log_prior(target: Target, mixture: Mixture, work: Floats) -> float:
    k, kernel, prior = mixture.head.k, target.kernel, target.prior
    total = kernels.LOG_PRIOR(kernel.log_prior, kernel, mixture.components[:k])
    return total + weights.LOG_PRIOR(prior.log_prior, prior, mixture.weights[:k], work)


@reduction
def _fill_row(target: Target, chain: Chain, component: Floats, row: Floats) -> None:
    kernels.LOG_DENSITY(target.kernel.log_density, target.kernel, target.y, component, row)
    shift = chain.shift
    for i in range(len(row) if chain.status.shifted else 0):
        row[i] -= shift[i]
    for i in range(len(row)):
        row[i] = vector.exp(row[i])


@reduction
def mix(mixture: Mixture, terms: Floats, density: Floats) -> None:
    """Fill `density` with the weighted sum of rows."""
    count, w, rows = mixture.head.k, mixture.weights, mixture.rows
    for k in range(0, count, 4):  # Four rows a pass; one beyond the last is the first again, with no weight.
        wa, a = w[k], terms[rows[k]]
        wb, b = (w[k + 1], terms[rows[k + 1]]) if k + 1 < count else (0.0, a)
        wc, c = (w[k + 2], terms[rows[k + 2]]) if k + 2 < count else (0.0, a)
        wd, d = (w[k + 3], terms[rows[k + 3]]) if k + 3 < count else (0.0, a)
        if k == 0:
            for i in range(len(density)):
                density[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
        else:
            for i in range(len(density)):
                density[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]


@inline
def _log_likelihood(target: Target, chain: Chain, mixture: Mixture) -> tuple[float, bool, bool]:
    """From the rows of a mixture; and whether some observation's density is too small, and too large."""
    mix(mixture, chain.terms, chain.density)
    if target.tied:
        total = vector.weighted_log_sum(chain.density, target.counts)
        lowest, highest = vector.exponent_range(chain.density)
    else:
        total, lowest, highest = vector.log_product(chain.density, target.counts)
    return total + chain.status.offset, lowest < _TINY, highest > _HUGE


@inner
def _largest_log_densities(kernel: KernelCode, y: Floats, mixture: Mixture, row: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = -1e300
    for k in range(mixture.head.k):
        kernels.LOG_DENSITY(kernel.log_density, kernel, y, mixture.components[k], row)
        for i in range(len(out)):
            out[i] = row[i] if row[i] > out[i] else out[i]


@inline
def _evaluate_rows(target: Target, chain: Chain) -> None:
    now, shift = chain.now, chain.shift
    for k in range(now.head.k):
        now.rows[k] = k
    chain.status.offset = 0.0
    for attempt in range(2):
        chain.status.shifted = attempt
        for k in range(now.head.k):
            _fill_row(target, chain, now.components[k], chain.terms[k])
        now.head.log_likelihood, small, large = _log_likelihood(target, chain, now)
        if attempt == 1 or not (small or large):
            break
        _largest_log_densities(target.kernel, target.y, now, chain.density, shift)
        chain.status.offset = vector.dot(shift, target.counts)


@linked
def evaluate(target: Target, chain: Chain) -> float:
    """log π̃ of `chain.now`, from its weights and components alone. Brings its densities up to date."""
    now = chain.now
    if target.calls.quadrature:
        now.head.log_likelihood = calls.quadrature(target, now)
    else:
        _evaluate_rows(target, chain)
    now.head.log_prior = log_prior(target, now, chain.work)
    total = now.head.log_prior + now.head.log_likelihood
    return total if total > -1e290 else -math.inf


@inline
def _fill_stale_rows(target: Target, chain: Chain, mixture: Mixture) -> None:
    """In rows that `chain.now` does not use."""
    now, free = chain.now, -1
    for k in range(mixture.head.k):
        if mixture.rows[k] == STALE:
            taken = True
            while taken:
                free += 1
                taken = False
                for j in range(now.head.k):
                    taken |= now.rows[j] == free
            mixture.rows[k] = free
            _fill_row(target, chain, mixture.components[k], chain.terms[free])


@inline
def trial_log_likelihood(target: Target, chain: Chain) -> tuple[float, bool]:
    """The log likelihood of `chain.trial` and True; or, where clipping matters, an upper bound and False."""
    if target.calls.quadrature:
        return calls.quadrature(target, chain.trial), True
    _fill_stale_rows(target, chain, chain.trial)
    total, small, large = _log_likelihood(target, chain, chain.trial)
    return (math.inf, False) if large else (total, not small)


@inline
def evaluate_successor(target: Target, chain: Chain, known_log_prior: float) -> float:
    """Like `evaluate`, where `chain.now` has just replaced `chain.trial`, and may have some of its components."""
    now, before = chain.now, chain.trial
    if target.calls.quadrature or chain.status.shifted:
        return calls.evaluate(target, chain)
    for k in range(now.head.k):
        now.rows[k] = STALE
        for j in range(before.head.k):
            if same_component(now, k, before, j):
                now.rows[k] = before.rows[j]
    _fill_stale_rows(target, chain, now)
    likelihood, small, large = _log_likelihood(target, chain, now)
    if small or large:
        return calls.evaluate(target, chain)
    now.head.log_prior, now.head.log_likelihood = known_log_prior, likelihood
    return known_log_prior + likelihood
