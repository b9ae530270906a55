"""What workbooks of all formats share: the choice of a sheet, and its cells as a grid."""

from collections.abc import Callable, Sequence
from datetime import time, timedelta
from typing import NamedTuple

from dpsampler.data import limits
from dpsampler.data.cells import Stored, is_count, is_number
from dpsampler.data.columns import folded
from dpsampler.data.durations import duration_text, is_duration
from dpsampler.data.grid import Grid, Row
from dpsampler.data.wording import listed, quoted
from dpsampler.errors import InputError

BYTES_PER_CELL = 8  # An empty cell takes no room in the file, but it does in a row's list.


class Sheet(NamedTuple):
    """A worksheet before it is read."""

    title: str
    visible: bool
    first_texts: Callable[[], list[str]]  # The cells of its first rows that are not empty.


def cell_text(value: object) -> str:
    """A cell's value as the text that a grid holds."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        return duration_text(value)
    return "" if value is None else str(value).strip()


def cell_name(line: int, column: int) -> str:
    """As "B7". Both count from 1."""
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{line}"


def sheet_grid(rows: Sequence[Row], notices: Sequence[str]) -> Grid:
    """Sheets store no empty cells at the end of a row, so all rows are given the width of the widest."""
    width = max((row.width for row in rows), default=0) or 1
    limits.check_columns(width)
    limits.check_bytes(width * len(rows) * BYTES_PER_CELL, "Unpacked, the sheet")
    padded = [Row(row.line, (row.cells + [""] * width)[:width]) for row in rows]
    return Grid(lambda: iter(padded), "row", notices=notices)


def choose_sheet(sheets: Sequence[Sheet], name: str | None) -> tuple[int, list[str]]:
    """The index of the named sheet, or of the only visible one that holds numbers, and notices."""
    if not sheets:
        raise InputError("The workbook has no worksheet. Give at least one row of numbers.")
    if name is not None:
        return _named_sheet(sheets, name), []
    texts = [sheet.first_texts() for sheet in sheets] if len(sheets) > 1 else []
    filled = [index for index, found in enumerate(texts) if found]
    filled = [index for index in filled if sheets[index].visible] or filled or [0]
    if len(filled) == 1:
        return filled[0], []
    numeric = [i for i in filled if any(is_number(text) or is_duration(text) for text in texts[i])] or filled
    numeric = [index for index in numeric if any(map(is_number, texts[index]))] or numeric
    titles = _titles([sheets[index] for index in numeric])
    if len(numeric) > 1:
        raise InputError(f"Several sheets hold data: {titles}. Choose one with --sheet NAME.")
    return numeric[0], [f"Read sheet {titles}, the only one with numbers; to read another, give --sheet NAME."]


def _named_sheet(sheets: Sequence[Sheet], name: str) -> int:
    titles = [sheet.title for sheet in sheets]
    if name in titles:
        return titles.index(name)
    if folded(name) in (plain := list(map(folded, titles))):
        return plain.index(folded(name))
    if is_count(name) and 1 <= int(name) <= len(sheets):
        return int(name) - 1
    raise InputError(f"There is no sheet {quoted(name)}. Give --sheet one of: {_titles(sheets)}.")


def _titles(sheets: Sequence[Sheet]) -> str:
    return listed([quoted(sheet.title) for sheet in sheets])
