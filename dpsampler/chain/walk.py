"""Plain runs of the chain."""

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.chain import calls
from dpsampler.chain.link import MoveSchedule, link
from dpsampler.chain.records import Record, initialize, keep, new_record, recorded
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled.jit import entry
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem


@entry
def _walk(
    target: Target, chain: Chain, moves: calls.MovesCode, start: Floats, burn_in: int, thin: int, record: Record
) -> None:
    initialize(target, chain, start)
    for t in range(1 - burn_in, 1 + thin * len(record.k)):
        calls.step(target, chain, moves)
        if t > 0 and t % thin == 0:
            keep(chain.now, chain.order, record)


def walk(
    problem: Problem,
    schedule: MoveSchedule,
    start: Floats,
    seed: np.random.SeedSequence,
    *,
    count: int,
    burn_in: int = 0,
    thin: int = 1,
    tilt: Floats | None = None,
) -> Mixtures:
    """`count` states, `thin` steps apart, of a chain that starts at the rows `start`.

    `tilt` is added to the log prior of K = 0..capacity.
    """
    target, chain = link(problem, seed)
    if tilt is not None:
        target = target._replace(prior=problem.weights.link(tilt))
    record = new_record(chain, count)
    _walk(target, chain, schedule.link(target, chain), frozen(start), int(burn_in), int(thin), record)
    return recorded(record)
