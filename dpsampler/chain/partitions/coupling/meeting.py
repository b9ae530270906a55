"""One step of two coupled chains, and runs of such steps until the chains meet."""

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain.partitions import calls
from dpsampler.chain.partitions.coupling.gibbs import coupled_sweep
from dpsampler.chain.partitions.coupling.hyper import coupled_hyper_walk
from dpsampler.chain.partitions.coupling.matching import Matching, new_matching, same_partition
from dpsampler.chain.partitions.records import PartitionRecord, Partitions, keep, new_record, recorded
from dpsampler.chain.partitions.split_merge import split_or_merge
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget, copy_partition
from dpsampler.chain.partitions.step import correct
from dpsampler.chain.partitions.walk import PartitionSchedule, link
from dpsampler.compiled import random
from dpsampler.compiled.jit import entry, inner
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import seed_of


@inner
def coupled_step(target: PartitionTarget, one: PartitionChain, other: PartitionChain, matching: Matching) -> bool:
    """`step.step` for both chains. Returns whether their whole states are then equal."""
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
            coupled_sweep(target, one, other, matching, backwards)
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
    chains: tuple[PartitionChain, PartitionChain],
    matching: Matching,
    starts: Floats,
    limits: tuple[int, int],
    times: Ints,
    ends: PartitionRecord,
) -> None:
    (one, other), (lag, cut_off) = chains, limits
    for pair in range(len(times)):
        calls.initialize(target, one, starts[2 * pair])
        calls.initialize(target, other, starts[2 * pair + 1])
        for _ in range(lag):
            calls.step(target, one, True)
        time = 1
        while time <= cut_off and not coupled_step(target, one, other, matching):
            time += 1
        times[pair] = time
        keep(target, one, ends)
        keep(target, other, ends)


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
    (target, one), (_, other) = link(problem, schedule, seed), link(problem, schedule, seed_of(seed, "other"))
    times, ends = np.empty(len(starts.k) // 2, np.int64), new_record(one, len(starts.k))
    _run_pairs(target, (one, other), new_matching(one), frozen(starts.table), (int(lag), int(cut_off)), times, ends)
    return times, recorded(ends)
