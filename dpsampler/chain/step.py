"""One step P of the chain: Gibbs sweeps and Metropolis-Hastings moves, each of which keeps π."""

import math

from dpsampler.chain import calls
from dpsampler.chain.likelihood import mix
from dpsampler.chain.metropolis import try_afresh
from dpsampler.chain.state import Chain, Target, copy_mixture, log_target
from dpsampler.compiled import random
from dpsampler.compiled.jit import linked


@linked
def detour(target: Target, chain: Chain, moves: calls.Moves) -> None:
    """Many cheap moves on a sketch of the data, whose outcome is one proposal on the data themselves.

    The moves are reversible for the sketch's posterior, so its density stands in for that of the proposal.
    """
    sketch, scout = moves.sketch, moves.scout
    copy_mixture(chain.now, scout.now)
    calls.evaluate(sketch, scout)
    if calls.admit(sketch, scout, scout.now, math.inf):
        bar = log_target(chain.now) - log_target(scout.now) + math.log(random.uniform(chain.rng))
        calls.metropolis(sketch, scout, moves, moves.detour)
        copy_mixture(scout.now, chain.trial)
        try_afresh(target, chain, bar + log_target(scout.now))


@linked
def step(target: Target, chain: Chain, moves: calls.Moves) -> None:
    now = chain.now
    for _ in range(moves.sweeps):
        mix(now, chain.terms, chain.density)
        if math.log(random.uniform(chain.rng)) < calls.allocate(target, chain, now, True) - now.head.log_occupied:
            chain.status.side = 1 - chain.status.side
        calls.regroup(target, chain, moves.clusters)
        calls.sweep(target, chain)
        calls.evaluate(target, chain)
        if target.prior.occupied:
            now.head.log_occupied = calls.allocate(target, chain, now, False)
        calls.metropolis(target, chain, moves, moves.moves)
        if moves.detour > 0:
            calls.detour(target, chain, moves)
