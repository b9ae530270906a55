"""Allocations of observations to components, and the Gibbs sweep through them.

Where every component must be occupied, the allocations are part of the state: any new mixture comes with
new ones, drawn from its responsibilities, and is refused if they leave a component empty. Their probability
cancels from every ratio. Otherwise they are forgotten after each sweep.
"""

from dpsampler.arrays import Floats
from dpsampler.chain.likelihood import mix
from dpsampler.chain.state import Chain, Mixture, Target
from dpsampler.compiled import random
from dpsampler.compiled.jit import inner, linked, reduction
from dpsampler.model.kernels import base as kernels
from dpsampler.model.weights import base as weights


@reduction
def _allocate_single(
    mixture: Mixture, terms: Floats, left: Floats, counts: Floats, members: Floats, sizes: Floats
) -> None:
    """Each observation goes to the component at which its share `left` of the density runs out."""
    last = mixture.head.k - 1
    for k in range(last + 1):
        weight = mixture.weights[k] if k < last else 1e300
        row, out, size = terms[mixture.rows[k]], members[k], 0.0
        for i in range(len(left)):
            before, count = left[i], counts[i]
            after = before - weight * row[i]
            member = count if (before >= 0.0) & (after < 0.0) else 0.0
            left[i], out[i] = after, member
            size += member
        sizes[k] = size


@inner
def _allocate_tied(
    mixture: Mixture, terms: Floats, counts: Floats, rng: random.Stream, members: Floats, sizes: Floats
) -> None:
    """A multinomial draw for each distinct value, as binomials from the last component down."""
    for k in range(mixture.head.k):
        sizes[k] = 0.0
    for i in range(len(counts)):
        total, left = 0.0, int(counts[i])
        for k in range(mixture.head.k):
            term = mixture.weights[k] * terms[mixture.rows[k], i]
            total += term
            members[k, i] = term / total if k > 0 else 1.0
        for k in range(mixture.head.k - 1, -1, -1):
            taken = random.binomial(rng, left, members[k, i]) if left > 0 and k > 0 else left
            members[k, i] = taken
            sizes[k] += taken
            left -= taken


@inner
def _allocate(target: Target, chain: Chain, mixture: Mixture) -> bool:
    """Fill the spare side of the allocations. Returns whether every component is occupied."""
    members, sizes = chain.members[1 - chain.status.side], chain.sizes[1 - chain.status.side]
    if target.tied:
        _allocate_tied(mixture, chain.terms, target.counts, chain.rng, members, sizes)
    else:
        mix(mixture, chain.terms, chain.density)
        for i in range(len(chain.density)):
            chain.density[i] *= random.uniform(chain.rng)
        _allocate_single(mixture, chain.terms, chain.density, target.counts, members, sizes)
    occupied = True
    for k in range(mixture.head.k):
        occupied &= sizes[k] > 0.0
    return occupied


@linked
def admit(target: Target, chain: Chain, mixture: Mixture) -> bool:
    """Draw allocations for an evaluated mixture, and make them the chain's if no component is empty."""
    if not _allocate(target, chain, mixture):
        return False
    chain.status.side = 1 - chain.status.side
    return True


@inner
def _keep_occupied(old: Floats, new: Floats, sizes: Floats, new_sizes: Floats, fragile: Floats) -> None:
    """Turn `new` into a Gibbs scan from `old`: in turn, an observation moves unless that empties a cluster."""
    count = 0
    for k in range(len(old)):
        staying = 0
        for i in range(old.shape[1]):
            staying += (old[k, i] > 0.0) & (new[k, i] > 0.0)
        if staying == 0:
            fragile[count] = k
            count += 1
    for i in range(old.shape[1] if count > 0 else 0):
        blocked = False
        for j in range(count):
            k = int(fragile[j])
            blocked |= sizes[k] - old[k, i] + new[k, i] == 0.0
        if blocked:
            for k in range(len(old)):
                new_sizes[k] += old[k, i] - new[k, i]
                new[k, i] = old[k, i]
        for j in range(count):
            k = int(fragile[j])
            sizes[k] += new[k, i] - old[k, i]


@linked
def sweep(target: Target, chain: Chain) -> None:
    """Draw the allocations, then components and weights given them. The mixture is left to be evaluated."""
    now, kernel, prior, k = chain.now, target.kernel, target.prior, chain.now.head.k
    _allocate(target, chain, now)
    side = chain.status.side = 1 - chain.status.side
    members, sizes = chain.members[side][:k], chain.sizes[side]
    if prior.occupied:
        _keep_occupied(chain.members[1 - side][:k], members, chain.sizes[1 - side], sizes, chain.work)
    kernels.REDRAW(kernel.redraw, kernel.constants, target.y, members, now.components[:k], chain.rng, chain.work)
    weights.REDRAW(prior.redraw, prior.constants, now.weights[:k], sizes[:k], chain.rng, chain.work)
