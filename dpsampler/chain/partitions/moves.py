"""Moves that are each reversible for the surrogate: collapsed Gibbs for one row, and the hyperparameter's walk."""

import math

from dpsampler.chain.partitions.state import (
    NO_CLUSTER,
    PartitionChain,
    PartitionTarget,
    close_cluster,
    log_growth,
    open_cluster,
    predict,
    update,
)
from dpsampler.chain.partitions.tuning import TUNING
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import inline, inner
from dpsampler.model.kernels import marginals


@inner
def conditional(target: PartitionTarget, chain: PartitionChain, i: int) -> float:
    """Fill `scores` with the odds that row i joins each cluster, given the others, and lastly that it is alone.

    Returns their sum.
    """
    count, own, sizes = chain.now.head.k, chain.now.labels[i], chain.sizes
    scores, alone = chain.scores[: count + 1], sizes[own] == 1
    predict(target, chain, i, NO_CLUSTER if alone else own, 0, count)
    for k in range(count + 1):
        scores[k] += log_growth(target, sizes[k] - (k == own))
    scores[count] += target.log_k[count + 1 - alone] - target.log_k[count - alone]
    scores[own] = -math.inf if alone else scores[own]
    top, total = -math.inf, 0.0
    for k in range(count + 1):
        top = scores[k] if scores[k] > top else top
    for k in range(count + 1):
        scores[k] = vector.exp(scores[k] - top) if scores[k] > -math.inf else 0.0
    for k in range(count + 1):
        total += scores[k]
    return total


@inner
def move_row(target: PartitionTarget, chain: PartitionChain, i: int, chosen: int) -> None:
    """To another cluster, or to the empty one."""
    labels, own = chain.now.labels, chain.now.labels[i]
    labels[i] = open_cluster(chain) if chosen == chain.now.head.k else chosen
    update(target, chain, chosen, i, 1)
    if chain.sizes[own] == 1:
        close_cluster(chain, own)
    else:
        update(target, chain, own, i, -1)


@inner
def rescore(target: PartitionTarget, chain: PartitionChain, hyper: float) -> float:
    """Take this hyperparameter, and return the terms of the log surrogate that depend on it."""
    code, chain.now.head.hyper = target.marginals, hyper
    total = marginals.LOG_HYPERPRIOR(code.log_hyperprior, code, hyper)
    for k in range(chain.now.head.k + 1):
        chain.log_marginals[k] = marginals.RESCORE(code.rescore, code, hyper, chain.statistics[k])
        total += chain.log_marginals[k]
    return total


@inline
def hyper_step_length(chain: PartitionChain, long_step: bool) -> float:
    """About the hyperparameter's standard error given K clusters, unless the step is one of the far longer ones."""
    return TUNING.hyper_stride if long_step else 1.0 / math.sqrt(chain.now.head.k)


@inner
def walk_hyper(target: PartitionTarget, chain: PartitionChain) -> None:
    """Metropolis steps with logistic proposals."""
    if not target.marginals.rescore:
        return
    hyper = chain.now.head.hyper
    current = rescore(target, chain, hyper)
    for _ in range(TUNING.hyper_moves):
        length = hyper_step_length(chain, random.uniform(chain.rng) < TUNING.long_hyper_steps)
        proposed = hyper + length * random.logistic(chain.rng)
        found = rescore(target, chain, proposed)
        if math.log(random.uniform(chain.rng)) < found - current:
            hyper, current = proposed, found
    rescore(target, chain, hyper)
