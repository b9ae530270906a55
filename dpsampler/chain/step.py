"""One step P of the chain: Gibbs sweeps and Metropolis-Hastings moves, each of which keeps π."""

import math

from dpsampler.chain import calls
from dpsampler.chain.likelihood import mix
from dpsampler.chain.metropolis import accept_recomputed
from dpsampler.chain.state import Chain, Target, copy_mixture, log_target
from dpsampler.compiled import random
from dpsampler.compiled.jit import linked


@linked
def surrogate_transition(target: Target, chain: Chain, moves: calls.MovesCode) -> None:
    """Many cheap moves on a sketch of the data, whose outcome is one proposal on the data themselves.

    The moves are reversible for the sketch's posterior, so its density stands in for that of the proposal.
    """
    sketch, sketch_chain = moves.sketch, moves.sketch_chain
    copy_mixture(chain.now, sketch_chain.now)
    calls.evaluate(sketch, sketch_chain)
    if calls.admit(sketch, sketch_chain, sketch_chain.now, math.inf):
        log_threshold = log_target(chain.now) - log_target(sketch_chain.now) + math.log(random.uniform(chain.rng))
        calls.metropolis(sketch, sketch_chain, moves, moves.surrogate_moves)
        copy_mixture(sketch_chain.now, chain.trial)
        accept_recomputed(target, chain, log_threshold + log_target(sketch_chain.now))


@linked
def step(target: Target, chain: Chain, moves: calls.MovesCode) -> None:
    now = chain.now
    for _ in range(moves.sweeps):
        mix(now, chain.terms, chain.density)
        if math.log(random.uniform(chain.rng)) < calls.allocate(target, chain, now, True) - now.head.log_occupied:
            chain.status.side = 1 - chain.status.side
        calls.collapsed_split_merge(target, chain, moves.collapsed)
        calls.sweep(target, chain)
        calls.evaluate(target, chain)
        if target.prior.occupied:
            now.head.log_occupied = calls.allocate(target, chain, now, False)
        calls.metropolis(target, chain, moves, moves.moves)
        if moves.surrogate_moves > 0:
            calls.surrogate_transition(target, chain, moves)
