"""What the user has said about a file."""

from collections.abc import Sequence
from typing import NamedTuple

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

    @property
    def wanted(self) -> list[str]:
        """Every column that a flag names."""
        return [*self.columns, *self.rows.wanted]
