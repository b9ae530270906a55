"""The exact target among partitions, and one step of the chain."""

import math

from dpsampler.chain.partitions import calls, moves
from dpsampler.chain.partitions.prior import log_prior
from dpsampler.chain.partitions.split_merge import split_or_merge
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget, copy_partition
from dpsampler.chain.partitions.sweep import sweep
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import inner, linked
from dpsampler.model.kernels import base as kernels
from dpsampler.model.kernels import marginals


@inner
def _log_likelihood_estimate(target: PartitionTarget, chain: PartitionChain) -> float:
    """Draw each cluster's component, and return the log of its importance weight.

    The weights' product is an unbiased estimate of p(y | partition, hyperparameter). With the components kept in the
    state, that makes the chain a pseudo-marginal one, whose components have their exact posterior.
    """
    code, kernel, row, total = target.marginals, target.marginals.kernel, chain.work[: target.y.shape[1]], 0.0
    for k in range(chain.now.head.k):
        component = chain.now.components[k]
        total += marginals.PROPOSE(code.propose, code, chain.statistics[k], chain.rng, component)
        kernels.LOG_DENSITY(kernel.log_density, kernel, target.y, component, row)
        total += vector.dot(row, chain.members[k])
    return total


@linked
def evaluate(target: PartitionTarget, chain: PartitionChain) -> None:
    """Bring the clusters and the head of `chain.now` up to date with its labels and hyperparameter."""
    calls.refill(target, chain)
    head, code, sizes = chain.now.head, target.marginals, chain.sizes[: chain.now.head.k]
    likelihood, surrogate_prior = 0.0, target.log_k[head.k]
    for k in range(head.k):
        likelihood += chain.log_marginals[k]
        surrogate_prior += target.log_cohesion[sizes[k]]
    prior = log_prior(target.log_totals, target.log_blocks, target.log_x, sizes, chain.polynomials)
    head.log_likelihood = _log_likelihood_estimate(target, chain) if code.propose else likelihood
    head.log_correction = (head.log_likelihood - likelihood) + (prior - surrogate_prior)
    head.log_target = prior + head.log_likelihood
    if code.propose:
        head.log_target += marginals.LOG_HYPERPRIOR(code.log_hyperprior, code, head.hyper)


@inner
def move(target: PartitionTarget, chain: PartitionChain) -> None:
    """Every kind of move in turn, forwards or backwards at random, which makes the sequence reversible."""
    backwards, last = random.uniform(chain.rng) < 0.5, target.splits + 1
    for turn in range(last + 1):
        place = last - turn if backwards else turn
        if place < target.splits:
            split_or_merge(target, chain, random.new_key(chain.rng))
        elif place == target.splits:
            sweep(target, chain, backwards)
        else:
            moves.walk_hyper(target, chain)


@inner
def correct(target: PartitionTarget, chain: PartitionChain, uniform: float) -> bool:
    """Whether the exact posterior accepts the evaluated outcome of the moves. If not, the chain goes back."""
    if math.log(uniform) < chain.now.head.log_correction - chain.before.head.log_correction:
        return True
    copy_partition(chain.before, chain.now)
    calls.refill(target, chain)
    return False


@linked
def step(target: PartitionTarget, chain: PartitionChain, corrected: bool) -> None:
    """A surrogate transition from the evaluated `chain.now`. If not `corrected`, it keeps only the surrogate."""
    copy_partition(chain.now, chain.before)
    move(target, chain)
    calls.evaluate(target, chain)
    if corrected:
        correct(target, chain, random.uniform(chain.rng))
