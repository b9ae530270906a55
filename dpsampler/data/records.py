"""Read the chosen columns of a grid's data rows into a table."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.data import limits
from dpsampler.data.category_flags import layout_of_categories
from dpsampler.data.cells import Stored, is_infinity, is_missing, is_number
from dpsampler.data.censored import censoring
from dpsampler.data.choice import frequency_tables
from dpsampler.data.codes import MissingCodes
from dpsampler.data.columns import named_columns
from dpsampler.data.contents import binned_tables, column_contents, default_column, numeric_samples
from dpsampler.data.grid import SPACES, Grid, Row
from dpsampler.data.layout import Layout, find_layout
from dpsampler.data.levels import Levels, encoded
from dpsampler.data.numbers import Column, conventions_shown, parse_column
from dpsampler.data.observations import Observations, build_observations, default_names
from dpsampler.data.options import ReadOptions
from dpsampler.data.row_columns import BOUNDS
from dpsampler.data.shape import is_rule, is_units
from dpsampler.data.wording import counted, quoted
from dpsampler.errors import InputError

_ROW_COUNT = re.compile(r"\(\d+ rows?(?: affected)?\)")
_SUMMARIES = frozenset({"total", "totals", "grand total", "sum", "mean", "average", "median", "sd", "summe", "gesamt"})


def grid_table(grid: Grid, options: ReadOptions) -> Observations:
    """The chosen columns of `grid`, or the only one that holds measurements."""
    codes = MissingCodes(options.na)
    grid = codes.mask_words(grid)
    flags = options.categories
    layout = (layout_of_categories if flags.every else find_layout)(grid, options.header, options.wanted)
    notices = [*grid.notices, *layout.notices, *_comment_notices(grid, layout)]
    sample = grid.sample(layout.start)
    if not sample:
        raise InputError(
            f"There is a header ({quoted(' '.join(layout.names).strip())}) but no data below it. "
            "Give at least one row of numbers."
        )
    chosen = named_columns(layout.names, options.columns)
    if options.all_columns:
        contents = column_contents(layout.names, lambda: _data_rows(grid, layout))
        chosen, remarks = options.all_columns.choose(layout.names, contents, options.taken(layout.names))
        notices += remarks
    samples = numeric_samples(layout.names, sample, chosen)
    located = options.rows.locate(layout.names, chosen)
    named = flags.locate(layout.names, located)
    if not chosen and options.rows.lower is None and not flags.every:
        taken = [*located, *named]
        only, remarks = default_column(layout.names, lambda: _data_rows(grid, layout), samples, grid.unit, taken)
        chosen, notices = [only], notices + remarks
    chosen, categorical = flags.arranged(chosen, named)
    names = [layout.names[c] or default for c, default in zip(chosen, default_names(chosen), strict=True)]

    if grid.separator == SPACES and not any(categorical):
        for index in chosen:
            _check_one_unit(sample, index)
    lines, columns, remarks = _collect(grid, layout, [*chosen, *(column for _, column in located)])
    notices += remarks
    nearby = conventions_shown(cell for row in sample for cell in row.cells if not isinstance(cell, Stored))
    values = np.empty((len(lines), len(chosen)))

    def parsed(name: str, cells: Sequence[str]) -> Floats:
        column = Column(name, codes.mask_cells(cells), lines, grid.unit)
        numbers, remarks = parse_column(column, options.decimal, options.duration, nearby, grid.separator == ";")
        notices.extend(remarks)
        return codes.mask_values(numbers)

    limits_found = censoring(codes.mask_cells(columns[0]), options.rows.roles) if categorical == [False] else None
    levels: list[Levels] = [()] * len(names)
    for index, name in enumerate(names):
        if categorical[index]:
            values[:, index], levels[index] = encoded(columns[index], name, codes)
        else:
            values[:, index] = parsed(name, limits_found.limits if limits_found else columns[index])
    read = [
        (role, column, parsed(layout.names[column] or str(column + 1), _cells_for(role, cells)))
        for (role, column), cells in zip(located, columns[len(chosen) :], strict=True)
    ]
    places = np.array(lines, dtype=np.int64)
    if len(layout.names) == 1 and lines and chosen:
        values, places = _with_empty_cells(values, places, grid, layout)
    tables = frequency_tables(samples, chosen) + binned_tables(layout.names, sample, samples, chosen)
    row_columns = options.rows.columns(layout.names, read, len(values))
    if limits_found:
        row_columns += limits_found.columns(names[0], values[:, 0], np.searchsorted(places, lines))
        notices.append(limits_found.notice(names[0]))
    notices += codes.notices()
    return build_observations(values, names, places, grid.unit, notices, tables, row_columns, levels, flags.keep_gaps)


def _cells_for(role: str, cells: Sequence[str]) -> Sequence[str]:
    """An infinite bound is the same as an empty one. A percentage is no count."""
    if role == "counts" and (share := next((cell for cell in cells if cell.endswith("%")), None)):
        raise InputError(
            f"The counts are percentages, such as {quoted(share)}, which do not tell how many were observed. Give "
            "--counts the numbers of observations."
        )
    if role not in BOUNDS:
        return cells
    return ["" if is_infinity(cell) and cell.startswith("-") == (role == "lower") else cell for cell in cells]


def _with_empty_cells(values: Floats, lines: Ints, grid: Grid, layout: Layout) -> tuple[Floats, Ints]:
    """A spreadsheet saves a lone column's empty cell as a blank line. Many blank lines are only spacing."""
    every = np.setdiff1d(np.arange(layout.start, lines[-1] + 1), [row.line for row in grid.comments])
    if len(every) >= 2 * len(lines) - 1:
        return values, lines
    filled = np.full((len(every), 1), np.nan)
    filled[np.searchsorted(every, lines)] = values
    return filled, every


