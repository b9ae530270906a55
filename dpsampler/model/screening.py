"""Refusing data that a kernel cannot take, by the line or the column at fault."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.data.outliers import far_rows, far_values
from dpsampler.data.plausibility import number_text
from dpsampler.data.wording import counted, listed, quoted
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
        first, *others = map(str, np.unique(places.numbers[rows]))
        more = f" (see also {places.unit}{'s' * (len(others) > 1)} {listed(others, 5)})" if others else ""
        raise InputError(f"{places.unit} {first} has the value {data[rows[0], 0]:.15g}{more}. {needs}")


def check_columns(data: Floats, names: Sequence[str]) -> None:
    """Each of several columns must vary, and be no linear function of those before it."""
    if len(data) <= len(names):
        rows = f"{counted(len(data), 'row')} {'are' if len(data) > 1 else 'is'}"
        raise InputError(f"{rows} too few for {len(names)} columns. Give more rows, or fewer columns.")
    for name, column in zip(names, data.T, strict=True):
        if np.ptp(column) <= 4 * np.spacing(np.abs(column).max()):
            raise InputError(f"column {quoted(name)} is constant: every value is {column[0]:g}. Leave it out.")
    bulk = data[~far_rows(data)]  # Beside a row that is far out in two columns, all others lie on a line.
    can_tell = len(names) < len(bulk) < len(data) and np.ptp(bulk, axis=0).all()
    found = _collinear(data)
    if found and can_tell:
        found = _collinear(bulk)
    if found:
        others = listed([quoted(names[column]) for column in found[1]])
        raise InputError(f"column {quoted(names[found[0]])} is collinear with {others}: it adds nothing. Leave it out.")


def _collinear(data: Floats) -> tuple[int, list[int]] | None:
    """The first column that is a linear function of earlier ones, and those."""
    z = (data - data.mean(axis=0)) / data.std(axis=0)
    for j in range(1, data.shape[1]):
        slopes = np.linalg.lstsq(z[:, :j], z[:, j])[0]
        if (z[:, j] - z[:, :j] @ slopes).std() < _COLLINEAR:
            return j, [m for m in range(j) if abs(slopes[m]) > 1e-4]
    return None


def refuse_outliers(data: Floats, bad: NDArray[np.bool_], names: Sequence[str], places: Places) -> None:
    """If some cells (n, columns) are `bad`, and all of them are far outliers: then the units are not at fault."""
    if bad.any() and all(far_values(column)[cells].all() for column, cells in zip(data.T, bad.T, strict=True)):
        row, column = np.argwhere(bad)[0]
        value, count = number_text(data[row, column]), int(bad.any(axis=1).sum())
        raise InputError(
            f"{counted(count, 'row')} {'lie' if count > 1 else 'lies'} too far from the rest to compute with under "
            f"this prior: {places.unit} {places.numbers[row]} of column {quoted(names[column])} holds {value}. If it "
            f"stands for a missing value, give --na {value}. If it is real, fit the other rows without it."
        )
