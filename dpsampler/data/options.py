"""What the user has said about a file."""

from collections.abc import Sequence
from typing import NamedTuple

from dpsampler.data.all_columns import AllColumns
from dpsampler.data.category_flags import CategoryFlags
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
    categories: CategoryFlags = CategoryFlags()

    @property
    def wanted(self) -> list[str]:
        """Every column that a flag names."""
        dropped = self.all_columns.dropped if self.all_columns else ()
        return [*self.columns, *dropped, *self.rows.wanted, *self.categories.named]

    def taken(self, names: Sequence[str]) -> list[tuple[str, int]]:
        """The columns that flags other than `--column` name, each with its role."""
        located = self.rows.locate(names, ())
        return located + self.categories.locate(names, located)
