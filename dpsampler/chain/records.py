"""Copying mixtures between a chain and packed arrays."""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain import calls
from dpsampler.chain.state import Chain, Mixture, Target, order_by, remove
from dpsampler.compiled.jit import inline, inner
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.mixtures import Mixtures


@by_reference
class Record(NamedTuple):
    """Room for mixtures. `used` counts the mixtures, and the rows of `table`, written so far."""

    k: Ints
    table: Floats
    used: Ints


def new_record(chain: Chain, count: int) -> Record:
    capacity, n_parameters = chain.now.components.shape
    return Record(np.empty(count, np.int64), np.empty((count * capacity, 1 + n_parameters)), np.zeros(2, np.int64))


def recorded(record: Record) -> Mixtures:
    return Mixtures(record.k[: record.used[0]].copy(), record.table[: record.used[1]].copy())


@inner
def keep(mixture: Mixture, order: Ints, record: Record) -> None:
    """Append the mixture, sorted by location, if there is room. `order` is scratch."""
    count, start = record.used[0], record.used[1]
    if count == len(record.k):
        return
    order_by(mixture.components[: mixture.head.k, 0], order)
    for j in range(mixture.head.k):
        record.table[start + j, 0] = mixture.weights[order[j]]
        for c in range(mixture.components.shape[1]):
            record.table[start + j, 1 + c] = mixture.components[order[j], c]
    record.k[count] = mixture.head.k
    record.used[0], record.used[1] = count + 1, start + mixture.head.k


@inner
def load(rows: Floats, mixture: Mixture) -> None:
    mixture.head.k = len(rows)
    for j in range(len(rows)):
        mixture.weights[j] = rows[j, 0]
        for c in range(mixture.components.shape[1]):
            mixture.components[j, c] = rows[j, 1 + c]


@inline
def initialize(target: Target, chain: Chain, rows: Floats) -> None:
    """Start a chain at a mixture, less any components that have to be occupied and cannot be."""
    now = chain.now
    load(rows, now)
    while True:
        calls.evaluate(target, chain)
        if calls.admit(target, chain, now, math.inf) or now.head.k == 1:
            return
        sizes = chain.sizes[1 - chain.status.side]
        for smallest in chain.order[: now.head.k]:  # The order in which they took their members.
            if sizes[smallest] == 0.0:
                break
        freed = now.weights[smallest]
        remove(now, smallest)
        now.weights[0] += freed