def _data_rows(grid: Grid, layout: Layout) -> Iterator[Row]:
    """The rows below the header, each checked to line up with it."""
    width = len(layout.names)
    for row in grid.rows():
        if row.line < layout.start or _is_decoration(row):
            continue
        if len(row.cells) != width:
            _check_alignment(row, width, grid.separator)
        yield row


def _is_decoration(row: Row) -> bool:
    """Whether a row among the data is a rule, or the count that a database prints. Short dashes are missing values."""
    if row.cells[0][:1].isalnum():
        return False
    return (is_rule(row) and not all(map(is_missing, row.cells))) or _ROW_COUNT.fullmatch(row.text) is not None


def _check_alignment(row: Row, width: int, separator: str | None) -> None:
    if separator == SPACES:
        fix = "Write NA for a missing value, and put quotes around text that holds a space."
    elif separator and row.width > width:
        fix = f"Remove the extra field, or put quotes around a value that holds {separator!r}."
    else:
        return
    raise InputError(
        f"Line {row.line} ({quoted(row.text)}) has {counted(len(row.cells), 'field')} where the table has "
        f"{width}. {fix}"
    )


def _check_one_unit(rows: Sequence[Row], column: int) -> None:
    """Refuse "3.6 cm" above "36 mm", which splitting at spaces would strip of their units."""
    by_unit = {row.cell(column + 1): row for row in reversed(rows)}
    if len(by_unit) > 1 and all(is_units(Row(0, [unit])) and unit.strip("-") for unit in by_unit):
        first, second = sorted(by_unit.values())[:2]
        raise InputError(
            f"Line {second.line} ({quoted(second.text)}) and line {first.line} ({quoted(first.text)}) have "
            "different units. Write all values in the same unit."
        )


def _collect(grid: Grid, layout: Layout, chosen: Sequence[int]) -> tuple[list[int], list[list[str]], list[str]]:
    """The data rows' lines, their cells in each chosen column, and notices."""
    lines: list[int] = []
    columns: list[list[str]] = [[] for _ in chosen]
    summaries: list[Row] = []  # Rows labelled "Total" or the like, since the last ordinary row.
    short: list[int] = []
    summary_labels_data = False
    n_rows = 0
    for row in _data_rows(grid, layout):
        lines.append(row.line)
        for cells, column in zip(columns, chosen, strict=True):
            cells.append(row.cell(column))
        if row.cells[0].lower().rstrip(":") in _SUMMARIES and len(row.cells) > 1:
            summaries.append(row)
        elif any(row.cells):
            summary_labels_data = summary_labels_data or bool(summaries)
            n_rows = len(lines)
            limits.check_rows(n_rows)
            if grid.separator and len(row.cells) < len(layout.names) and layout.names[-1]:
                short.append(row.line)

    notices = []
    if short:
        notices.append(
            f"Found {counted(len(short), 'line')} with fewer fields than the header (first on line "
            f"{short[0]}); the fields at the end were taken as missing."
        )
    if summaries:
        where = f"{grid.unit} {summaries[0].line}: {quoted(summaries[0].text)}"
        if summary_labels_data or not n_rows or len({row.cells[0] for row in summaries}) < len(summaries):
            n_rows = max(n_rows, lines.index(summaries[-1].line) + 1)
            limits.check_rows(n_rows)
            notices.append(f"Rows labelled like totals were read as data ({where}); delete any that are not.")
        else:
            notices.append(f"Skipped {counted(len(summaries), 'summary row')} below the data ({where}).")
    return lines[:n_rows], [cells[:n_rows] for cells in columns], notices


def _comment_notices(grid: Grid, layout: Layout) -> list[str]:
    """Say so if a comment looks like data, as a row labelled "#12" does."""
    like_data = [
        row.line
        for row in grid.comments
        if (row.line >= layout.start or not layout.has_header)
        and len(row.cells) == len(layout.names)
        and any(map(is_number, row.cells))
    ]
    if not like_data:
        return []
    return [f"Skipped {counted(len(like_data), 'line')} of numbers marked with # (first on line {like_data[0]})."]
