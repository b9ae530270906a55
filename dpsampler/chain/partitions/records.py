"""Many partitions in arrays: keeping a chain's states, and turning them into mixtures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.partitions.clusters import fill_members
from dpsampler.chain.partitions.state import PartitionChain, PartitionTarget
from dpsampler.compiled.jit import inner
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels import base as kernels
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem


class Partitions(NamedTuple):
    """N states of the chain, less their components. It can stand in for `Mixtures`."""

    k: Ints  # (N,): the number of blocks.
    labels: NDArray[np.uint8]  # (N, n), in the order of `PartitionTarget.rows`.
    hyper: Floats  # (N,)

    @property
    def table(self) -> Floats:
        """A row for each, from which a chain can start: the hyperparameter, then the labels."""
        return np.column_stack([self.hyper, self.labels])

    @classmethod
    def join(cls, parts: Sequence["Partitions"]) -> "Partitions":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def head(self, count: int) -> "Partitions":
        return Partitions(self.k[:count], self.labels[:count], self.hyper[:count])

    def take(self, indices: Ints) -> "Partitions":
        return Partitions(self.k[indices], self.labels[indices], self.hyper[indices])


@by_reference
class PartitionRecord(NamedTuple):
    """Room for states. `used` counts those written so far."""

    k: Ints
    labels: NDArray[np.uint8]
    hyper: Floats
    components: Floats  # (N, capacity, p), or empty if they are not wanted.
    used: Ints


def new_record(chain: PartitionChain, count: int, components: bool = False) -> PartitionRecord:
    labels, room = np.empty((count, len(chain.now.labels)), np.uint8), (count * components, *chain.now.components.shape)
    return PartitionRecord(np.empty(count, np.int64), labels, np.empty(count), np.zeros(room), np.zeros(1, np.int64))


def recorded(record: PartitionRecord) -> Partitions:
    return Partitions(record.k, record.labels, record.hyper).take(np.arange(record.used[0]))


@inner
def keep(target: PartitionTarget, chain: PartitionChain, record: PartitionRecord) -> None:
    """Append the state, if there is room. Components that are not part of it are drawn now."""
    now, at, kernel = chain.now, record.used[0], target.marginals.kernel
    if at == len(record.k):
        return
    record.k[at], record.hyper[at], record.used[0] = now.head.k, now.head.hyper, at + 1
    for i in range(len(now.labels)):
        record.labels[at, i] = now.labels[i]
    if len(record.components):
        components = now.components[: now.head.k]
        if not target.marginals.propose:
            fill_members(target, chain, 0, now.head.k)
            kernels.REDRAW(
                kernel.redraw, kernel, target.y, chain.members[: now.head.k], components, chain.rng, chain.work
            )
        for k in range(len(components)):
            for c in range(components.shape[1]):
                record.components[at, k, c] = components[k, c]


def as_mixtures(problem: Problem, record: PartitionRecord, rng: np.random.Generator) -> Mixtures:
    """The states of a full record with components, once their weights and any empty components are drawn back."""
    sizes = np.array([np.bincount(labels, minlength=problem.weights.capacity) for labels in record.labels])
    weights = problem.weights.draw_given_blocks(sizes, rng)
    width = 1 + np.flatnonzero(weights.any(axis=0))[-1]  # The rest of a wide table's record is never touched.
    weights, components = weights[:, :width], record.components[:, :width].copy()
    held = weights > 0
    for k in np.unique(record.k):
        chosen = np.flatnonzero(record.k == k)
        if empty := int(held[chosen].sum(axis=1).max() - k):
            components[chosen, k : k + empty] = problem.kernel.draw_prior(rng, components[chosen, :k], empty)
    order = np.where(held, components[..., 0], np.inf).argsort(axis=1)
    table = np.take_along_axis(np.dstack([weights, components]), order[..., None], axis=1)
    return Mixtures(held.sum(axis=1), table[table[..., 0] > 0])
