"""Read a file of any supported format."""

import os
from collections.abc import Sequence
from dataclasses import replace

from dpsampler.data.decoding import decode
from dpsampler.data.npy import npy_table
from dpsampler.data.observations import Observations
from dpsampler.data.records import grid_table
from dpsampler.data.source import format_of, read_bytes
from dpsampler.data.text import text_grid
from dpsampler.data.wording import quoted
from dpsampler.data.workbook import workbook_grid
from dpsampler.errors import InputError


def read_observations(
    source: str,
    columns: Sequence[str] = (),
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
) -> Observations:
    """Read measurements from delimited text, an .xlsx workbook or a .npy array.

    Args:
        source: A path, or "-" for standard input.
        columns: Names, or numbers from 1. By default, the only numeric column.
        decimal: The decimal mark, "point" or "comma". By default, the one that the values show.
        encoding: The encoding of a text file. By default, UTF-8, -16 or -32, else Windows-1252.
        sheet: The worksheet. By default, the only one that holds data.
        header: Whether a row of names precedes the data. By default, worked out from the rows.

    Raises:
        InputError: If the input cannot be read, or can be read in two ways. The message starts with the
            source and names the cause and the fix.
    """
    if decimal not in (None, "point", "comma"):
        raise InputError(f"--decimal must be point or comma, not {quoted(str(decimal))}.")
    source = os.fspath(source)
    wanted = [columns] if isinstance(columns, str) else [str(column) for column in columns]
    try:
        data = read_bytes(source)
        kind = format_of(data)
        if kind == "xlsx":
            return grid_table(workbook_grid(data, sheet), wanted, decimal, header)
        if sheet is not None:
            raise InputError("This is not an .xlsx workbook, so it has no sheets. Leave out --sheet.")
        if kind == "npy":
            return npy_table(data, wanted)
        text, notices = decode(data, encoding)
        table = grid_table(text_grid(text, decimal, choosing=bool(wanted)), wanted, decimal, header)
        return replace(table, notices=(*notices, *table.notices))
    except InputError as error:
        label = "Standard input" if source == "-" else source if source.isprintable() else repr(source)
        raise InputError(f"{label}: {error}") from error.__cause__
