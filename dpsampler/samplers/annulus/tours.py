"""Tours of the split chain, and the draws that are made of them.

With w = π̃ / q and a constant c, a tour is

    repeat x ~ q until U < w(x) / c          # its start, x_0
    loop: x ← P(x); end the tour if U < c / w(x); else x is x_1, x_2, ...

Tours are iid, and π = Σ_t P(L > t) Law(x_t | L > t) / E[L], where L counts a tour's states. A state's
*level* is log(U w): the tour ends at the first level below log c.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random
from dpsampler.compiled.jit import Compiled, entry
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem


class NoTourStarts(Exception):
    """The proposal is of no use: next to none of its states fits the data."""


class Loops(NamedTuple):
    """The compiled loops of one space. Each takes the three values of `Splitting.link` first."""

    tours: Compiled
    draws: Compiled
    probe: Compiled


class Splitting(Protocol):
    """All that defines the tours in one space: the moves P, the proposal q and the constant c."""

    @property
    def log_c(self) -> float: ...

    @property
    def loops(self) -> Loops: ...

    def link(self, problem: Problem, seed: np.random.SeedSequence) -> tuple[Any, Any, Any]:
        """For compiled code: the target, a chain, and the splitting itself."""

    def new_record(self, chain: Any, count: int, draws: bool = False) -> Any:
        """Room for so many states, or for all that draws need of them."""

    def recorded(self, record: Any) -> Any:
        """The states in it."""

    def drawn(self, problem: Problem, record: Any, seed: np.random.SeedSequence) -> Mixtures:
        """The draws in it."""


def compile_loops(start: Compiled, advance: Compiled, initialize: Compiled, keep: Compiled) -> Loops:
    """The loops, for a space that has these compiled functions:

    start(target, chain, split) -> int      puts x_0 in the chain; the proposals that it took, or 0 if it gave up
    advance(target, chain, split) -> float  takes one step; the new state's level
    initialize(target, chain, table)        puts the state with that `table` in the chain
    keep(target, chain, record)             appends the chain's state, if there is room
    """

    def tours(
        target: Any,
        chain: Any,
        split: Any,
        limits: tuple[int, int, int, int],
        out: tuple[Ints, Ints, Floats, Ints],
        record: Any,
    ) -> tuple[int, int]:
        (wanted, longest, thin, keep_from), (lengths, proposals, levels, k) = limits, out
        done = states = 0
        while states < wanted:
            proposals[done], level, age = start(target, chain, split), -math.inf, 0
            if proposals[done] == 0:
                break
            while age < longest:
                levels[states], k[states] = level, chain.now.head.k
                if age >= keep_from and states % thin == 0:
                    keep(target, chain, record)
                states += 1
                age += 1
                level = advance(target, chain, split)
                if level < split.log_c:
                    break
            lengths[done] = age
            done += 1
        return done, states

    def draws(target: Any, chain: Any, split: Any, horizon: int, record: Any) -> None:
        while record.used[0] < len(record.k):
            left = random.index(chain.rng, horizon)
            if start(target, chain, split) == 0:
                return
            while left > 0 and advance(target, chain, split) >= split.log_c:
                left -= 1
            if left == 0:
                keep(target, chain, record)

    def probe(
        target: Any,
        chain: Any,
        split: Any,
        table: Floats,
        limits: tuple[int, int, int, float],
        uncovered: Any,
        stuck_at: Any,
    ) -> None:
        burn_in, patience, thin, floor = limits
        initialize(target, chain, table)
        age = 0
        for t in range(burn_in + patience + patience // 4):
            level = advance(target, chain, split)
            age = 0 if level < split.log_c or chain.now.head.log_likelihood < floor else age + 1
            if age > patience // 2 and t % thin == 0:
                keep(target, chain, uncovered)
            if min(age, t + 1 - burn_in) > patience:
                keep(target, chain, stuck_at)

    def stored(loop: Callable[..., Any]) -> Compiled:
        loop.__module__ = start.__module__  # Machine code is versioned by the space's module, which imports this one.
        return entry(loop)

    return Loops(stored(tours), stored(draws), stored(probe))


class Tours(NamedTuple):
    lengths: Ints  # L, for each tour.
    proposals: Ints  # What each one's start took.
    levels: Floats  # For each state in turn; -inf at a start.
    k: Ints  # Likewise.
    states: Any  # Those kept, as the space records them.

    @property
    def ages(self) -> Ints:
        """For each state, how many come before it in its tour."""
        return np.arange(len(self.levels)) - np.repeat(np.cumsum(self.lengths) - self.lengths, self.lengths)


def run_tours(
    problem: Problem,
    splitting: Splitting,
    seed: np.random.SeedSequence,
    *,
    states: int,
    longest: int,
    thin: int,
    keep_from: int = 0,
) -> Tours:
    """Whole tours, until they hold `states` states. A tour is cut off at length `longest`.

    Every `thin`-th state is kept, of those with at least `keep_from` before them in their tour.
    """
    target, chain, split = splitting.link(problem, seed)
    lengths, proposals = np.empty((2, states), np.int64)
    levels, k = np.empty(states + longest), np.empty(states + longest, np.int64)
    record = splitting.new_record(chain, min(states + longest, 4 * states) // thin + 1)
    limits = int(states), int(longest), int(thin), int(keep_from)
    tours, used = splitting.loops.tours(target, chain, split, limits, (lengths, proposals, levels, k), record)
    if used < states:
        raise NoTourStarts
    return Tours(lengths[:tours], proposals[:tours], levels[:used], k[:used], splitting.recorded(record))


def run_draws(
    problem: Problem, splitting: Splitting, horizon: int, count: int, seed: np.random.SeedSequence
) -> Mixtures:
    """iid draws: pick t uniformly below the horizon, run a fresh tour, and take x_t if the tour has one."""
    target, chain, split = splitting.link(problem, seed)
    record = splitting.new_record(chain, count, draws=True)
    splitting.loops.draws(target, chain, split, int(horizon), record)
    if record.used[0] < count:
        raise NoTourStarts
    return splitting.drawn(problem, record, seed)
