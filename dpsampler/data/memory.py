"""Read lists, arrays and data frames. pandas and polars are recognised by their attributes, not imported."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence, Set
from datetime import time, timedelta
from decimal import Decimal
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpsampler import checks
from dpsampler.arrays import Floats, Ints
from dpsampler.data import limits, public
from dpsampler.data.advice import explain_non_numbers
from dpsampler.data.category_flags import MISSING
from dpsampler.data.cells import PLAIN, is_missing
from dpsampler.data.censored import Censoring, censoring
from dpsampler.data.codes import MissingCodes
from dpsampler.data.durations import evident_form, has_two_fields, is_duration, seconds
from dpsampler.data.levels import ABSENT_TYPES, Levels, encoded
from dpsampler.data.observations import Observations, build_observations, default_names
from dpsampler.data.row_columns import BOUNDS, ROLES, RowColumn
from dpsampler.data.wording import counted, listed, quoted
from dpsampler.errors import InputError

_NOT_MEASUREMENTS = {"b": "true/false values", "c": "complex numbers", "M": "dates"}


def as_observations(data: object, categories: bool = False) -> Observations:
    """The table of a list, tuple, array, sparse matrix, or pandas or polars Series or DataFrame.

    Every column is read, as `categories` if that is so. Rows with None, NaN, NA or a masked entry are dropped.

    Raises:
        InputError: If an entry is not a finite number or missing, or no row is left.
    """
    if isinstance(data, Observations):
        return data
    if isinstance(data, public.Observations):
        return _with_row_columns(data, categories)
    names, columns = split_columns(data)
    return columns_table(names, columns, categorical=_categorical(data, names, columns, (), categories))


def has_typed_categories(data: Any) -> bool:
    """Whether it is a data frame with a column that holds categories by its type."""
    return hasattr(data, "columns") and any(_categorical(data, *split_columns(data), (), False))


def _categorical(data: Any, names: list[str], columns: list[NDArray[Any]], given: Any, every: bool) -> list[bool]:
    """Which columns hold categories: `every` one, those `given`, and a frame's that are typed so and hold text."""
    kinds = [str(kind).lower() for kind in data.dtypes] if hasattr(data, "columns") and hasattr(data, "dtypes") else []
    found = [every] * len(names)
    for column, kind in enumerate(kinds):
        found[column] |= kind.startswith(("categor", "enum")) and None in map(_float, columns[column])
    for each in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if isinstance(each, str) and names.count(each) == 1:
            found[names.index(each)] = True
        elif isinstance(each, Integral) and not isinstance(each, bool) and 0 <= int(each) < len(names):
            found[int(each)] = True
        else:
            named = f"a name from {listed([quoted(name) for name in names], 8)}, or " if any(names) else ""
            raise InputError(f"categorical has {each!r}. Give {named}a position from 0 to {len(names) - 1}.")
    return found


def _with_row_columns(data: public.Observations, categories: bool) -> Observations:
    given = {role: value for role in ROLES if (value := getattr(data, role)) is not None}
    if data.values is None and not set(BOUNDS) & set(given):
        raise InputError("The Observations have no values. Give values, or lower and upper.")
    names, columns = ([], []) if data.values is None else split_columns(data.values)
    n_rows, row_columns = len(columns[0]) if columns else None, []
    for role, value in given.items():
        if isinstance(value, Real | Decimal) or getattr(value, "ndim", None) == 0:
            if role in BOUNDS or n_rows is None:
                raise InputError(f"{role} is a single number. Give one for each row.")
            value = np.full((n_rows, len(columns) if role == "errors" else 1), value)
        parts = split_columns(value)[1]
        if len(parts) != 1 and role != "errors":
            raise InputError(f"{role} has {len(parts)} columns. Give one number for each row.")
        for part in parts:
            n_rows = len(part) if n_rows is None else n_rows
            if len(part) != n_rows:
                raise InputError(f"{role} has {counted(len(part), 'row')}, and the rest {n_rows:,}. Give one for each.")
            row_columns.append(RowColumn(role, role, column_floats(part, role)))
    categorical = _categorical(data.values, names, columns, data.categorical, categories)
    keep_gaps = checks.choice("treatment of missing cells", data.missing, MISSING) == "keep"
    return columns_table(names, columns, row_columns=row_columns, categorical=categorical, keep_gaps=keep_gaps)


def columns_table(
    names: Sequence[str],
    columns: Sequence[NDArray[Any]],
    codes: MissingCodes | None = None,
    unit: str = "position",
    tables: Sequence[tuple[str, str]] = (),
    form: str | None = None,
    row_columns: Sequence[RowColumn] = (),
    categorical: Sequence[bool] = (),
    keep_gaps: bool = False,
) -> Observations:
    """The table of equally long columns. An empty name gets the default.

    Only a file has `codes` for missing values, and a `form` for durations of two fields.
    """
    defaults = default_names(range(len(names)))
    names = [name or default for name, default in zip(names, defaults, strict=True)]
    limits_found = _censoring(columns[0], codes, row_columns) if len(columns) == 1 and not any(categorical) else None
    if limits_found:
        columns = [np.where(limits_found.sides != 0, np.array(limits_found.limits, dtype=object), columns[0])]
    floats, levels = list[Floats](), list[Levels]()
    for name, column, is_category in zip(names, columns, categorical or [False] * len(names), strict=True):
        read = encoded(column, name, codes) if is_category else (column_floats(column, name, codes, unit, form), ())
        floats.append(read[0])
        levels.append(read[1])
    values = np.column_stack(floats) if floats else np.empty((len(row_columns[0].values) if row_columns else 0, 0))
    notices = [
        f"The durations in column {quoted(name)} were read as seconds."
        for name, column, each in zip(names, columns, levels, strict=True)
        if not each and holds_durations(column)
    ]
    if limits_found:
        row_columns = [*row_columns, *limits_found.columns(names[0], values[:, 0], np.arange(len(values)))]
        notices.append(limits_found.notice(names[0]))
    notices += codes.notices() if codes else []
    lines = np.arange(1, len(values) + 1, dtype=np.int64)
    return build_observations(values, names, lines, unit, notices, tables, row_columns, levels, keep_gaps)


