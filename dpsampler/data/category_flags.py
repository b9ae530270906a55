"""What `--categorical`, `--kernel categorical` and `--missing` say of a file."""

from collections.abc import Sequence
from typing import NamedTuple

from dpsampler.data.cells import is_word
from dpsampler.data.columns import folded, named_column
from dpsampler.data.grid import Grid
from dpsampler.data.layout import Layout
from dpsampler.data.shape import is_rule, usual_width
from dpsampler.data.wording import quoted
from dpsampler.errors import InputError

MISSING = ("drop", "keep")


class CategoryFlags(NamedTuple):
    named: Sequence[str] = ()  # Columns of categories, each as `--column` names one.
    every: bool = False  # Whether every column that is read holds categories.
    keep_gaps: bool = False  # Whether a row is kept if it has any value.

    def locate(self, names: Sequence[str], others: Sequence[tuple[str, int]] = ()) -> list[tuple[str, int]]:
        """Pairs of the flag and the index of a named column. `others` has such pairs for the row columns."""
        found: list[tuple[str, int]] = []
        for text in self.named:
            column = named_column(names, text, "--categorical")
            if rival := next((flag for flag, taken in (*others, *found) if taken == column), None):
                flags = "--categorical twice" if rival == "categorical" else f"both --{rival} and --categorical"
                raise InputError(f"Column {quoted(text)} is given to {flags}. Give it once.")
            found.append(("categorical", column))
        return found

    def arranged(self, chosen: Sequence[int], located: Sequence[tuple[str, int]]) -> tuple[list[int], list[bool]]:
        """The `chosen` columns and then the named ones, and whether each holds categories."""
        named = [column for _, column in located]
        columns = [*chosen, *(column for column in named if column not in chosen)]
        if self.every and not columns:
            raise InputError("The categorical kernel needs its columns. Give --all-columns, or --column for each.")
        return columns, [self.every or column in named for column in columns]


def layout_of_categories(grid: Grid, header: bool | None, wanted: Sequence[str]) -> Layout:
    """Where a table starts in which words are data too, so that they cannot mark the header.

    The first row as wide as the table is the header if it has a name that was asked for, or if it has words and most of
    its cells occur nowhere below.
    """
    rows = [row for row in grid.sample() if not (is_rule(row) and len(set(row.cells)) == 1)]
    if not rows:
        raise InputError("Every cell is empty. Give at least one row of categories.")
    width = usual_width(len(row.cells) for row in rows)
    at = next((i for i, row in enumerate(rows) if len(row.cells) >= width and row.width >= min(width, 2)), 0)
    top, below = rows[at], rows[at + 1 :]
    if header is None:
        own = [cell and all(row.cell(column) != cell for row in below) for column, cell in enumerate(top.cells)]
        asked = {folded(name) for name in wanted if is_word(name)} & set(map(folded, top.cells))
        header = bool(asked) or (any(map(is_word, top.cells)) and 2 * sum(map(bool, own)) > top.width)
    notices = [f"Skipped {grid.unit} {row.line} ({quoted(row.text)}) above the table." for row in rows[:at][:3]]
    if header:
        return Layout(top.cells, top.line + 1, True, notices)
    return Layout([""] * width, top.line, False, notices)
