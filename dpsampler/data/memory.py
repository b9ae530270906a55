"""Read lists, arrays and data frames. pandas and polars are recognised by their attributes, not imported."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence, Set
from decimal import Decimal
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats
from dpsampler.data import limits
from dpsampler.data.cells import PLAIN, is_missing
from dpsampler.data.observations import Observations, build_observations, default_names
from dpsampler.data.wording import counted, quoted
from dpsampler.errors import InputError

_NOT_MEASUREMENTS = {"b": "true/false values", "c": "complex numbers", "M": "dates", "m": "durations"}
_MISSING_TYPES = frozenset({"NoneType", "NAType", "NaTType", "MaskedConstant"})


def as_observations(data: object) -> Observations:
    """The table of a list, tuple, array, or pandas or polars Series or DataFrame.

    Every column is read. Rows with None, NaN, NA or a masked entry are dropped.

    Raises:
        InputError: If an entry is not a finite number or missing, or no row is left.
    """
    if isinstance(data, Observations):
        return data
    return columns_table(*split_columns(data))


def columns_table(names: Sequence[str], columns: Sequence[NDArray[Any]]) -> Observations:
    """The table of equally long columns. An empty name gets the default."""
    defaults = default_names(range(len(names)))
    names = [name or default for name, default in zip(names, defaults, strict=True)]
    floats = [_floats(column, name) for name, column in zip(names, columns, strict=True)]
    values = np.column_stack(floats) if floats else np.empty((0, 0))
    return build_observations(values, names, np.arange(1, len(values) + 1, dtype=np.int64), "position")


def split_columns(data: Any) -> tuple[list[str], list[NDArray[Any]]]:
    """The names, empty where there are none, and the columns of `data`."""
    if hasattr(data, "collect") and not hasattr(data, "__len__"):
        raise InputError("The data are a lazy frame. Call .collect() on it first.")
    if hasattr(data, "to_numpy") and len(getattr(data, "shape", ())) == 2 and hasattr(data, "columns"):
        series = data.get_columns() if hasattr(data, "get_columns") else [item for _, item in data.items()]
        return [_name(item) for item in series], [_series_array(item) for item in series]
    if hasattr(data, "to_numpy") and len(getattr(data, "shape", ())) == 1:
        return [_name(data)], [_series_array(data)]

    array = _array(data)
    if array.ndim not in (1, 2):
        raise InputError(f"The data have shape {array.shape}. Give an array of shape (n,) or (n, d).")
    limits.check_rows(len(array))
    if array.dtype.names and array.ndim == 1:
        return list(array.dtype.names), [array[name] for name in array.dtype.names]
    limits.check_columns(array.shape[1] if array.ndim == 2 else 1)
    columns = [array] if array.ndim == 1 else list(array.T)
    return [""] * len(columns), columns


def _name(series: Any) -> str:
    name = getattr(series, "name", None)
    return "" if name is None else str(name)


def _series_array(series: Any) -> NDArray[Any]:
    limits.check_rows(len(series))
    return np.asarray(series.to_numpy())


def _array(data: Any) -> NDArray[Any]:
    if isinstance(data, np.ndarray):
        return data if np.ma.isMaskedArray(data) else np.asarray(data)
    if hasattr(data, "__array__"):
        return np.asarray(data)
    if isinstance(data, str | bytes | os.PathLike | Mapping | Set) or not isinstance(data, Iterable):
        raise InputError(
            f"The data are of type {type(data).__name__}. Give a list, an array or a data frame of numbers."
        )
    rows = list(islice(data, limits.MAX_ROWS + 1))
    limits.check_rows(len(rows))
    lengths = [_length(row) for row in rows]
    for position, length in enumerate(lengths, start=1):
        if length != lengths[0]:
            sizes = ["a single value" if n is None else f"a row of {counted(n, 'value')}" for n in (length, lengths[0])]
            raise InputError(
                f"Position {position} holds {sizes[0]}, but position 1 holds {sizes[1]}. "
                "Give every row the same length, with None for a missing value."
            )
    # Objects, so that NumPy turns neither True into 1 nor every number into text because of one word.
    if not rows or lengths[0] is None:
        return np.fromiter(rows, dtype=object, count=len(rows))
    entries = (entry for row in rows for entry in row)
    return np.fromiter(entries, dtype=object).reshape(len(rows), lengths[0])


def _length(row: Any) -> int | None:
    """The number of values in a row, or None for a single value."""
    return len(row) if isinstance(row, list | tuple) or getattr(row, "ndim", 0) > 0 else None


def _floats(column: NDArray[Any], name: str) -> Floats:
    """The column as floats, with NaN where a value is missing."""
    kind = column.dtype.kind
    if kind in _NOT_MEASUREMENTS or kind == "V" or column.ndim > 1:
        raise InputError(
            f"Column {quoted(name)} holds {_NOT_MEASUREMENTS.get(kind, 'nested values')}. "
            "Convert it to real numbers, or leave it out."
        )
    present = ~np.ma.getmaskarray(column)
    entries = np.ma.getdata(column)
    values = np.full(len(column), np.nan)
    if kind in "fiu":
        with np.errstate(over="ignore"):  # An overflow is reported as an infinity, with its position.
            values[present] = entries[present]
        return values
    for index in np.flatnonzero(present):
        value = _float(entries[index])
        if value is None:
            raise InputError(
                f"Position {index + 1} of column {quoted(name)} holds {quoted(str(entries[index]))}, "
                "which is not a number. Correct it, replace it with None, or leave the column out."
            )
        values[index] = value
    return values


def _float(entry: object) -> float | None:
    if isinstance(entry, bool | np.timedelta64):
        return None
    if isinstance(entry, Decimal):
        return math.nan if entry.is_nan() else float(entry)
    if isinstance(entry, Real):
        try:
            return float(entry)
        except OverflowError:
            return math.inf
    if isinstance(entry, np.ndarray) and entry.ndim == 0 and entry.dtype.kind in "fiu":
        return math.nan if np.ma.is_masked(entry) else float(entry)
    if isinstance(entry, str | bytes):
        text = (entry.decode("latin-1") if isinstance(entry, bytes) else entry).strip()
        if PLAIN.fullmatch(text):
            return float(text)
        return math.nan if is_missing(text) else None
    return math.nan if type(entry).__name__ in _MISSING_TYPES else None
