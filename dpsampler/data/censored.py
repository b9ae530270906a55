"""Read cells such as <0.5 and > 200 as open intervals."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.data.cells import is_number
from dpsampler.data.row_columns import RowColumn
from dpsampler.data.wording import quoted

_SIGN = re.compile(r"(?:(?P<below><=?|≤|＜|less than)|>=?|≥|＞|(?:more|greater) than)\s*(?P<limit>.+)", re.IGNORECASE)


class Censoring(NamedTuple):
    """Of one column."""

    limits: list[str]  # Its cells, without their signs.
    sides: Ints  # -1 where the value lies below the cell's number, 1 where it lies above, else 0.
    example: str

    def columns(self, name: str, values: Floats, rows: Ints) -> list[RowColumn]:
        """The bounds, given `values` that hold at `rows` the numbers which `limits` spell."""
        lower, upper = values.copy(), values.copy()
        lower[rows[self.sides < 0]] = upper[rows[self.sides > 0]] = np.nan
        return [RowColumn("lower", name, lower), RowColumn("upper", name, upper)]

    def notice(self, name: str) -> str:
        found = ((np.count_nonzero(self.sides == side), word) for side, word in ((-1, "below"), (1, "above")))
        counts = " and ".join(f"{count:,} {word}" for count, word in found if count)
        return (
            f"Cells of column {quoted(name)} such as {quoted(self.example)} were read as censored: the value is known "
            f"only to lie beyond that limit ({counts})."
        )


def censoring(cells: Sequence[str], roles: Sequence[str]) -> Censoring | None:
    """None if no cell is a sign and a number, or if the row columns with these `roles` do not go with intervals."""
    if set(roles) - {"counts"}:
        return None
    matches = ((row, _SIGN.fullmatch(cell)) for row, cell in enumerate(cells) if not cell[:1].isdigit())
    found = {row: match for row, match in matches if match and is_number(match["limit"])}
    if not found:
        return None
    limits, sides = list(cells), np.zeros(len(cells), np.int64)
    for row, match in found.items():
        limits[row], sides[row] = match["limit"], -1 if match["below"] else 1
    return Censoring(limits, sides, cells[min(found)])
