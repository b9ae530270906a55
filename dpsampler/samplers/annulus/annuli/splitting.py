"""Tours among mixtures: starting one from the annuli, and the level of a state.

Most proposals fail, and a sketch of a long column can tell so cheaply. With w' the lesser of w and a few times its
value on the sketch, a start is then accepted if U < w' / c, and a tour ends if U < min(c, w') / w. The start still has
a law ∝ π s, where s is the chance of ending, so a poor sketch only makes tours longer.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.chain import calls, records
from dpsampler.chain.link import MoveSchedule, link
from dpsampler.chain.records import Record
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.samplers.annulus.annuli import proposal
from dpsampler.samplers.annulus.annuli.proposal import ANNULI, Proposal
from dpsampler.samplers.annulus.annuli.tuning import TUNING
from dpsampler.samplers.annulus.tours import Loops, compile_loops

MOST_PROPOSALS, SCREENING_MARGIN = TUNING.most_proposals, TUNING.screening_margin


@by_reference
class AnnuliCode(NamedTuple):
    moves: calls.MovesCode
    q: Proposal
    log_c: float
    screened_from: float
    point: Floats
    work: Floats


@inline
def _ceiling(chain: Chain, split: AnnuliCode) -> float:
    """What the sketch allows the log π̃ of `chain.now`, if it has a say."""
    if split.screened_from == math.inf:
        return math.inf
    for k in range(chain.now.head.k):
        if chain.now.components[k, 1] < split.screened_from:
            return math.inf
    return calls.evaluate_on(split.moves.coarse, chain.now) + SCREENING_MARGIN


@inner
def _start(target: Target, chain: Chain, split: AnnuliCode) -> int:
    """Put x_0 in `chain.now`. Returns the number of proposals that it took, or zero if none was accepted."""
    q, n_parameters = split.q, chain.now.components.shape[1]
    for count in range(1, MOST_PROPOSALS + 1):
        chosen = random.pick(chain.rng, q.cumulative)
        family, annulus = chosen // ANNULI, chosen % ANNULI
        k = q.family_k[family]
        point = split.point[: k * (n_parameters + 1) - 1]
        proposal.draw_point(q, family, annulus, chain.rng, point, split.work)
        log_jacobian = calls.decode(target, chain, q.axis, q.merges[k], point)
        if log_jacobian == -math.inf:
            continue
        log_threshold = split.log_c + math.log(random.uniform(chain.rng)) - log_jacobian
        ceiling = _ceiling(chain, split)
        screened = ceiling < math.inf
        log_target = ceiling if screened else calls.evaluate(target, chain)
        # The point's own annulus bounds q from below, which settles most rejections.
        if log_target > log_threshold + q.log_level[family, annulus]:
            log_threshold += max(proposal.log_density(q, k, point, split.work), q.log_level[family, annulus])
            if screened and ceiling > log_threshold:
                log_target = calls.evaluate(target, chain)
            if calls.admit(target, chain, chain.now, log_target - log_threshold):
                return count
    return 0


@inner
def _advance(target: Target, chain: Chain, split: AnnuliCode) -> float:
    """Take one step, and return the new state's level."""
    log_target, k = calls.step(target, chain, split.moves), chain.now.head.k
    point = split.point[: k * (chain.now.components.shape[1] + 1) - 1]
    merges = split.q.merges[k if k < len(split.q.merges) else 0]
    log_weight = log_target + calls.encode(target, chain, split.q.axis, merges, point)
    log_weight -= proposal.log_density(split.q, k, point, split.work)
    log_uniform = math.log(random.uniform(chain.rng))
    return log_weight + log_uniform if log_target + log_uniform < _ceiling(chain, split) else math.inf


@inner
def _initialize(target: Target, chain: Chain, table: Floats) -> None:
    records.initialize(target, chain, table)


@inner
def _keep(target: Target, chain: Chain, record: Record) -> None:
    records.keep(chain.now, chain.order, record)


LOOPS = compile_loops(_start, _advance, _initialize, _keep)


@dataclass(frozen=True, eq=False)
class AnnuliSplitting:
    """The `Splitting` among mixtures."""

    schedule: MoveSchedule
    proposal: Proposal
    log_c: float

    @property
    def loops(self) -> Loops:
        return LOOPS

    def link(self, problem: Problem, seed: np.random.SeedSequence) -> tuple[Target, Chain, AnnuliCode]:
        target, chain = link(problem, seed)
        point, work = proposal.scratch(self.proposal, *chain.now.components.shape)
        moves, screened_from = self.schedule.link(target, chain), float(self.schedule.screened_from)
        return target, chain, AnnuliCode(moves, self.proposal.link(), float(self.log_c), screened_from, point, work)

    def new_record(self, chain: Chain, count: int, draws: bool = False) -> Record:
        return records.new_record(chain, count)

    def recorded(self, record: Record) -> Mixtures:
        return records.recorded(record)

    def drawn(self, problem: Problem, record: Record, seed: np.random.SeedSequence) -> Mixtures:
        return records.recorded(record)
