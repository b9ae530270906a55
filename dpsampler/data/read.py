"""Read a file of any supported format."""

import os
from collections.abc import Sequence
from dataclasses import replace

from dpsampler import checks
from dpsampler.data import durations
from dpsampler.data.all_columns import AllColumns
from dpsampler.data.calamine import calamine_grid
from dpsampler.data.category_flags import CategoryFlags
from dpsampler.data.compression import unpacked
from dpsampler.data.decoding import decode
from dpsampler.data.npy import npy_table
from dpsampler.data.observations import Observations
from dpsampler.data.options import ReadOptions
from dpsampler.data.parquet import parquet_table
from dpsampler.data.records import grid_table
from dpsampler.data.row_flags import RowFlags
from dpsampler.data.source import format_of, read_bytes
from dpsampler.data.text import text_grid
from dpsampler.data.wording import quoted
from dpsampler.data.xlsx import xlsx_grid
from dpsampler.errors import InputError


def read_observations(
    source: str,
    columns: Sequence[str] = (),
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    na: Sequence[str] = (),
    duration: str | None = None,
    all_columns: AllColumns | None = None,
    rows: RowFlags | None = None,
    categories: CategoryFlags | None = None,
) -> Observations:
    """Read measurements from delimited text, a workbook, a Parquet file or a .npy array, compressed or not.

    Args:
        source: A path, or "-" for standard input.
        columns: Names, or numbers from 1. By default, the only column that holds measurements.
        decimal: The decimal mark, "point" or "comma". By default, the one that the values show.
        encoding: The encoding of a text file. By default, UTF-8, -16 or -32, else Windows-1252.
        sheet: The worksheet. By default, the only one that holds data.
        header: Whether a row of names precedes the data. By default, worked out from the rows.
        na: Further codes for a missing value.
        duration: What 31:07 means, "h:mm" or "m:ss". By default, what the other values show.
        all_columns: In place of `columns`: every one that holds measurements, less those dropped.
        rows: The columns of counts, bounds, errors, trials or exposure.
        categories: The columns of categories, and whether to keep rows with missing cells.

    Raises:
        InputError: If the input cannot be read, or can be read in two ways. The message starts with the
            source and names the cause and the fix.
    """
    if decimal not in (None, "point", "comma"):
        raise InputError(f"--decimal must be point or comma, not {quoted(str(decimal))}.")
    if duration is not None:
        checks.choice("form of duration", duration, durations.FORMS)
    source = os.fspath(source)
    wanted = [columns] if isinstance(columns, str) else [str(column) for column in columns]
    options = ReadOptions(wanted, decimal, encoding, sheet, header, [na] if isinstance(na, str) else na, duration)
    if rows is not None:
        rows.check(wanted)
        options = options._replace(rows=rows)
    if all_columns and (wanted or options.rows.lower is not None):
        rival = "--column" if wanted else "--lower and --upper"
        raise InputError(f"--all-columns and --drop take the place of {rival}. Give one or the other.")
    if categories is not None:
        options = options._replace(categories=categories)
    try:
        table = _table(unpacked(read_bytes(source)), options._replace(all_columns=all_columns))
    except InputError as error:
        label = "Standard input" if source == "-" else source if source.isprintable() else repr(source)
        raise InputError(f"{label}: {error}") from error.__cause__
    numeric = [column for column in range(len(table.names)) if not (table.levels and table.levels[column])]
    codes = all_columns.about_codes(table.values[:, numeric], [table.names[c] for c in numeric]) if all_columns else []
    return replace(table, notices=(*table.notices, *codes))


def _table(data: bytes, options: ReadOptions) -> Observations:
    kind = format_of(data)
    if kind == "xlsx":
        return grid_table(xlsx_grid(data, options.sheet), options)
    if kind in ("xls", "ods"):
        return grid_table(calamine_grid(data, kind, options.sheet), options)
    if options.sheet is not None:
        raise InputError("This is not a workbook, so it has no sheets. Leave out --sheet.")
    if kind == "npy":
        return npy_table(data, options)
    if kind == "parquet":
        return parquet_table(data, options)
    text, notices = decode(data, options.encoding)
    table = grid_table(text_grid(text, options.decimal, choosing=bool(options.wanted or options.all_columns)), options)
    return replace(table, notices=(*notices, *table.notices))
