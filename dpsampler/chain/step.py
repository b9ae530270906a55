"""One step P of the chain: Gibbs sweeps and Metropolis-Hastings moves, each of which keeps π."""

import math

from dpsampler.chain import calls
from dpsampler.chain.likelihood import evaluate_successor, mix
from dpsampler.chain.state import Chain, Mixture, Target, copy_mixture, log_target, same_mixture
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, linked


@inline
def _chance_of_fine(moves: calls.MovesCode, mixture: Mixture) -> float:
    """For a mixture that has been evaluated on the data and on the coarse sketch."""
    error = (moves.coarse.chain.now.head.log_likelihood - mixture.head.log_likelihood) / TUNING.unfaithful
    return moves.most_fine * (1.0 - (1.0 - TUNING.least_fine) / (1.0 + error * error))


@linked
def surrogate_transition(target: Target, chain: Chain, moves: calls.MovesCode) -> None:
    """Many cheap moves on a sketch of the data, whose outcome is one proposal on the data themselves.

    The moves are reversible for the sketch's posterior, so its density stands in for that of the proposal. The fine
    sketch is chosen mostly where the coarse one errs, so the chance of the same choice at the proposal counts too.
    """
    now = chain.now
    calls.evaluate_on(moves.coarse, now)
    before = _chance_of_fine(moves, now)
    fine = random.uniform(chain.rng) < before
    sketch = moves.fine if fine else moves.coarse
    if fine:
        calls.evaluate_on(sketch, now)
    walker = sketch.chain.now
    if not calls.admit(sketch.target, sketch.chain, walker, math.inf):
        return
    log_threshold = log_target(now) - log_target(walker) + math.log(random.uniform(chain.rng))
    calls.metropolis(sketch.target, sketch.chain, moves, moves.surrogate_run)
    if same_mixture(walker, now):
        return
    if fine:
        calls.evaluate_on(moves.coarse, walker)
    copy_mixture(now, chain.trial)
    copy_mixture(walker, now)
    margin = evaluate_successor(target, chain, walker.head.log_prior) - log_target(walker) - log_threshold
    after = _chance_of_fine(moves, now)
    margin += math.log(after / before if fine else (1.0 - after) / (1.0 - before))
    if not calls.admit(target, chain, now, margin):
        copy_mixture(chain.trial, now)
        calls.evaluate(target, chain)


@inline
def _sweep(target: Target, chain: Chain, moves: calls.MovesCode) -> None:
    now = chain.now
    mix(now, chain.terms, chain.density)
    if math.log(random.uniform(chain.rng)) < calls.allocate(target, chain, now, True) - now.head.log_occupied:
        chain.status.side = 1 - chain.status.side
    calls.collapsed_split_merge(target, chain, moves.collapsed)
    calls.sweep(target, chain)
    calls.evaluate(target, chain)
    if target.prior.occupied:
        now.head.log_occupied = calls.allocate(target, chain, now, False)


@linked
def step(target: Target, chain: Chain, moves: calls.MovesCode) -> None:
    for _ in range(moves.sweeps):
        if moves.sweep_chance >= 1.0 or random.uniform(chain.rng) < moves.sweep_chance:
            _sweep(target, chain, moves)
        calls.metropolis(target, chain, moves, moves.run)
        if moves.surrogate_run.duration > 0.0:
            calls.surrogate_transition(target, chain, moves)
