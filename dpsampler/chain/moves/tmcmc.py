"""Additive TMCMC (Dutta and Bhattacharya 2014): one ε, added to each coordinate with a random sign."""

import math

from dpsampler.chain.state import Chain, Target, changed
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline


@inline
def tmcmc(target: Target, chain: Chain) -> float:
    """Move one component, each coordinate in steps of about its standard error.

    That error depends on the component, and the reverse move needs the same scaling constants. So they are
    an auxiliary variable, log-normal about the kernel's scale, whose density enters the ratio.
    """
    trial, rng, jitter = chain.trial, chain.rng, chain.vectors[0]
    k, n_parameters = random.index(rng, trial.head.k), len(jitter)
    epsilon = (
        TUNING.tmcmc_step * abs(random.normal(rng)) / math.sqrt(n_parameters * (1.0 + target.n * trial.weights[k]))
    )
    for c in range(n_parameters):
        jitter[c] = random.normal(rng)
        step = epsilon * trial.scales[k, c] * math.exp(TUNING.tmcmc_jitter * jitter[c])
        trial.components[k, c] += step if random.uniform(rng) < 0.5 else -step
    changed(target.kernel, trial, k)
    log_ratio = 0.0
    for c in range(n_parameters):
        back = jitter[c] + math.log(chain.now.scales[k, c] / trial.scales[k, c]) / TUNING.tmcmc_jitter
        log_ratio += 0.5 * (jitter[c] * jitter[c] - back * back)
    return log_ratio
