"""Turn a worksheet of an .xlsx workbook into a grid."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import Any

from dpsampler.data import limits
from dpsampler.data.cells import Stored, is_count, is_number
from dpsampler.data.columns import folded
from dpsampler.data.grid import SAMPLE_ROWS, Grid, Row
from dpsampler.data.wording import listed, quoted
from dpsampler.errors import InputError

_BYTES_PER_CELL = 8  # An empty cell takes no room in the file, but it does in a row's list.


def workbook_grid(data: bytes, sheet: str | None) -> Grid:
    """The grid of the named sheet, or of the only visible sheet that holds numbers."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles and extensions that it skips.
            rows, notices = _read(data, sheet)
    except (InputError, MemoryError):
        raise
    except ImportError:
        raise InputError("Reading .xlsx needs openpyxl. Run: pip install openpyxl") from None
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError("The workbook is damaged. Save it again, as .xlsx or CSV.") from error
    return Grid(lambda: iter(rows), "row", notices=notices)


def _open(data: bytes, *, formulas: bool) -> Any:
    import openpyxl  # type: ignore[import-untyped, unused-ignore]

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False)


def _read(data: bytes, name: str | None) -> tuple[list[Row], list[str]]:
    with closing(_open(data, formulas=False)) as book:
        sheets = book.worksheets
        sheet, notices = _only_sheet(sheets) if name is None else (_named_sheet(sheets, name), [])
        rows: list[Row] = []
        valueless: set[tuple[int, int]] = set()
        n_cells = 0
        for line, cells in _cells(sheet):
            n_cells += len(cells)
            limits.check_rows(line - SAMPLE_ROWS if any(cell.value is not None for cell in cells) else line // 2)
            limits.check_bytes(n_cells * _BYTES_PER_CELL, "Unpacked, the sheet")
            rows.append(Row(line, [_text(cell.value) for cell in cells] or [""]))
            valueless.update((line, cell.column) for cell in cells if _may_be_uncomputed(cell))
    if valueless:
        _check_formulas(data, sheet.title, valueless)
    # Sheets store no empty cells at the end of a row. Give all rows the width of the widest.
    width = max((row.width for row in rows), default=0) or 1
    limits.check_bytes(width * len(rows) * _BYTES_PER_CELL, "Unpacked, the sheet")
    return [Row(row.line, (row.cells + [""] * width)[:width]) for row in rows], notices


def _cells(sheet: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    sheet.reset_dimensions()  # Some programs state too small a range, which would cut the data short.
    return enumerate(sheet.iter_rows(), start=1)


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(value)
    return "" if value is None else str(value).strip()


def _may_be_uncomputed(cell: Any) -> bool:
    """Whether the cell is in the file, unlike the fillers between cells, but has no value."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "column")


def _check_formulas(data: bytes, title: str, valueless: set[tuple[int, int]]) -> None:
    """Refuse formulas that were saved without their results, which would pass for missing values."""
    with closing(_open(data, formulas=True)) as book:
        for line, cells in _cells(book[title]):
            for cell in cells:
                if cell.data_type == "f" and (line, cell.column) in valueless:
                    raise InputError(
                        f"Cell {cell.coordinate} holds a formula ({quoted(str(cell.value))}) without its "
                        "result. Open the workbook in a spreadsheet program and save it again."
                    )


def _only_sheet(sheets: Sequence[Any]) -> tuple[Any, list[str]]:
    filled = [sheet for sheet in sheets if _first_texts(sheet)]
    filled = [sheet for sheet in filled if sheet.sheet_state == "visible"] or filled or list(sheets[:1])
    if len(filled) == 1:
        return filled[0], []
    numeric = [sheet for sheet in filled if any(map(is_number, _first_texts(sheet)))] or filled
    if len(numeric) > 1:
        raise InputError(f"Several sheets hold data: {_titles(numeric)}. Choose one with --sheet NAME.")
    return numeric[0], [
        f"Read sheet {_titles(numeric)}, the only one with numbers; to read another, give --sheet NAME."
    ]


def _first_texts(sheet: Any) -> list[str]:
    rows = islice(_cells(sheet), SAMPLE_ROWS)
    return [text for _, cells in rows for cell in cells if (text := _text(cell.value))]


def _named_sheet(sheets: Sequence[Any], name: str) -> Any:
    matches = [s for s in sheets if s.title == name] or [s for s in sheets if folded(s.title) == folded(name)]
    if matches:
        return matches[0]
    if is_count(name) and 1 <= int(name) <= len(sheets):
        return sheets[int(name) - 1]
    raise InputError(f"There is no sheet {quoted(name)}. Give --sheet one of: {_titles(sheets)}.")


def _titles(sheets: Sequence[Any]) -> str:
    return listed([quoted(sheet.title) for sheet in sheets])
