"""What the user has said about a file."""

from collections.abc import Sequence
from typing import NamedTuple


class ReadOptions(NamedTuple):
    """The arguments of `read_observations`, which describes them."""

    columns: Sequence[str]
    decimal: str | None
    encoding: str | None
    sheet: str | None
    header: bool | None
    na: Sequence[str]
    duration: str | None
