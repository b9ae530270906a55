"""Turn a worksheet of an .xls or .ods workbook into a grid, through python-calamine."""

import pickle
import re
import subprocess
import sys
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from dpsampler.data import limits
from dpsampler.data.cells import Uncomputed
from dpsampler.data.compression import rewritten
from dpsampler.data.grid import SAMPLE_ROWS, Grid, Row
from dpsampler.data.sheets import BYTES_PER_CELL, Sheet, cell_name, cell_text, choose_sheet, sheet_grid
from dpsampler.errors import InputError

_MEMORY = 2_000_000_000  # Bytes: enough for a sheet at the limit on size, of which calamine holds several copies.
_CELL = re.compile(
    rb"""<table:table-cell(?P<attributes>(?:\s+[\w:-]+="[^"<]*+")++)\s*(?P<end>/>|></table:table-cell>|>)"""
)
_RESULT = re.compile(rb"office:(?:\w+-)?value=")
_VALUE = re.compile(rb'(?:office|calcext):[\w-]*value[\w-]*="[^"]*"')
_NO_RESULT = "(a formula without its result)"
_LONG_DURATION = re.compile(r"(-?)PT(\d{1,9})H(\d\d?)M(\d\d?(?:\.\d+)?)S")  # calamine leaves a day or more as text.
_PROBLEMS = {
    "absent": "Reading .xls and .ods needs python-calamine. Run: pip install python-calamine",
    "password": "The workbook is protected by a password. Save a copy without one.",
    "large": "Unpacked, the sheet is larger than the limit of {:g} MB. Save only the columns and rows that you need.",
}


def calamine_grid(data: bytes, kind: str, name: str | None) -> Grid:
    """The grid of the named sheet, or of the only visible sheet that holds numbers. `kind` is "xls" or "ods"."""
    if kind == "ods":
        data = rewritten(data, _with_failures_as_text)
    heads = _read(data, SAMPLE_ROWS, -1)
    index, notices = choose_sheet([Sheet(title, shown, partial(_texts, rows)) for title, shown, rows in heads], name)
    values = _read(data, limits.MAX_ROWS + SAMPLE_ROWS + 1, index)[index][2]
    limits.check_rows(len(values) - SAMPLE_ROWS)
    rows = [
        Row(line, [_text(value, line, column) for column, value in enumerate(cells, start=1)])
        for line, cells in enumerate(values, start=1)
    ]
    return sheet_grid(rows, notices)


def _read(data: bytes, most_rows: int, index: int) -> list[tuple[str, bool, list[list[Any]]]]:
    """As `calamine_process` describes."""
    arguments = map(str, (_MEMORY, limits.MAX_BYTES // BYTES_PER_CELL, most_rows, index))
    # Without -P, this folder's `numbers` would hide the standard library's.
    command = [sys.executable, "-P", str(Path(__file__).with_name("calamine_process.py")), *arguments]
    done = subprocess.run(command, input=data, capture_output=True, check=False)
    if not done.returncode:
        found = pickle.loads(done.stdout)
    elif re.search(rb"memory allocation|MemoryError|capacity overflow|[Cc]ell limit", done.stderr):
        found = "large"
    else:
        raise InputError(
            "This is a damaged workbook, one whose sheets are larger than the limit, or a document of another kind. "
            "Save the columns and rows that you need as CSV."
        )
    if isinstance(found, str):
        raise InputError(_PROBLEMS[found].format(limits.MAX_BYTES / 1e6))
    return list(found)


def _with_failures_as_text(name: str, content: bytes) -> bytes:
    """calamine reads a formula that failed, or that has no result, as an empty cell. It must not pass for missing."""

    def edit(match: re.Match[bytes]) -> bytes:
        attributes = match["attributes"]
        if b'calcext:value-type="error"' in attributes:  # Without attributes of a value, its text is read.
            return b'<table:table-cell%s office:value-type="string"%s' % (_VALUE.sub(b"", attributes), match["end"])
        if b"table:formula=" in attributes and match["end"] != b">" and not _RESULT.search(attributes):
            kept = _VALUE.sub(b"", attributes)
            return b'<table:table-cell%s office:string-value="%s"/>' % (kept, _NO_RESULT.encode())
        return match[0]

    return _CELL.sub(edit, content) if name == "content.xml" and b"table:formula=" in content else content


def _texts(rows: list[list[Any]]) -> list[str]:
    return [text for cells in rows for value in cells if (text := _text(value, 1, 1))]


def _text(value: object, line: int, column: int) -> str:
    if value == _NO_RESULT:
        return Uncomputed.of(f"Cell {cell_name(line, column)} holds a formula without its result")
    if isinstance(value, str) and (match := _LONG_DURATION.fullmatch(value)):
        length = timedelta(hours=int(match[2]), minutes=int(match[3]), seconds=float(match[4]))
        return cell_text(-length if match[1] else length)
    return cell_text(value)
