"""What the user has said about a file."""

from collections.abc import Sequence
from typing import NamedTuple

from dpsampler.data.all_columns import AllColumns
from dpsampler.data.row_flags import RowFlags


class ReadOptions(NamedTuple):
    """The arguments of `read_observations`, which describes them."""

    columns: Sequence[str]
    decimal: str | None
    encoding: str | None
    sheet: str | None
    header: bool | None
    na: Sequence[str]
    duration: str | None
    rows: RowFlags = RowFlags()
    all_columns: AllColumns | None = None

    @property
    def wanted(self) -> list[str]:
        """Every column that a flag names."""
        return [*self.columns, *(self.all_columns.dropped if self.all_columns else ()), *self.rows.wanted]

    def taken(self, names: Sequence[str]) -> list[tuple[str, int]]:
        """The columns that flags other than `--column` name, each with its role."""
        return self.rows.locate(names, ())