def _censoring(column: NDArray[Any], codes: MissingCodes | None, others: Sequence[RowColumn]) -> Censoring | None:
    if column.dtype.kind not in "OUT" or column.ndim > 1 or np.ma.isMaskedArray(column):
        return None
    cells = [entry.strip() if isinstance(entry, str) else "0" for entry in column]
    return censoring(codes.mask_cells(cells) if codes else cells, [other.role for other in others])


def holds_durations(column: NDArray[Any]) -> bool:
    """Whether the column is of a type for durations, or its first value is one."""
    if column.dtype.kind not in "OUT" or column.ndim > 1:
        return column.dtype.kind == "m"
    first = next((entry for entry in column if not _is_absent(entry)), None)
    return isinstance(first, time | timedelta | np.timedelta64) or (
        isinstance(first, str) and is_duration(first.strip())
    )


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
    if "Int128" in str(getattr(series, "dtype", "")):  # NumPy has no such type, and polars panics if asked for one.
        return np.fromiter(series.to_list(), dtype=object, count=len(series))
    return np.asarray(series.to_numpy())


def _array(data: Any) -> NDArray[Any]:
    if isinstance(data, np.ndarray):
        return data if np.ma.isMaskedArray(data) else np.asarray(data)
    if hasattr(data, "nnz") and hasattr(data, "todense"):  # A sparse matrix, whose implicit zeros are values.
        limits.check_rows(data.shape[0])
        limits.check_bytes(math.prod(data.shape) * data.dtype.itemsize, "With its zeros, the sparse matrix")
        return np.asarray(data.todense())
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


def column_floats(
    column: NDArray[Any], name: str, codes: MissingCodes | None = None, unit: str = "position", form: str | None = None
) -> Floats:
    """The column as floats, with NaN where a value is missing. Durations are in seconds."""
    kind = column.dtype.kind
    if kind in _NOT_MEASUREMENTS or kind == "V" or column.ndim > 1:
        raise InputError(
            f"Column {quoted(name)} holds {_NOT_MEASUREMENTS.get(kind, 'nested values')}. "
            "Convert it to real numbers, or leave it out."
        )
    present = np.flatnonzero(~np.ma.getmaskarray(column))
    entries = np.ma.getdata(column)[present]
    values = np.full(len(column), np.nan)
    if kind == "m":
        values[present] = _seconds(entries, name)
    elif kind == "f" and column.dtype.itemsize == 2:
        values[present] = entries.astype(str).astype(float)  # Three digits are too coarse to show a rounding step.
    elif kind in "fiu":
        with np.errstate(over="ignore"):  # An overflow is reported as an infinity, with its position.
            values[present] = entries
    else:
        values[present] = _objects(list(entries), present + 1, name, codes, unit, form)
    return codes.mask_values(values) if codes else values


def _seconds(entries: NDArray[Any], name: str) -> Floats:
    if np.datetime_data(entries.dtype)[0] in ("generic", "Y", "M"):
        raise InputError(f"Column {quoted(name)} holds durations of no fixed length. Convert it to real numbers.")
    return entries / np.timedelta64(1, "s")


def _objects(
    entries: list[Any], places: Ints, name: str, codes: MissingCodes | None, unit: str, form: str | None
) -> list[float]:
    entries = [entry.isoformat() if isinstance(entry, time) else entry for entry in entries]
    texts = {index: entry.strip() for index, entry in enumerate(entries) if isinstance(entry, str)}
    if codes:
        texts = dict(zip(texts, codes.mask_cells(list(texts.values())), strict=True))
    entries = [texts.get(index, entry) for index, entry in enumerate(entries)]
    if holds_durations(np.fromiter(entries, dtype=object, count=len(entries))):
        form = form or evident_form(filter(is_duration, texts.values()))
        if form is None:
            index = next(index for index, text in texts.items() if is_duration(text) and has_two_fields(text))
            raise InputError(
                f"{unit.capitalize()} {places[index]} of column {quoted(name)} holds {quoted(texts[index])}, which "
                "may be hours and minutes, or minutes and seconds. Write the durations as h:mm:ss."
            )
        values, expected = [_duration(entry, form, name) for entry in entries], "duration"
    else:
        values, expected = [_float(entry) for entry in entries], "number"
    if bad := [index for index, value in enumerate(values) if value is None]:
        n_values = sum(value is None or not math.isnan(value) for value in values)
        explanation = explain_non_numbers([str(entries[index]) for index in bad], n_values, in_file=codes is not None)
        raise InputError(
            f"{unit.capitalize()} {places[bad[0]]} of column {quoted(name)} holds {quoted(str(entries[bad[0]]))}, "
            f"which is not a {expected}. {explanation}"
        )
    return [value for value in values if value is not None]


def _is_absent(entry: object) -> bool:
    value = _float(entry)
    return value is not None and math.isnan(value)


def _duration(entry: object, form: str, name: str) -> float | None:
    if isinstance(entry, np.timedelta64):
        return float(_seconds(np.array([entry]), name)[0])
    if _is_absent(entry):
        return math.nan
    if isinstance(entry, timedelta):
        return entry.total_seconds()
    return seconds(entry, form) if isinstance(entry, str) and is_duration(entry) else None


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
    return math.nan if type(entry).__name__ in ABSENT_TYPES else None
