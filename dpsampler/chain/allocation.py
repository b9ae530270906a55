"""Allocations of observations to components, and the Gibbs sweep through them.

Components take their members in turn, from the lightest to the heaviest, which gets the rest. Where every
component must be occupied, each light one draws its members on the condition that it gets one. The product A of
the chances of those conditions then corrects for them, or is zero if a heavy component is left empty: the
allocations are part of the state, every proposed mixture comes with new ones, and π̃ gains the factor A. It varies
little, where a plain test for an empty component would refuse most mixtures that have a few small ones.
"""

import math

from dpsampler.arrays import Floats
from dpsampler.chain.state import Chain, Mixture, Target, order_by
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import inline, inner, linked, reduction
from dpsampler.model.kernels import base as kernels
from dpsampler.model.weights import base as weights

# The rows of `Chain.spare`: how many copies of each observation are free; its mark; its chance to miss a component.
_FREE, _MARKS, _MISSES = range(3)


@reduction
def _chances(weight: float, row: Floats, rest: Floats, free: Floats, misses: Floats) -> float:
    """Take a component out of the density `rest`, and note each free observation's chance to miss it.

    Returns the product of those chances.
    """
    product = 1.0
    for i in range(len(rest)):
        before, count = rest[i], free[i]
        after = before - weight * row[i]
        miss = after / before if after > 0.0 else 0.0
        miss = miss if count > 0.0 else 1.0
        rest[i], misses[i] = after, miss
        product *= miss
    return product


@reduction
def _tied_product(misses: Floats, free: Floats) -> float:
    total = 0.0
    for i in range(len(free)):
        total += free[i] * vector.log(misses[i] + 1e-300)
    return math.exp(total)


@reduction
def _take_single(weight: float, row: Floats, marks: Floats, free: Floats, members: Floats) -> float:
    """An observation goes to the component at which its mark, uniform below its density, runs out."""
    size = 0.0
    for i in range(len(marks)):
        mark, count = marks[i] - weight * row[i], free[i]
        member = count if mark < 0.0 else 0.0
        marks[i], members[i], free[i] = mark, member, count - member
        size += member
    return size


@inner
def _take_tied(rng: random.Stream, misses: Floats, free: Floats, members: Floats) -> float:
    size = 0.0
    for i in range(len(free)):
        members[i] = random.binomial(rng, int(free[i]), 1.0 - misses[i]) if misses[i] < 1.0 else 0
        free[i] -= members[i]
        size += members[i]
    return size


@inner
def _take_some(rng: random.Stream, misses: Floats, none: float, free: Floats, members: Floats) -> float:
    """Members given that there is one: each is where the running chance of all misses falls below a threshold."""
    size, running, threshold = 0.0, 1.0, none + random.uniform(rng) * (1.0 - none)
    for i in range(len(free)):
        miss, trials = misses[i], int(free[i])
        after = running * (miss if trials <= 1 else miss**trials)
        if after >= threshold:
            running = after
            continue
        left, log_miss = float(trials), math.log(miss + 1e-300)
        while left > 0.0:  # The copies between two members are skipped at once, as there may be a billion.
            misses_first = math.log(threshold / running) / log_miss if log_miss < 0.0 else left
            if not misses_first < left:
                running *= math.exp(left * log_miss)
                break
            members[i], left = members[i] + 1.0, left - (int(misses_first) + 1)
            running, threshold = 1.0, random.uniform(rng)
        free[i] -= members[i]
        size += members[i]
    return size


@inner
def _transfer(source: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = source[i]


@inline
def _is_light(target: Target, weight: float) -> bool:
    """Whether a component draws its members on the condition that it gets one."""
    return target.prior.occupied and weight * target.n < TUNING.light_size


@inline
def _chance_of_none(target: Target, chain: Chain, weight: float, row: Floats) -> float:
    """That a light component would get none of the free observations. Leaves each one's chance to miss it."""
    free, misses = chain.spare[_FREE], chain.spare[_MISSES]
    none = _chances(weight, row, chain.density, free, misses)
    return _tied_product(misses, free) if target.tied else none


@inline
def _take(target: Target, chain: Chain, weight: float, row: Floats, members: Floats) -> float:
    """Draw a component's members from the free observations, with no condition. Returns how many."""
    free, misses = chain.spare[_FREE], chain.spare[_MISSES]
    if not target.tied:
        return _take_single(weight, row, chain.spare[_MARKS], free, members)
    if not _is_light(target, weight):  # Else the chances are known already.
        _chances(weight, row, chain.density, free, misses)
    return _take_tied(chain.rng, misses, free, members)


@inline
def _draw_allocations(target: Target, chain: Chain, mixture: Mixture) -> float:
    """Fresh allocations on the spare side, and their log A."""
    members, sizes = chain.members[1 - chain.status.side], chain.sizes[1 - chain.status.side]
    free, heaviest = chain.spare[_FREE], chain.order[mixture.head.k - 1]
    if not target.tied:
        random.uniforms_below(chain.rng, chain.density, chain.spare[_MARKS])
    left, chance = target.n, 1.0
    for k in chain.order[: mixture.head.k - 1]:
        weight, row = mixture.weights[k], chain.terms[mixture.rows[k]]
        light = _is_light(target, weight)
        none = _chance_of_none(target, chain, weight, row) if light else 0.0
        sizes[k] = _take(target, chain, weight, row, members[k])
        if light and sizes[k] == 0.0:
            sizes[k] = _take_some(chain.rng, chain.spare[_MISSES], none, free, members[k])
        if target.prior.occupied and sizes[k] == 0.0:
            return -math.inf
        left, chance = left - sizes[k], chance * (1.0 - none)
    sizes[heaviest] = left
    _transfer(free, members[heaviest])
    return math.log(chance * (left > 0.0)) if target.prior.occupied else 0.0


@inline
def _score_allocations(target: Target, chain: Chain, mixture: Mixture) -> float:
    """log A for the chain's own allocations, in which no component is empty. Only the light ones count."""
    members, free, chance = chain.members[chain.status.side], chain.spare[_FREE], 1.0
    for k in chain.order[: mixture.head.k - 1]:
        if not _is_light(target, mixture.weights[k]):
            break
        chance *= 1.0 - _chance_of_none(target, chain, mixture.weights[k], chain.terms[mixture.rows[k]])
        for i in range(len(free)):
            free[i] -= members[k, i]
    return math.log(chance)


@linked
def allocate(target: Target, chain: Chain, mixture: Mixture, fresh: bool) -> float:
    """log A for the mixture whose density is in `chain.density`, which is used up.

    That is with `fresh` allocations on the spare side, else with the chain's own.
    """
    order_by(mixture.weights[: mixture.head.k], chain.order)
    _transfer(target.counts, chain.spare[_FREE])
    return _draw_allocations(target, chain, mixture) if fresh else _score_allocations(target, chain, mixture)


@linked
def sweep(target: Target, chain: Chain) -> None:
    """Draw components and weights given the chain's allocations. The mixture is left to be evaluated."""
    now, kernel, prior, k = chain.now, target.kernel, target.prior, chain.now.head.k
    members, sizes = chain.members[chain.status.side][:k], chain.sizes[chain.status.side]
    kernels.REDRAW(kernel.redraw, kernel, target.y, members, now.components[:k], chain.rng, chain.work)
    weights.REDRAW(prior.redraw, prior, now.weights[:k], sizes[:k], chain.rng, chain.work)
