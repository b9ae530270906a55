"""Find the header and the first data row among titles, export details and units.

The columns that mostly hold numbers are found first. The data start at the first row that has no word in
them, and the header is the nearest row above that has words there and spans the table.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from dpsampler.data.advice import is_censored
from dpsampler.data.cells import is_count, is_number, is_word
from dpsampler.data.columns import folded
from dpsampler.data.durations import is_duration
from dpsampler.data.grid import SPACES, Grid, Row
from dpsampler.data.shape import Shape, is_rule, is_units, usual_width
from dpsampler.data.wording import counted, quoted
from dpsampler.errors import InputError

_HEADER_FLAGS = "Give --header yes if it holds the column names, or --header no if it is data."


@dataclass(frozen=True)
class Layout:
    """Where the table is.

    Attributes:
        names: One a column, empty for a column without a name.
        start: The first line that may hold data.
        has_header: Whether `names` come from the file.
        notices: What was skipped or assumed.
    """

    names: list[str]
    start: int
    has_header: bool
    notices: list[str] = field(default_factory=list)


def find_layout(grid: Grid, header: bool | None, wanted: Sequence[str]) -> Layout:
    """The layout of `grid`. `header` is the user's word on it, and `wanted` the columns asked for."""
    sample = grid.sample()
    rules = [row for row in sample if is_rule(row)]
    rows = _with_durations_as_numbers([row for row in sample if not is_rule(row)])
    if not rows:
        raise InputError("Every cell is empty. Give at least one row of numbers.")
    if not any(is_number(cell) for row in rows for cell in row.cells):
        if header or (header is None and any(map(is_word, rows[0].cells))):
            return Layout(rows[0].cells, rows[0].line + 1, True)
        return Layout([""] * len(rows[0].cells), rows[0].line, False)

    shape = Shape(rows, grid.separator)
    first = _first_data_row(rows, shape)
    at = None if header is False else _header_row(rows[:first], rules, shape, wanted, header)
    if at is None:
        at = next(i for i, row in enumerate(rows) if i == first or _is_table_row(row, shape))
        if header is None and any(_is_asked_for(cell, wanted, shape) for cell in rows[at].cells):
            header = True
        if not (header or (header is None and _is_numbered_header(rows[at:], shape, grid.unit))):
            return _headerless(grid, rows, at, shape, header, wanted)
    names = [""] * shape.omits_row_names(rows[at]) + rows[at].cells
    units = _below_header(rows[at], rows[at + 1 : first], rows[max(first, at + 1) :], rules, shape)
    notices = _skipped(rows[:at], f"above the header {quoted(rows[at].text)}", grid.unit)
    notices += _skipped(units, "below the header", grid.unit)
    like_value = names[0].lstrip("+-−.<>(")[:1].isdecimal() or is_censored(names[0])
    if header is None and len(names) == 1 and like_value and not wanted:
        notices.append(f"Took {quoted(names[0])} on {grid.unit} {rows[at].line} as the column's name, not as a value.")
    return Layout(names, (units or [rows[at]])[-1].line + 1, True, notices)


def _with_durations_as_numbers(rows: list[Row]) -> list[Row]:
    """Where the table has no other numbers, durations must show where it starts. Elsewhere they may be names."""
    timed = sum(any(map(is_duration, row.cells)) for row in rows)
    if (
        not timed
        or timed < sum(any(map(is_number, row.cells)) for row in rows)
        or any(any(map(is_number, row.cells)) and any(map(is_duration, row.cells)) for row in rows)
    ):
        return rows
    return [Row(row.line, ["0.5" if is_duration(cell) else cell for cell in row.cells]) for row in rows]


def _below_header(
    header: Row, words: Sequence[Row], data: Sequence[Row], rules: Sequence[Row], shape: Shape
) -> list[Row]:
    """The units and rules between the header and the `data`. `words` are the rows there that are no rules."""
    end = data[0].line if data else header.line
    drawn = [row for row in rules if header.line < row.line < end]
    if shape.width == 1:  # There "--" is as likely a missing value.
        drawn = [row for row in drawn if row.text != "--"]
    skipped = []
    for index, row in enumerate(words):
        above_rule = bool(drawn) and row.line < drawn[-1].line and not shape.is_damaged_data(row)
        if not (above_rule or (_is_subheader(row, shape) and (index == 0 or is_units(row)))):
            drawn = [rule for rule in drawn if rule.line < row.line]
            break
        skipped.append(row)
    return sorted(skipped + drawn)


def _first_data_row(rows: Sequence[Row], shape: Shape) -> int:
    """The index of the first row with numbers and no word in the numeric columns."""
    clean = [i for i, row in enumerate(rows) if shape.has_number(row) and not shape.has_word(row)]
    if not clean:
        return rows.index(shape.body[0])
    for index in clean:
        row = rows[index]
        # A detail such as "Samples,272" can pass for data, but it is short and the header is yet to come.
        later = rows[index + 1 : index + 20]
        set_apart = index == 0 and bool(later) and later[0].line > row.line + 1
        short = row.width <= 2 and (shape.width > 2 or set_apart or row.cells[0].endswith(":"))
        if not (short and is_word(row.cells[0]) and any(map(shape.could_name, later))):
            return index
    return clean[0]


