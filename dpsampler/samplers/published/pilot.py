"""The paper's pilot chain by itself: additive TMCMC on the truncated stick-breaking state."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dpsampler.arrays import Arrays, Floats
from dpsampler.chain.diagnostics import effective_size
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.cache import digest
from dpsampler.runtime.chunks import ParallelMap, seed_of
from dpsampler.runtime.forecast import Forecast
from dpsampler.runtime.progress import DRAWS
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.base import Outcome, Request, fewer_draws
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
    burning, each = options.burn_in * options.target.cost, options.thin * options.target.cost
    runner.progress.foresee(Forecast(burning, request.draws * each, fewer_draws(request, burning, each)))
    chain = _Chain(options, request, runner)
    runner.progress.foresee(Forecast(0.0, request.draws * each, fewer_draws(request, 0.0, each)))
    with runner.salvaging(lambda: _outcome(options, chain.kept()) if chain.blocks else None):
        chain.extend(request.draws, DRAWS)
    return _outcome(options, chain.kept())


def _outcome(options: Options, chain: PilotChain) -> Outcome:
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
    """Burn in as the stage "pilot", and keep `count` states as `stage`. Both methods find them in the cache."""
    chain = _Chain(options, request, runner)
    chain.extend(count, stage)
    return chain.kept()


@dataclass(frozen=True, eq=False)
class _Block:
    """Some consecutive states of a `PilotChain`."""

    draws: Mixtures
    last_slot: Floats
    points: Floats
    accepted: int
    end: tmcmc.TmcmcState


class _Chain:
    """One chain, burnt in. It is saved as it goes, so that an interrupted run resumes and a longer one extends it.

    It cannot be shared among workers, so it runs here and moves the bar itself.
    """

    def __init__(self, options: Options, request: Request, runner: Runner) -> None:
        self._options, self._runner, target = options, runner, options.target
        key = replace(request, method="tmcmc").key(target.problem)
        self._key = digest(key, target.sticks, target.own_units, options.scale, options.burn_in)
        self._announced = False
        self.blocks: list[_Block] = []
        burn_in = partial(self._burn_in, seed_of(request.root, "pilot"))
        self._state = runner.shortcut(["pilot"], self._key, tmcmc.TmcmcState, burn_in)

    def extend(self, count: int, stage: str) -> None:
        """Keep `count` states."""
        options, target = self._options, self._options.target
        size = max(int(min(TUNING.block_cost / options.thin / target.cost, TUNING.block_cells / target.dimension)), 1)
        self._announced = False
        for first in range(0, count, size):
            key = digest(self._key, options.thin, options.pilot, first, stop := min(first + size, count))
            block = self._runner.stage(stage, key, _Block, partial(self._block, stage, range(first, stop), count))
            self._state = block.end
            self.blocks.append(block)

    def kept(self) -> PilotChain:
        options, blocks = self._options, self.blocks
        draws = Mixtures.join([block.draws for block in blocks])
        return PilotChain(
            digest(self._key, len(draws.k), options.thin, options.pilot),
            draws,
            np.vstack([block.last_slot for block in blocks]),
            np.vstack([block.points for block in blocks]),
            sum(block.accepted for block in blocks) / (len(draws.k) * options.thin),
            self._state.scale,
        )

    def _burn_in(self, seed: np.random.SeedSequence) -> tmcmc.TmcmcState:
        options, target = self._options, self._options.target
        stretches = TUNING.checkpoints + (0 if options.scale else TUNING.scale_rounds)

        def checkpoint(number: int, make: Callable[[], tmcmc.Stretch]) -> tmcmc.Stretch:
            def compute(_: ParallelMap) -> tmcmc.Stretch:
                self._announce("pilot", options.burn_in * (1 - number / stretches) + 1)
                return make()

            return self._runner.stage("pilot", digest(self._key, number), tmcmc.Stretch, compute)

        start = target.start(np.random.default_rng(seed_of(seed, "start")))
        return tmcmc.burn_in(target, start, options.scale, options.burn_in, seed, self._advance, checkpoint)

    def _block(self, stage: str, states: range, count: int, _: ParallelMap) -> _Block:
        options, target = self._options, self._options.target
        self._announce(stage, (count - states.start) * options.thin)
        theta, slots, accepted, end = tmcmc.sample(target, self._state, len(states), options.thin, self._advance)
        last_slot = target.atoms(theta)[np.arange(len(theta)), slots[:, -1]]
        points = theta[: max(options.pilot - states.start, 0)].copy()
        return _Block(target.mixtures(theta, slots), last_slot, points, accepted, end)

    def _announce(self, stage: str, steps: float) -> None:
        """The bar learns of all the steps that are left at once."""
        if not self._announced:
            self._announced = True
            self._runner.progress.expect(stage, steps * self._options.target.cost)

    def _advance(self, steps: int) -> None:
        self._runner.progress.advance(steps * self._options.target.cost)
