"""The columns that qualify each row's value: its count, its bounds, its error, its trials or its exposure.

Each has a *role*, which is the name of its flag and of its argument. This module checks them, whatever their source.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.data.wording import counted, listed, quoted
from dpsampler.errors import InputError

ROLES = ("counts", "lower", "upper", "errors", "trials", "exposure")
BOUNDS = ("lower", "upper")
LARGEST_TOTAL = 10**9  # Of the counts. Beyond it, log likelihoods lose more than 1e-5 to rounding.
_LARGEST = 1e100  # As for the values: squares must not overflow.
_NEEDS = {
    "counts": "A count says how many rows this one stands for, so it must be a whole number from 0.",
    "errors": "A standard error must be a finite number from 0.",
    "trials": "The number of trials must be a whole number from 0.",
    "exposure": "An exposure must be a finite number from 0.",
}


class RowColumn(NamedTuple):
    """One column, with an entry for every row of the input and NaN where that is missing."""

    role: str
    name: str
    values: Floats
    notice: str = ""  # On how it was chosen.


class Qualified(NamedTuple):
    values: Floats  # (rows, d), with NaN in a row that lacks something. For an interval, a point of it.
    arrays: dict[str, Floats]  # By role. Errors have shape (rows, d), and the others (rows,).
    void: NDArray[np.bool_]  # The rows that stand for no observation.
    notices: list[str]


def qualified(values: Floats, columns: Sequence[RowColumn], lines: Ints, unit: str) -> Qualified:
    """Check `columns` against each other and against `values`. `unit` is what `lines` counts."""
    for column in columns:
        if column.role in _NEEDS:
            _check_range(column, lines, unit)
    arrays = {column.role: column.values for column in columns}
    if "errors" in arrays:
        arrays["errors"] = _errors(values, columns)
    if set(BOUNDS) & set(arrays):
        arrays["lower"], arrays["upper"] = _bounds(values, arrays, lines, unit)
        values = interval_points(arrays["lower"], arrays["upper"])[:, None]
    void, notices = np.zeros(len(values), bool), [column.notice for column in columns if column.notice]
    for column in columns:
        if column.role not in BOUNDS:
            values = np.where(np.isnan(column.values)[:, None], np.nan, values)
        if column.role in ("counts", "trials", "exposure") and (zero := (column.values == 0) & ~void).any():
            _check_no_events(column, zero & (np.nan_to_num(values) != 0).any(axis=1), values, lines, unit)
            void |= zero
            notices.append(f"Left out {counted(int(zero.sum()), 'row')} in which {quoted(column.name)} is 0.")
    if void.all():
        raise InputError("Every row has a count, trials or an exposure of 0, so there is nothing to fit.")
    if "counts" in arrays and (total := np.nansum(arrays["counts"])) > LARGEST_TOTAL:
        raise InputError(f"The counts add up to {total:,.0f}, and the most is {LARGEST_TOTAL:,}. Fit a part of them.")
    return Qualified(values, arrays, void, notices)


def interval_points(lower: Floats, upper: Floats) -> Floats:
    """The middle of each interval, or its one finite end, or NaN if it has none."""
    low, high = (np.where(np.isfinite(ends), ends, np.nan) for ends in (lower, upper))
    middle = np.where(low == high, low, low / 2 + high / 2)
    return np.where(np.isnan(low), high, np.where(np.isnan(high), low, middle))


def _check_range(column: RowColumn, lines: Ints, unit: str) -> None:
    values = column.values
    bad = (values < 0) | (values >= _LARGEST)
    if column.role in ("counts", "trials"):
        bad |= np.round(values) - np.where(bad, 0, values) != 0
        bad &= ~np.isnan(values)
    if bad.any():
        first, *others = np.flatnonzero(bad)
        more = f" (see also {listed([str(lines[row]) for row in others], 5)})" if others else ""
        raise InputError(
            f"{unit.capitalize()} {lines[first]} of column {quoted(column.name)} holds {values[first]:.15g}{more}. "
            f"{_NEEDS[column.role]} Correct it, or mark it as missing."
        )
    if np.isnan(values).all():
        raise InputError(f"Every value of {quoted(column.name)} is missing. Choose a column that has numbers.")


def _check_no_events(column: RowColumn, events: NDArray[np.bool_], values: Floats, lines: Ints, unit: str) -> None:
    if column.role != "counts" and events.any():
        row = events.argmax()
        raise InputError(
            f"{unit.capitalize()} {lines[row]} has the value {values[row, 0]:.15g}, but {quoted(column.name)} is 0 "
            "there, which allows only 0. Correct one of them."
        )


def _errors(values: Floats, columns: Sequence[RowColumn]) -> Floats:
    errors = [column.values for column in columns if column.role == "errors"]
    if len(errors) != values.shape[1]:
        raise InputError(
            f"There are errors for {counted(len(errors), 'column')}, and values in {values.shape[1]}. Give one "
            "column of errors for each column of values, in the same order."
        )
    return np.column_stack(errors)


def _bounds(values: Floats, arrays: Mapping[str, Floats], lines: Ints, unit: str) -> tuple[Floats, Floats]:
    """With infinities for open ends. A row that has a value and no bound is exact."""
    if values.shape[1] > 1:
        raise InputError(f"Intervals are for one column, and there are {values.shape[1]}. Fit a column by itself.")
    value, absent = values[:, 0], np.full(len(values), np.nan)
    lower, upper = arrays.get("lower", absent), arrays.get("upper", absent)
    exact = np.isnan(lower) & np.isnan(upper) & ~np.isnan(value)
    lower = np.where(exact, value, np.where(np.isnan(lower), -np.inf, lower))
    upper = np.where(exact, value, np.where(np.isnan(upper), np.inf, upper))
    faults = {
        "The lower end must not exceed the upper": lower > upper,
        "An interval must hold a finite number": (lower == np.inf) | (upper == -np.inf),
        "An interval must hold its row's value": (value < lower) | (value > upper),
        f"A finite end must be below {_LARGEST:g} in size": np.any(
            [np.isfinite(ends) & (np.abs(ends) >= _LARGEST) for ends in (lower, upper)], axis=0
        ),
    }
    for rule, bad in faults.items():
        if bad.any():
            row = bad.argmax()
            raise InputError(
                f"{unit.capitalize()} {lines[row]} has the interval from {lower[row]:.15g} to {upper[row]:.15g}. "
                f"{rule}: correct it, or leave an end empty if it is open."
            )
    return lower, upper
