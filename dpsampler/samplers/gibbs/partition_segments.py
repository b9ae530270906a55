"""A stretch of one chain among partitions, with a mixture drawn for each state that is kept.

Where the marginals are approximate, the components and their estimate of the likelihood are part of the state, so they
are carried over. Drawing them afresh at the start of each segment would not keep the posterior.
"""

import numpy as np

from dpsampler.arrays import Floats, aligned_zeros, frozen
from dpsampler.chain.partitions import calls
from dpsampler.chain.partitions.records import PartitionRecord, Partitions, as_mixtures, keep, new_record
from dpsampler.chain.partitions.state import Partition, PartitionChain, PartitionTarget, copy_partition, new_partition
from dpsampler.chain.partitions.walk import PartitionSchedule, link
from dpsampler.compiled import vector
from dpsampler.compiled.jit import entry
from dpsampler.model.kernels import base as kernels
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import seed_of
from dpsampler.samplers.gibbs.segments import Position, Segment

_HEAD = ("hyper", "log_target", "log_likelihood", "log_correction")  # What `Position.scalars` holds.


def position_at(problem: Problem, state: Partitions) -> Position:
    """The start of a chain, which has yet to be evaluated."""
    scalars = np.array([state.hyper[0], np.nan, np.nan, np.nan])
    return _position(state.labels[0], np.zeros((int(state.k[0]), problem.kernel.n_parameters)), scalars)


def _position(labels: np.ndarray, components: Floats, scalars: Floats) -> Position:
    return Position(components, (labels == np.arange(len(components))[:, None]).astype(np.uint8), scalars)


def state_at(position: Position) -> Partitions:
    labels = position.members.argmax(axis=0).astype(np.uint8)
    return Partitions(np.array([len(position.rows)]), labels[None], position.scalars[:1])


@entry
def _advance(
    target: PartitionTarget,
    chain: PartitionChain,
    start: Floats,
    saved: Partition,
    steps: tuple[int, int, int],
    record: PartitionRecord,
) -> None:
    calls.initialize(target, chain, start)
    if saved.head.k > 0:
        copy_partition(saved, chain.now)
    first, last, thin = steps
    for t in range(first + 1, last + 1):
        calls.step(target, chain, True)
        if t % thin == 0:
            keep(target, chain, record)


def advance(
    problem: Problem,
    schedule: PartitionSchedule,
    first: int,
    last: int,
    thin: int,
    job: tuple[Position, np.random.SeedSequence],
) -> Segment:
    """Take the steps after `first`, up to `last`, and keep the state after each multiple of `thin`."""
    position, seed = job
    (target, chain), state = link(problem, schedule, seed), state_at(position)
    saved = new_partition(problem.n, *chain.now.components.shape)
    if not np.isnan(position.scalars).any():
        saved.head["k"], saved.labels[:], saved.components[: state.k[0]] = state.k[0], state.labels[0], position.rows
        for name, value in zip(_HEAD, position.scalars, strict=True):
            saved.head[name] = value
    record = new_record(chain, last // thin - first // thin, components=True)
    _advance(target, chain, frozen(state.table[0]), saved, (first, last, thin), record)

    now = chain.now
    end = _position(now.labels, now.components[: now.head["k"]].copy(), np.array([now.head[name] for name in _HEAD]))
    if len(record.k) == 0:
        return Segment(Mixtures(record.k, np.zeros((0, 1 + problem.kernel.n_parameters))), np.zeros(0), end)
    states = as_mixtures(problem, record, np.random.default_rng(seed_of(seed, "weights")))
    return Segment(states, log_likelihoods(problem, states), end)


@entry
def _log_likelihood(code: KernelCode, y: Floats, counts: Floats, rows: Floats, logs: Floats, sums: Floats) -> float:
    tops, totals = sums[0], sums[1]
    for i in range(len(counts)):
        tops[i], totals[i] = -1e300, 0.0
    for k in range(len(rows)):
        terms, log_weight = logs[k], np.log(rows[k, 0])
        kernels.LOG_DENSITY(code.log_density, code, y, rows[k, 1:], terms)
        for i in range(len(counts)):
            terms[i] += log_weight
            tops[i] = terms[i] if terms[i] > tops[i] else tops[i]
    for k in range(len(rows)):
        terms = logs[k]
        for i in range(len(counts)):
            totals[i] += vector.exp(terms[i] - tops[i] if terms[i] - tops[i] > -700.0 else -700.0)
    for i in range(len(counts)):
        totals[i] = tops[i] + vector.log(totals[i])
    return vector.dot(totals, counts)


def log_likelihoods(problem: Problem, states: Mixtures) -> Floats:
    """Of the standardized data under each mixture, as the chain on mixtures records it."""
    code, y, counts = problem.observation_model.link(), frozen(problem.y), frozen(problem.counts)
    logs, sums = aligned_zeros(int(states.k.max()), len(counts)), aligned_zeros(2, len(counts))
    each = np.split(np.ascontiguousarray(states.table), states.starts[1:])
    return np.array([_log_likelihood(code, y, counts, rows, logs, sums) for rows in each])
