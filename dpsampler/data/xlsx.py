"""Turn a worksheet of an .xlsx workbook into a grid."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any

from dpsampler.data import limits
from dpsampler.data.cells import Uncomputed
from dpsampler.data.compression import read_member, rewritten, zip_members
from dpsampler.data.grid import SAMPLE_ROWS, Grid, Row
from dpsampler.data.sheets import BYTES_PER_CELL, Sheet, cell_name, cell_text, choose_sheet, sheet_grid
from dpsampler.data.wording import counted, quoted
from dpsampler.errors import InputError

# Strict OOXML differs from the usual kind, for our purposes, only in the names of its namespaces.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMES = {
    _STRICT + b"spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    _STRICT + b"officeDocument/relationships": b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
}
_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


def xlsx_grid(data: bytes, sheet: str | None) -> Grid:
    """The grid of the named sheet, or of the only visible sheet that holds numbers."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles and extensions that it skips.
            return sheet_grid(*_read(data, sheet))
    except (InputError, MemoryError):
        raise
    except ImportError:
        raise InputError("Reading .xlsx needs openpyxl. Run: pip install openpyxl") from None
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError("The workbook is damaged. Save it again, as .xlsx or CSV.") from error


def _open(data: bytes, *, formulas: bool) -> Any:
    import openpyxl  # type: ignore[import-untyped, unused-ignore]

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False)


def _read(data: bytes, name: str | None) -> tuple[list[Row], list[str]]:
    parts = [member.filename for member in zip_members(data) if member.filename.endswith(".xml")]
    settings = read_member(data, next(part for part in parts if part.startswith("xl/workbook")))
    has_formulas = any(_FORMULA.search(read_member(data, part)) for part in parts if "sheets/" in part)
    data = rewritten(data, _with_usual_names)
    with closing(_open(data, formulas=False)) as book:
        sheets = [Sheet(s.title, s.sheet_state == "visible", partial(_first_texts, s)) for s in book.worksheets]
        index, notices = choose_sheet(sheets, name)
        rows: list[Row] = []
        empty_texts: set[tuple[int, int]] = set()
        n_cells = 0
        for line, cells in _cells(book.worksheets[index]):
            n_cells += len(cells)
            limits.check_rows(line - SAMPLE_ROWS if any(cell.value is not None for cell in cells) else line // 2)
            limits.check_bytes(n_cells * BYTES_PER_CELL, "Unpacked, the sheet")
            rows.append(Row(line, [cell_text(cell.value) for cell in cells] or [""]))
            empty_texts.update((line, cell.column) for cell in cells if cell.value is None and cell.data_type != "n")
    if has_formulas:
        notices += _mark_uncomputed(rows, _formulas(data, index), empty_texts, bool(_RECALCULATE.search(settings)))
    return rows, notices


def _with_usual_names(name: str, content: bytes) -> bytes:
    if name.endswith((".xml", ".rels")):
        for strict, usual in _USUAL_NAMES.items():
            content = content.replace(strict, usual)
    return content


def _cells(sheet: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    sheet.reset_dimensions()  # Some programs state too small a range, which would cut the data short.
    return enumerate(sheet.iter_rows(), start=1)


def _first_texts(sheet: Any) -> list[str]:
    rows = islice(_cells(sheet), SAMPLE_ROWS)
    return [text for _, cells in rows for cell in cells if (text := cell_text(cell.value))]


def _formulas(data: bytes, index: int) -> dict[int, dict[int, str]]:
    """The formulas of a sheet, by column and then by line."""
    formulas: dict[int, dict[int, str]] = {}
    with closing(_open(data, formulas=True)) as book:
        for line, cells in _cells(book.worksheets[index]):
            for cell in cells:
                if cell.data_type == "f":
                    formulas.setdefault(cell.column, {})[line] = str(getattr(cell.value, "text", cell.value))
    return formulas


def _mark_uncomputed(
    rows: Sequence[Row], formulas: dict[int, dict[int, str]], empty_texts: set[tuple[int, int]], recalculate: bool
) -> list[str]:
    """Mark, in place, the formulas whose results would pass for missing values or for zeros. Returns notices.

    A library that writes workbooks cannot compute formulas. It stores nothing, or 0, and may ask the next program
    to `recalculate`. `empty_texts` are the cells whose stored result is "", which is a real one if any other is.
    """
    n_zeros = 0
    for column, found in formulas.items():
        results = {line: rows[line - 1].cell(column - 1) for line in found}
        placeholders = recalculate and set(results.values()) <= {"", "0", "0:00:00"}
        n_zeros += list(results.values()).count("0")
        for line, result in results.items():
            formula = f"Cell {cell_name(line, column)} holds a formula ({quoted(found[line])})"
            if not result and (placeholders or (line, column) not in empty_texts):
                rows[line - 1].cells[column - 1] = Uncomputed.of(f"{formula} without its result")
            elif placeholders:
                rows[line - 1].cells[column - 1] = Uncomputed.of(f"{formula} with only a placeholder 0 as its result")
                n_zeros -= result == "0"
    if n_zeros and (recalculate or n_zeros == sum(map(len, formulas.values()))):
        return [
            f"The sheet has {counted(n_zeros, 'formula')} with the stored result 0, which may be a placeholder; if so, "
            "recalculate the workbook in a spreadsheet program and save it again."
        ]
    return []
