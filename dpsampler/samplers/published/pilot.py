"""The paper's pilot chain by itself: additive TMCMC on the truncated stick-breaking state."""

from dataclasses import dataclass, replace

import numpy as np

from dpsampler.arrays import Arrays, Floats
from dpsampler.chain.diagnostics import effective_size
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import ParallelMap, seed_of
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.base import Outcome, Request
from dpsampler.samplers.published import tmcmc
from dpsampler.samplers.published.options import Options, resolve_options
from dpsampler.samplers.published.tuning import TUNING


@dataclass(frozen=True, eq=False)
class PilotChain:
    """The states kept."""

    key: str
    draws: Mixtures
    last_slot: Floats  # (N, 2): the component of slot M, whose autocorrelations the paper plots.
    points: Floats  # ϑ, of no more states than the option `pilot`.
    acceptance: float
    scale: float


def run(problem: Problem, request: Request, runner: Runner) -> Outcome:
    options = resolve_options(problem, "tmcmc", request.options)
    chain = run_chain(options, request, runner, request.draws, "draws")
    k = chain.draws.k.astype(float)
    size = effective_size(k[None]) if len(k) >= 4 and np.ptp(k) else 1.0  # A chain that is stuck is worth one draw.
    verdict = (
        f"Not iid: these are states of one Markov chain, with no bound on their error. It accepted "
        f"{100 * chain.acceptance:.2g}% of its moves, and the effective sample size of K is {size:,.0f}"
    )
    if size < TUNING.least_effective_size:
        verdict += ": too few to trust the results or their standard errors. Use the method annulus."
    else:
        verdict += ", which cannot allow for regions that the chain never reached."
    found = chain_figures(options, chain) | {"chains": np.array(1), "ess_k": np.array(size)}
    return Outcome(chain.draws, False, None, verdict, diagnostics=found | {"last_slot": chain.last_slot})


def chain_figures(options: Options, chain: PilotChain) -> Arrays:
    figures = {
        "sticks": options.target.sticks,
        "dimension": options.target.dimension,
        "scale": chain.scale,
        "burn_in": options.burn_in,
        "thin": options.thin,
        "acceptance": chain.acceptance,
    }
    return {name: np.array(value) for name, value in figures.items()}


def run_chain(options: Options, request: Request, runner: Runner, count: int, stage: str) -> PilotChain:
    """Burn in as the stage "pilot", and keep `count` states as `stage`. Both methods find it in the cache.

    One chain cannot be shared among workers, so it runs here and moves the bar itself.
    """
    target, seed, progress = options.target, seed_of(request.root, "pilot"), runner.progress

    def advance(steps: int) -> None:
        progress.advance(steps * target.cost)

    def burn_in(_: ParallelMap) -> tmcmc.TmcmcState:
        progress.expect("pilot", (options.burn_in + 1) * target.cost)
        start = target.start(np.random.default_rng(seed_of(seed, "start")))
        return tmcmc.burn_in(target, start, options.scale, options.burn_in, seed, advance)

    def keep(_: ParallelMap) -> PilotChain:
        progress.expect(stage, count * options.thin * target.cost)
        draws, last_slot, points, accepted, room = [], [], [], 0, options.pilot
        for theta, slots, moves in tmcmc.sample(target, state, count, options.thin, advance):
            draws.append(target.mixtures(theta, slots))
            last_slot.append(target.atoms(theta)[np.arange(len(theta)), slots[:, -1]])
            points.append(theta[:room].copy())
            accepted, room = accepted + moves, max(room - len(theta), 0)
        acceptance = accepted / (count * options.thin)
        return PilotChain(key, Mixtures.join(draws), np.vstack(last_slot), np.vstack(points), acceptance, state.scale)

    key = replace(request, method="tmcmc").key(target.problem)
    key = digest(key, target.sticks, target.own_units, options.scale, options.burn_in)
    state = runner.stage("pilot", key, tmcmc.TmcmcState, burn_in)
    key = digest(key, count, options.thin, options.pilot)
    return runner.stage(stage, key, PilotChain, keep)
