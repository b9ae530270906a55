"""A script that reads an .xls or .ods workbook from standard input, and writes a pickle of its sheets.

calamine allocates the whole rectangle around a sheet's cells, and ends the process if it cannot. A file of a few
hundred bytes can ask for any size, so this runs apart from the caller, with its memory bounded. It imports nothing
of the package, so that it starts at once.

Arguments: the most bytes of memory, the most cells in a sheet, the most rows to return, and the index of the one
sheet to return them from, or -1 for all.
"""

import contextlib
import io
import pickle
import sys
from typing import Any


def _sheets(data: bytes, most_cells: int, most_rows: int, wanted: int) -> list[tuple[str, bool, Any]] | str:
    """Each worksheet's title, whether it is visible, and its rows; or else a word for what went wrong."""
    try:
        import python_calamine as calamine
    except ImportError:
        return "absent"
    sheets: list[tuple[str, bool, Any]] = []
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in book.sheets_metadata:
            if about.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            rows = []
            if wanted in (-1, len(sheets)):
                sheet = book.get_sheet_by_name(about.name)
                last_row, last_column = sheet.end or (0, 0)
                if (last_row + 1) * (last_column + 1) > most_cells:
                    return "large"
                rows = sheet.to_python(skip_empty_area=False, nrows=most_rows)
            sheets.append((about.name, about.visible == calamine.SheetVisibleEnum.Visible, rows))
    except calamine.PasswordError:
        return "password"
    except MemoryError:
        return "large"
    return sheets


def _main() -> None:
    most_bytes, most_cells, most_rows, wanted = map(int, sys.argv[1:])
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):  # A lower limit is already set, or the system has none.
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    pickle.dump(_sheets(sys.stdin.buffer.read(), most_cells, most_rows, wanted), sys.stdout.buffer)


if __name__ == "__main__":
    _main()
