"""The hyperparameter's walk in two chains: maximally coupled proposals, which one uniform accepts or rejects."""

import math

from dpsampler.chain.partitions.moves import hyper_step_length, rescore
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget
from dpsampler.chain.partitions.tuning import TUNING
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner

Logistic = tuple[float, float]  # A law's centre and scale.


@inline
def _log_density(x: float, law: Logistic) -> float:
    return random.log_logistic_density((x - law[0]) / law[1]) - math.log(law[1])


@inner
def coupled_logistics(rng: random.Stream, p: Logistic, q: Logistic) -> tuple[float, float]:
    """A draw from each law, equal with the greatest probability that the two allow: a maximal coupling."""
    x = p[0] + p[1] * random.logistic(rng)
    if math.log(random.uniform(rng)) <= _log_density(x, q) - _log_density(x, p):
        return x, x
    while True:
        y = q[0] + q[1] * random.logistic(rng)
        if math.log(random.uniform(rng)) > _log_density(y, p) - _log_density(y, q):
            return x, y


@inner
def coupled_hyper_walk(target: PartitionTarget, one: PartitionChain, other: PartitionChain) -> None:
    if not target.marginals.rescore:
        return
    x, y = one.now.head.hyper, other.now.head.hyper
    at_x, at_y = rescore(target, one, x), rescore(target, other, y)
    for _ in range(TUNING.hyper_moves):
        long_step = random.uniform(one.rng) < TUNING.long_hyper_steps
        p, q = (x, hyper_step_length(one, long_step)), (y, hyper_step_length(other, long_step))
        (new_x, new_y), threshold = coupled_logistics(one.rng, p, q), math.log(random.uniform(one.rng))
        at_new_x, at_new_y = rescore(target, one, new_x), rescore(target, other, new_y)
        if threshold < at_new_x - at_x:
            x, at_x = new_x, at_new_x
        if threshold < at_new_y - at_y:
            y, at_y = new_y, at_new_y
    rescore(target, one, x)
    rescore(target, other, y)
