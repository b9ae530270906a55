"""One step of two coupled chains, and runs of such steps until the chains meet."""

import math
from typing import Any, NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain.partitions import calls
from dpsampler.chain.partitions.coupling.gibbs import couple_row_by_row
from dpsampler.chain.partitions.coupling.hyper import coupled_hyper_walk
from dpsampler.chain.partitions.coupling.matching import Matching, new_matching, same_partition
from dpsampler.chain.partitions.coupling.whole_sweep import Sweeps, couple_whole_sweeps, new_sweeps
from dpsampler.chain.partitions.records import PartitionRecord, Partitions, keep, new_record, recorded
from dpsampler.chain.partitions.split_merge import split_or_merge
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget, copy_partition
from dpsampler.chain.partitions.step import correct
from dpsampler.chain.partitions.tuning import TUNING
from dpsampler.chain.partitions.walk import PartitionSchedule, link
from dpsampler.compiled import random
from dpsampler.compiled.jit import entry, inner
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import seed_of

_STATUS = np.dtype([("divergence", "f8"), ("since", "i8")])


@by_reference
class Pair(NamedTuple):
    one: PartitionChain
    other: PartitionChain
    matching: Matching
    sweeps: Sweeps
    status: Any  # A record: the `divergence` of the last sweeps, and the steps `since` whole sweeps were last coupled.


@inner
def _coupled_sweep(target: PartitionTarget, pair: Pair, backwards: bool) -> None:
    """Row by row, which draws the chains together; or, once they are close, as a whole, which can make them meet."""
    status = pair.status
    close = min(TUNING.close_divergence + TUNING.divergence_growth * status.since, TUNING.most_divergence)
    if status.divergence < close:
        couple_whole_sweeps(target, pair.one, pair.other, pair.matching, pair.sweeps, backwards)
        status.divergence, status.since = math.inf, 0
    else:
        status.divergence = couple_row_by_row(target, pair.one, pair.other, pair.matching, backwards)
        status.since += 1


@inner
def coupled_step(target: PartitionTarget, pair: Pair) -> bool:
    """`step.step` for both chains. Returns whether their whole states are then equal."""
    one, other, matching = pair.one, pair.other, pair.matching
    copy_partition(one.now, one.before)
    copy_partition(other.now, other.before)
    backwards, last = random.uniform(one.rng) < 0.5, target.splits + 1
    for turn in range(last + 1):
        place = last - turn if backwards else turn
        if place < target.splits:
            key = random.new_key(one.rng)
            split_or_merge(target, one, key)
            split_or_merge(target, other, key)
        elif place == target.splits:
            _coupled_sweep(target, pair, backwards)
        else:
            coupled_hyper_walk(target, one, other)
    equal = one.now.head.hyper == other.now.head.hyper and same_partition(one, other, matching)
    calls.evaluate(target, one)
    if equal:  # Where components are part of the state, both chains must propose the same ones.
        copy_partition(one.now, other.now)
        calls.refill(target, other)
    else:
        calls.evaluate(target, other)
    uniform = random.uniform(one.rng)
    one_accepts, other_accepts = correct(target, one, uniform), correct(target, other, uniform)
    return equal and one_accepts and other_accepts


@entry
def _run_pairs(
    target: PartitionTarget,
    pair: Pair,
    starts: Floats,
    limits: tuple[int, int],
    times: Ints,
    ends: PartitionRecord,
) -> None:
    one, other, (lag, cut_off) = pair.one, pair.other, limits
    for number in range(len(times)):
        pair.status.divergence, pair.status.since = math.inf, 0
        calls.initialize(target, one, starts[2 * number])
        calls.initialize(target, other, starts[2 * number + 1])
        for _ in range(lag):
            calls.step(target, one, True)
        time = 1
        while time <= cut_off and not coupled_step(target, pair):
            time += 1
        times[number] = time
        keep(target, one, ends)
        keep(target, other, ends)


def new_pair(
    problem: Problem, schedule: PartitionSchedule, seed: np.random.SeedSequence
) -> tuple[PartitionTarget, Pair]:
    (target, one), (_, other) = link(problem, schedule, seed), link(problem, schedule, seed_of(seed, "other"))
    return target, Pair(one, other, new_matching(one), new_sweeps(one), np.zeros(1, _STATUS)[0])


def run_pairs(
    problem: Problem,
    schedule: PartitionSchedule,
    starts: Partitions,
    seed: np.random.SeedSequence,
    *,
    lag: int,
    cut_off: int,
) -> tuple[Ints, Partitions]:
    """Couple the `starts` two by two, once the first of each pair has taken `lag` steps alone.

    Returns the coupled steps that each pair took to meet, or `cut_off + 1` if it did not; and where its chains ended.
    """
    target, pair = new_pair(problem, schedule, seed)
    times, ends = np.empty(len(starts.k) // 2, np.int64), new_record(pair.one, len(starts.k))
    _run_pairs(target, pair, frozen(starts.table), (int(lag), int(cut_off)), times, ends)
    return times, recorded(ends)