def _header_row(
    above: Sequence[Row], rules: Sequence[Row], shape: Shape, wanted: Sequence[str], header: bool | None
) -> int | None:
    """The index of the header among the rows `above` the data."""
    found = [index for index, row in enumerate(above) if shape.could_name(row)]
    asked = set(map(folded, wanted))
    for index in reversed(found):
        if asked and asked <= set(map(folded, above[index].cells)):
            return index
    found = [index for index in found if not shape.is_damaged_data(above[index])] or (found if header else [])
    if not found:
        return None
    while len(found) > 1 and shape.is_censored_data(above[found[-1]]) and found[-2] == found[-1] - 1:
        found.pop()
    last, ruled = found[-1], {row.line for row in rules}
    while last - 1 in found and ruled.issuperset(range(above[last - 1].line + 1, above[last].line)):
        # With one numeric column, a stray word in the first row must not turn that row into the header.
        stray = len(shape.numeric) == 1 and shape.is_complete(above[last - 1]) and last == found[-1]
        # Units that are not known by name still leave the column of labels empty.
        partial = shape.is_complete(above[last - 1]) and not above[last].cells[0] and above[last].line + 1 in ruled
        if not (is_units(above[last]) or partial or (stray and above[last].line - 1 not in ruled)):
            break
        last -= 1
    return last


def _is_asked_for(cell: str, wanted: Sequence[str], shape: Shape) -> bool:
    """Whether the user gave this cell as a column's name, and not as its number."""
    is_name = is_word(cell) or (_is_year(cell) and int(cell) > shape.width)
    return is_name and folded(cell) in map(folded, wanted)


def _is_subheader(row: Row, shape: Shape) -> bool:
    """Whether the row below the header holds units or descriptions."""
    described = len(shape.numeric) > 1 and all(is_word(row.cell(column)) for column in shape.numeric)
    return (
        shape.has_word(row)
        and (is_units(row) or described)
        and not (shape.is_damaged_data(row) or shape.is_censored_data(row))
    )


def _is_table_row(row: Row, shape: Shape) -> bool:
    """Whether the row is not a title, in a table that has no header of words."""
    if shape.separator == SPACES:
        return shape.spans(row) or not any(map(is_word, row.cells))
    return shape.spans(row) or shape.has_number(row) or not any(map(is_word, row.cells))


def _is_numbered_header(rows: Sequence[Row], shape: Shape, unit: str) -> bool:
    """Whether the first row is the ",0,1" that pandas writes. Raises if it may be names or data."""
    top, cells = rows[0], rows[0].cells
    if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))] and len(rows) > 1:
        return all(row.cells[0] for row in rows[1:])
    own = [top.cell(column) for column in shape.numeric]
    rest = [row.cell(column) for row in rows[1:] for column in shape.numeric]
    counting = cells == list(map(str, range(len(cells)))) and not any(map(is_count, rest))
    years = all(map(_is_year, own)) and not any(map(_is_year, rest))
    if shape.has_word(top) or (len(cells) > 1 and len(rows) > 3 and (counting or years)):
        raise InputError(
            f"{unit.capitalize()} {top.line} ({quoted(top.text)}) may be a header or data. {_HEADER_FLAGS}"
        )
    return False


def _is_year(cell: str) -> bool:
    return is_count(cell) and 1900 <= int(cell) <= 2100


def _headerless(
    grid: Grid, rows: Sequence[Row], at: int, shape: Shape, header: bool | None, wanted: Sequence[str]
) -> Layout:
    """The layout when `rows[at]` is data. The names may still be in a comment, as numpy.savetxt puts them."""
    top, rest = rows[at], rows[at + 1 :]
    notices = _skipped(rows[:at], "above the data", grid.unit)
    for comment in grid.comments if header is None else ():
        if comment.line == top.line - 1 and comment.width == shape.width and not shape.has_number(comment):
            asked = set(map(folded, wanted)) & set(map(folded, comment.cells))
            if shape.width > 1 or asked:
                return Layout(comment.cells, top.line, True, notices)
    if header is None and top.cells == ["0"] and len(rest) >= 20 and all("." in row.text for row in rest):
        notices.append(
            f"The 0 on {grid.unit} {top.line} was read as a value; if it is the column name that pandas "
            "writes, give --header yes."
        )
    width = usual_width(len(row.cells) for row in rows[at:])
    return Layout([""] * width, top.line, False, notices)


def _skipped(rows: Sequence[Row], where: str, unit: str) -> list[str]:
    if not rows:
        return []
    return [f"Skipped {counted(len(rows), unit)} {where} ({unit} {rows[-1].line}: {quoted(rows[-1].text)})."]
