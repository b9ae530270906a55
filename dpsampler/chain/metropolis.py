"""Proposing moves at random, and accepting them by Metropolis and Hastings' rule. Any number of them is reversible.

Tours are longest at rare K, so moves there may come at a higher rate r(K). They then form a jump process in continuous
time: each waits an exponential time with that rate, and aims at π r. Its state after a fixed time is reversible for π.
"""

import math

from dpsampler.chain import calls
from dpsampler.chain.likelihood import log_prior, trial_log_likelihood
from dpsampler.chain.moves.birth_death import birth, death
from dpsampler.chain.moves.split_merge import merge, slide, split
from dpsampler.chain.moves.tmcmc import tmcmc
from dpsampler.chain.state import Chain, Target, copy_mixture, log_target, swap_mixtures, update_scales
from dpsampler.compiled import random
from dpsampler.compiled.jit import inner, linked


@inner
def _accept_recomputed(target: Target, chain: Chain, log_threshold: float) -> None:
    """Accept `chain.trial` if its log π̃ exceeds the threshold, using none of the densities that are kept."""
    swap_mixtures(chain.now, chain.trial)
    if not calls.admit(target, chain, chain.now, calls.evaluate(target, chain) - log_threshold):
        swap_mixtures(chain.now, chain.trial)
        calls.evaluate(target, chain)


@linked
def metropolis(target: Target, chain: Chain, moves: calls.MovesCode, run: calls.RunCode) -> None:
    now, trial, rng, rates, left = chain.now, chain.trial, chain.rng, run.rates, run.duration
    update_scales(target.kernel, now)
    while True:
        left -= -math.log(random.uniform(rng)) / rates[now.head.k] if len(rates) else 1.0
        if left < 0.0:
            return
        copy_mixture(now, trial)
        kind, up = random.pick(rng, run.cumulative), random.uniform(rng) < 0.5
        if kind == 4:
            calls.langevin(target, chain, moves)
            continue
        if kind == 0:
            log_ratio = tmcmc(target, chain)
        elif kind == 1:
            log_ratio = slide(target, chain)
        elif kind == 2:
            log_ratio = split(target, chain) if up else merge(target, chain)
        else:
            log_ratio = birth(target, chain, moves.births) if up else death(target, chain, moves.births)
        if not math.isfinite(log_ratio):
            continue

        # The trial is accepted if its log π̃ exceeds this threshold. NaN fails every comparison.
        slowing = rates[now.head.k] / rates[trial.head.k] if len(rates) else 1.0
        log_threshold = log_target(now) + math.log(random.uniform(rng) * slowing) - log_ratio
        prior = log_prior(target, trial, chain.work)
        likelihood, exact = trial_log_likelihood(target, chain)
        if not prior + likelihood > log_threshold:
            continue
        if not exact:
            _accept_recomputed(target, chain, log_threshold)
            update_scales(target.kernel, now)
        elif calls.admit(target, chain, trial, prior + likelihood - log_threshold):
            copy_mixture(trial, now)
            now.head.log_prior, now.head.log_likelihood = prior, likelihood
