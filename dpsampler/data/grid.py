"""Rows of text cells: the form that text files and worksheets share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

SAMPLE_ROWS = 300
SPACES = " "


class Row(NamedTuple):
    """A row's line in the file and its cells, which have no surrounding spaces."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """The cell in `column`, empty if the row ends before it."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """The number of cells up to the last that is not empty."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    @property
    def text(self) -> str:
        """The row's content, for messages."""
        return " ".join(cell for cell in self.cells if cell)


@dataclass(frozen=True)
class Grid:
    """A table before its header and its numbers are known.

    Attributes:
        rows: Starts a pass over the rows. Text is split anew each time, so unused columns are never held.
        unit: What the user calls a row: "line" or "row".
        separator: What stood between the cells: `SPACES` for any run of blanks, None if nothing did.
        comments: The comment lines, split like rows.
        notices: What was assumed so far.
    """

    rows: Callable[[], Iterator[Row]]
    unit: str
    separator: str | None = None
    comments: Sequence[Row] = ()
    notices: Sequence[str] = ()

    def sample(self, start: int = 0) -> list[Row]:
        """The first rows that are not empty, from line `start` on."""
        return list(islice((row for row in self.rows() if row.line >= start and any(row.cells)), SAMPLE_ROWS))
