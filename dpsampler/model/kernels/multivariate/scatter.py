"""The constants of the prior, and a cluster's posterior scale matrix with its Cholesky factor, in compiled code.

Matrices are flat, row by row, and only their lower triangles count.
"""

import math
from typing import NamedTuple

from dpsampler.arrays import Floats
from dpsampler.compiled import lanes, vector
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import inline, inner, reduction
from dpsampler.compiled.lanes import WIDTH

_WIDE = 12  # With more columns, visiting only a cluster's own rows gains more than the long loops over all rows do.


class Constants(NamedTuple):
    """They are followed by R, the prior's scale matrix for standardized data."""

    d: float
    nu: float
    kappa: float
    log_constant: float  # Of the density of one component.
    log_determinant: float  # Of R.


constants = Fields(Constants)
SCALE = len(Constants._fields)  # Where R starts.


@reduction
def _total(members: Floats) -> float:
    size = 0.0
    for i in range(len(members)):
        size += members[i]
    return size


@reduction
def _add_by_columns(y: Floats, members: Floats, centre: Floats, scatter: Floats) -> None:
    d = len(y)
    for j in range(d):
        for m in range(j + 1):
            one, other, here, there, total = y[j], y[m], centre[j], centre[m], 0.0
            for i in range(len(members)):
                total += members[i] * (one[i] - here) * (other[i] - there)
            scatter[j * d + m] += total


@inner
def _add_by_rows(y: Floats, members: Floats, centre: Floats, scatter: Floats, gap: Floats) -> None:
    """A vector that runs past the end of a row of `scatter` adds zeros to the next."""
    d = len(y)
    for j in range(d, d + WIDTH):
        gap[j] = 0.0
    for i in range(len(members)):
        if members[i] != 0.0:
            for j in range(d):
                gap[j] = y[j, i] - centre[j]
            for m in range(0, d, WIDTH):
                part = lanes.load(gap, m) * members[i]
                for j in range(m, d):
                    at = j * d + m
                    lanes.store(scatter, at, lanes.load(scatter, at) + gap[j] * part)


@reduction
def _factorize(d: int, matrix: Floats) -> None:
    """Cholesky's factor, in place."""
    for j in range(d):
        row = matrix[j * d :]
        for m in range(j + 1):
            other, known = matrix[m * d :], 0.0
            for c in range(m):
                known += row[c] * other[c]
            row[m] = math.sqrt(row[m] - known) if m == j else (row[m] - known) / other[m]


@inline
def parts(d: int, work: Floats) -> tuple[Floats, Floats, Floats]:
    """Room in `work` for a centre, a spare row and a factor: d² + 2d + 16 numbers."""
    return work[:d], work[d : 2 * d + WIDTH], work[2 * d + WIDTH :]


@inner
def posterior(prior: Floats, y: Floats, members: Floats, work: Floats) -> float:
    """A cluster's size. Its posterior centre, and the factor of its scale matrix, go to the `parts` of `work`."""
    d, kappa, size = len(y), constants(prior).kappa, _total(members)
    centre, spare, scatter = parts(d, work)
    for j in range(d):
        centre[j] = vector.dot(members, y[j]) / (kappa + size) if size > 0.0 else 0.0
        for m in range(d):
            scatter[j * d + m] = prior[SCALE + j * d + m] + kappa * centre[j] * centre[m] if m <= j else 0.0
    if size > 0.0 and d > _WIDE:
        _add_by_rows(y, members, centre, scatter, spare)
    elif size > 0.0:
        _add_by_columns(y, members, centre, scatter)
    _factorize(d, scatter)
    return size
