"""What compiled code works on: a read-only `Target`, and a `Chain` of buffers that is allocated once."""

from typing import Any, NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, aligned_zeros
from dpsampler.chain.quadrature import PanelsCode
from dpsampler.compiled.jit import inline, inner
from dpsampler.compiled.random import Stream, stream
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels import base as kernels
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.weights.base import WeightsCode

STALE = -1  # In `Mixture.rows`: this component's terms have yet to be computed.
_HEAD = np.dtype([("k", "i8"), ("log_prior", "f8"), ("log_likelihood", "f8"), ("log_occupied", "f8")])
_STATUS = np.dtype([("shifted", "i8"), ("offset", "f8"), ("side", "i8")])


class Calls(NamedTuple):
    """The addresses that the functions of `calls` call."""

    evaluate: int
    allocate: int
    sweep: int
    encode: int
    decode: int
    encode_merged: int  # Both zero unless the problem may have such coordinates.
    decode_merged: int
    step: int
    metropolis: int
    collapsed_split_merge: int  # Zero unless the kernel keeps sufficient statistics.
    surrogate_transition: int  # Zero except in a sketch.
    quadrature: int  # Zero unless the likelihood is summed that way.
    langevin: int  # Zero except in a sketch that has such moves.


@by_reference
class Target(NamedTuple):
    """A `Problem`, linked to this process's compiled code."""

    y: Floats
    counts: Floats
    n: float
    tied: bool
    kernel: KernelCode
    prior: WeightsCode
    panels: PanelsCode
    calls: Calls


@by_reference
class Mixture(NamedTuple):
    """One mixture, in no particular order. Only the first `head.k` entries of each array are in use."""

    head: Any  # A record: k, log_prior, log_likelihood, and log_occupied (see `allocation`).
    weights: Floats
    components: Floats  # (capacity, p)
    scales: Floats  # (capacity, p): the kernel's `scale` of each component, once `update_scales` has run.
    rows: Ints  # Where each component's densities are in `Chain.terms`.


@by_reference
class Chain(NamedTuple):
    """The current mixture, the one on trial, and the densities that the two share."""

    now: Mixture
    trial: Mixture
    terms: Floats  # (capacity + 2, n): f(y_i | φ) / exp(shift_i).
    shift: Floats  # (n,): used if `status.shifted`, as some observation's density would underflow.
    density: Floats  # (n,): of the mixture last evaluated or tried, until it is allocated.
    spare: Floats  # (3, n): scratch.
    order: Ints  # (capacity,): scratch.
    members: Floats  # (2, capacity, n): the allocations, at `status.side`, and room for the next ones.
    sizes: Floats  # (2, capacity): their sums.
    status: Any  # A record: shifted, offset = Σ shift, and side.
    vectors: Floats  # (2, p): scratch.
    member: Floats  # (1, 1): scratch.
    work: Floats  # Scratch for any function that calls no other which uses it.
    rng: Stream


def work_size(length: int, capacity: int, n_parameters: int) -> int:
    """Enough for any one function, as the sum of what the greediest need."""
    row = length  # The log densities of one component.
    polynomials = 4 * (capacity + 32)  # Of the Dirichlet weights' prior, each padded to whole vectors.
    weights = capacity  # Those on trial beside them.
    matrices = 16 * n_parameters  # A few vectors of parameters, or two d by d matrices for several columns.
    return row + polynomials + weights + matrices


def new_chain(length: int, capacity: int, n_parameters: int, seed: np.random.SeedSequence) -> Chain:
    def mixture() -> Mixture:
        arrays = np.zeros(capacity), np.zeros((capacity, n_parameters)), np.zeros((capacity, n_parameters))
        return Mixture(np.zeros(1, _HEAD)[0], *arrays, np.zeros(capacity, np.int64))

    return Chain(
        now=mixture(),
        trial=mixture(),
        terms=aligned_zeros(capacity + 2, length),
        shift=aligned_zeros(length),
        density=aligned_zeros(length),
        spare=aligned_zeros(3, length),
        order=np.zeros(capacity, np.int64),
        members=aligned_zeros(2, capacity, length),
        sizes=np.zeros((2, capacity)),
        status=np.zeros(1, _STATUS)[0],
        vectors=np.zeros((2, n_parameters)),
        member=np.zeros((1, 1)),
        work=aligned_zeros(work_size(length, capacity, n_parameters)),
        rng=stream(seed),
    )


@inline
def log_target(mixture: Mixture) -> float:
    """log π̃ of a mixture that has been evaluated and admitted."""
    return mixture.head.log_prior + mixture.head.log_likelihood + mixture.head.log_occupied


@inline
def copy_component(source: Mixture, i: int, destination: Mixture, j: int) -> None:
    destination.weights[j], destination.rows[j] = source.weights[i], source.rows[i]
    for c in range(source.components.shape[1]):
        destination.components[j, c] = source.components[i, c]
        destination.scales[j, c] = source.scales[i, c]


@inline
def same_component(one: Mixture, i: int, other: Mixture, j: int) -> bool:
    same = True
    for c in range(one.components.shape[1]):
        same &= one.components[i, c] == other.components[j, c]
    return same


@inline
def same_mixture(one: Mixture, other: Mixture) -> bool:
    """In the same order, too."""
    same = one.head.k == other.head.k
    for k in range(one.head.k if same else 0):
        same &= (one.weights[k] == other.weights[k]) & same_component(one, k, other, k)
    return same


@inner
def copy_mixture(source: Mixture, destination: Mixture) -> None:
    destination.head.k = source.head.k
    for k in range(source.head.k):
        copy_component(source, k, destination, k)


@inner
def swap_mixtures(one: Mixture, other: Mixture) -> None:
    """Exchange weights and components, which leaves both to be evaluated."""
    one.head.k, other.head.k = other.head.k, one.head.k
    for k in range(max(one.head.k, other.head.k)):
        one.weights[k], other.weights[k] = other.weights[k], one.weights[k]
        for c in range(one.components.shape[1]):
            one.components[k, c], other.components[k, c] = other.components[k, c], one.components[k, c]


@inline
def remove(mixture: Mixture, k: int) -> None:
    """Drop component k. The last component takes its place."""
    mixture.head.k -= 1
    copy_component(mixture, mixture.head.k, mixture, k)


@inline
def changed(kernel: KernelCode, mixture: Mixture, k: int) -> None:
    """To be called once component k has new parameters."""
    mixture.rows[k] = STALE
    kernels.SCALE(kernel.scale, kernel, mixture.components[k], mixture.scales[k])


@inner
def update_scales(kernel: KernelCode, mixture: Mixture) -> None:
    """Bring the scales up to date, which only moves need."""
    for k in range(mixture.head.k):
        kernels.SCALE(kernel.scale, kernel, mixture.components[k], mixture.scales[k])


@inner
def order_by(keys: Floats, order: Ints) -> None:
    for k in range(len(keys)):
        j = k
        while j > 0 and keys[order[j - 1]] > keys[k]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = k
