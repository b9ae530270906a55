"""One step P of the chain: Gibbs sweeps and Metropolis-Hastings moves, each of which keeps π."""

import math

from dpsampler.chain import calls
from dpsampler.chain.likelihood import log_prior, trial_log_likelihood
from dpsampler.chain.moves.birth_death import birth, death
from dpsampler.chain.moves.split_merge import merge, slide, split
from dpsampler.chain.moves.tmcmc import tmcmc
from dpsampler.chain.state import Chain, Target, copy_mixture, swap_mixtures
from dpsampler.compiled import random
from dpsampler.compiled.jit import linked


@linked
def step(target: Target, chain: Chain, moves: calls.Moves) -> None:
    now, trial, rng = chain.now, chain.trial, chain.rng
    for _ in range(moves.sweeps):
        if math.log(random.uniform(rng)) < calls.allocate(target, chain, now, True) - now.head.log_occupied:
            chain.status.side = 1 - chain.status.side
        calls.sweep(target, chain)
        calls.evaluate(target, chain)
        if target.prior.occupied:
            now.head.log_occupied = calls.allocate(target, chain, now, False)
        for _ in range(moves.moves):
            copy_mixture(now, trial)
            kind, up = random.pick(rng, moves.cumulative), random.uniform(rng) < 0.5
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

            # The trial is accepted if its log π̃ exceeds this bar. NaN fails every comparison.
            bar = now.head.log_prior + now.head.log_likelihood + now.head.log_occupied
            bar += math.log(random.uniform(rng)) - log_ratio
            prior = log_prior(target, trial, chain.work)
            likelihood, exact = trial_log_likelihood(target, chain)
            if not prior + likelihood > bar:
                continue
            if not exact:
                swap_mixtures(now, trial)
                if not calls.admit(target, chain, now, calls.evaluate(target, chain) - bar):
                    swap_mixtures(now, trial)
                    calls.evaluate(target, chain)
            elif calls.admit(target, chain, trial, prior + likelihood - bar):
                copy_mixture(trial, now)
                now.head.log_prior, now.head.log_likelihood = prior, likelihood
