"""A sketch of one long column: a few of its values, weighted so that they give nearly the same log likelihood.

The sorted values are cut into bins, and each bin is replaced by the three that are nearest to the nodes of
Gauss's quadrature rule for it. Moves on the sketch only propose, so an error in it costs time and biases nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.state import Chain, Mixture, Target
from dpsampler.compiled.jit import linked, reduction
from dpsampler.model.problem import LANES, Problem

NODES = 3


class Sketch(NamedTuple):
    """Like the `y` and `counts` of a `Problem`, though the counts need not be whole."""

    y: Floats
    counts: Floats


def draw_sketch(problem: Problem, bins: int) -> tuple[Ints, Floats]:
    """Positions in `problem.y`, in order and padded like it, and how many observations each stands for."""
    values, counts = problem.y[0], problem.counts[problem.counts > 0]
    # Bins are wider where data are sparse, but hold fewer of them. A long gap counts only so far.
    lengths = np.sqrt(np.diff(values[: len(counts)], prepend=values[0]) * counts)
    reach = np.cumsum(np.minimum(lengths, lengths.sum() / bins))
    edges = np.unique(np.searchsorted(reach, np.linspace(0, reach[-1], bins, endpoint=False)))
    rows, weights = [], []
    for first, last in zip(edges, [*edges[1:], len(counts)], strict=True):
        chosen, shares = _quadrature(values[first:last], counts[first:last])
        rows.append(first + chosen)
        weights.append(shares)
    padding = (0, -sum(map(len, rows)) % LANES)
    return np.pad(np.concatenate(rows), padding, mode="edge"), np.pad(np.concatenate(weights), padding)


def _quadrature(values: Floats, counts: Floats) -> tuple[Ints, Floats]:
    """Some of the sorted values, and positive weights that keep the first moments; or else all distinct ones."""
    distinct = np.flatnonzero(np.diff(values, prepend=-np.inf))
    if len(distinct) > NODES:
        x = (values - values[0]) / (values[-1] - values[0]) - 0.5
        powers = np.vander(x, NODES, increasing=True)
        basis = np.linalg.qr(np.sqrt(counts)[:, None] * powers)[0]
        chosen = np.abs(x - np.linalg.eigvalsh(basis.T * x @ basis)[:, None]).argmin(axis=1)
        if np.diff(x[chosen]).min() > 1e-3:
            weights = np.linalg.solve(powers[chosen].T, counts @ powers)
            if weights.min() > 0:
                return chosen, weights
    return distinct, np.add.reduceat(counts, distinct)


@reduction
def _pull(weight: float, row: Floats, inverses: Floats, counts: Floats) -> float:
    """About -Σ log(1 - r), where r is an observation's chance to join this component."""
    total = 0.0
    for i in range(len(row)):
        share = weight * row[i] * inverses[i]
        total += counts[i] * share * (1.0 + share)
    return total


@linked
def log_occupancy(target: Target, chain: Chain, mixture: Mixture, fresh: bool) -> float:
    """In place of `allocation.allocate`, as a sketch has no allocations: about log P(no component is empty)."""
    inverses, total = chain.density, 0.0
    for i in range(len(inverses)):
        inverses[i] = 1.0 / inverses[i]
    for k in range(mixture.head.k):
        pull = _pull(mixture.weights[k], chain.terms[mixture.rows[k]], inverses, target.counts)
        total += math.log(-math.expm1(-pull)) if pull < 30.0 else 0.0
    return total
