"""Refusing data that a kernel cannot take, by the line or the column at fault."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.data.wording import listed, quoted
from dpsampler.errors import InputError

_COLLINEAR = 1e-6  # The share of a column's standard deviation that the columns before it must leave unexplained.


class Places(NamedTuple):
    """Where the user would look for each row."""

    unit: str  # Such as "line".
    numbers: Ints


def refuse_values(data: Floats, bad: NDArray[np.bool_], places: Places, needs: str) -> None:
    """If any row of one column is `bad`. `needs` says what the kernel takes."""
    rows = np.flatnonzero(bad)
    if len(rows):
        first, *others = map(str, places.numbers[rows])
        more = f" (see also {places.unit}{'s' * (len(others) > 1)} {listed(others, 5)})" if others else ""
        raise InputError(f"{places.unit} {first} has the value {data[rows[0], 0]:.15g}{more}. {needs}")


def check_columns(data: Floats, names: Sequence[str]) -> None:
    """Each of several columns must vary, and be no linear function of those before it."""
    for name, column in zip(names, data.T, strict=True):
        if np.ptp(column) <= 4 * np.spacing(np.abs(column).max()):
            raise InputError(f"column {quoted(name)} is constant: every value is {column[0]:g}. Leave it out.")
    if len(data) <= len(names):
        raise InputError(f"{len(data)} rows are too few for {len(names)} columns. Give more rows than columns.")
    z = (data - data.mean(axis=0)) / data.std(axis=0)
    for j in range(1, len(names)):
        slopes = np.linalg.lstsq(z[:, :j], z[:, j])[0]
        if (z[:, j] - z[:, :j] @ slopes).std() < _COLLINEAR:
            others = listed([quoted(names[m]) for m in range(j) if abs(slopes[m]) > 1e-4])
            raise InputError(f"column {quoted(names[j])} is collinear with {others}: it adds nothing. Leave it out.")
