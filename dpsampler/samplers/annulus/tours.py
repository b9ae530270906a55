"""Tours of the split chain, and the draws that are made of them.

With w = π̃ / q and a constant c, a tour is

    repeat x ~ q until U < w(x) / c          # its start, x_0
    loop: x ← P(x); end the tour if U < c / w(x); else x is x_1, x_2, ...

Tours are iid, and π = Σ_t P(L > t) Law(x_t | L > t) / E[L], where L counts a tour's states. A state's
*level* is log(U w): the tour ends at the first level below log c.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain import calls
from dpsampler.chain.link import MoveSchedule, link
from dpsampler.chain.records import Record, keep, new_record, recorded
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled import random
from dpsampler.compiled.jit import entry, inner
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.samplers.annulus import proposal
from dpsampler.samplers.annulus.proposal import ANNULI, NoTourStarts, Proposal
from dpsampler.samplers.annulus.tuning import TUNING

MOST_PROPOSALS = TUNING.most_proposals


@dataclass(frozen=True, eq=False)
class Splitting:
    """All that defines the tours: the moves P, the proposal q and the constant c."""

    schedule: MoveSchedule
    proposal: Proposal
    log_c: float


@by_reference
class SplittingCode(NamedTuple):
    moves: calls.MovesCode
    q: Proposal
    log_c: float
    point: Floats
    work: Floats


def link_tours(
    problem: Problem, splitting: Splitting, seed: np.random.SeedSequence
) -> tuple[Target, Chain, SplittingCode]:
    target, chain = link(problem, seed)
    point, work = proposal.scratch(splitting.proposal, *chain.now.components.shape)
    moves, q = splitting.schedule.link(target, chain), splitting.proposal.link()
    return target, chain, SplittingCode(moves, q, float(splitting.log_c), point, work)


@inner
def _start(target: Target, chain: Chain, split: SplittingCode) -> int:
    """Put x_0 in `chain.now`. Returns the number of proposals that it took, or zero if none was accepted."""
    q, n_parameters = split.q, chain.now.components.shape[1]
    for count in range(1, MOST_PROPOSALS + 1):
        chosen = random.pick(chain.rng, q.cumulative)
        family, annulus = chosen // ANNULI, chosen % ANNULI
        k = q.family_k[family]
        point = split.point[: k * (n_parameters + 1) - 1]
        proposal.draw_point(q, family, annulus, chain.rng, point, split.work)
        log_jacobian = calls.decode(target, chain, q.axis, point)
        if log_jacobian == -math.inf:
            continue
        room = calls.evaluate(target, chain) + log_jacobian - split.log_c - math.log(random.uniform(chain.rng))
        # The point's own annulus bounds q from below, which settles most rejections.
        if room > q.log_level[family, annulus]:
            log_q = max(proposal.log_density(q, k, point, split.work), q.log_level[family, annulus])
            if calls.admit(target, chain, chain.now, room - log_q):
                return count
    return 0


@inner
def advance(target: Target, chain: Chain, split: SplittingCode) -> float:
    """Take one step, and return the new state's level."""
    log_target, k = calls.step(target, chain, split.moves), chain.now.head.k
    point = split.point[: k * (chain.now.components.shape[1] + 1) - 1]
    log_target += calls.encode(target, chain, split.q.axis, point)
    log_q = proposal.log_density(split.q, k, point, split.work)
    return log_target - log_q + math.log(random.uniform(chain.rng))


class Tours(NamedTuple):
    lengths: Ints  # L, for each tour.
    proposals: Ints  # What each one's start took.
    levels: Floats  # For each state in turn; -inf at a start.
    k: Ints  # Likewise.
    states: Mixtures

    @property
    def ages(self) -> Ints:
        """For each state, how many come before it in its tour."""
        return np.arange(len(self.levels)) - np.repeat(np.cumsum(self.lengths) - self.lengths, self.lengths)


@entry
def _tours(
    target: Target,
    chain: Chain,
    split: SplittingCode,
    limits: tuple[int, int, int, int],
    lengths: Ints,
    proposals: Ints,
    levels: Floats,
    k: Ints,
    record: Record,
) -> tuple[int, int]:
    wanted, longest, thin, keep_from = limits
    tours = states = 0
    while states < wanted:
        proposals[tours], level, age = _start(target, chain, split), -math.inf, 0
        if proposals[tours] == 0:
            break
        while age < longest:
            levels[states], k[states] = level, chain.now.head.k
            if age >= keep_from and states % thin == 0:
                keep(chain.now, chain.order, record)
            states += 1
            age += 1
            level = advance(target, chain, split)
            if level < split.log_c:
                break
        lengths[tours] = age
        tours += 1
    return tours, states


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
    target, chain, split = link_tours(problem, splitting, seed)
    lengths, proposals = np.empty((2, states), np.int64)
    levels, record = (
        np.empty(states + longest),
        new_record(chain, min(states + longest, 4 * states) // thin + 1),
    )
    limits = int(states), int(longest), int(thin), int(keep_from)
    k = np.empty(len(levels), np.int64)
    tours, used = _tours(target, chain, split, limits, lengths, proposals, levels, k, record)
    if used < states:
        raise NoTourStarts
    return Tours(lengths[:tours], proposals[:tours], levels[:used], k[:used], recorded(record))


@entry
def _draws(target: Target, chain: Chain, split: SplittingCode, horizon: int, record: Record) -> None:
    while record.used[0] < len(record.k):
        left = random.index(chain.rng, horizon)
        if _start(target, chain, split) == 0:
            return
        while left > 0 and advance(target, chain, split) >= split.log_c:
            left -= 1
        if left == 0:
            keep(chain.now, chain.order, record)


def run_draws(
    problem: Problem, splitting: Splitting, horizon: int, count: int, seed: np.random.SeedSequence
) -> Mixtures:
    """iid draws: pick t uniformly below the horizon, run a fresh tour, and take x_t if the tour has one."""
    target, chain, split = link_tours(problem, splitting, seed)
    record = new_record(chain, count)
    _draws(target, chain, split, int(horizon), record)
    if record.used[0] < count:
        raise NoTourStarts
    return recorded(record)
