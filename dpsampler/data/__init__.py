"""Turn a user's file or in-memory data into a table of finite numbers.

A file passes through these modules in order:

    source, decoding     bytes, then text
    separators, text     text, then a grid of cells (`workbook` does this for .xlsx)
    shape, layout        which row holds the names, and where the data start
    columns              which columns to read
    cells, numbers       what each cell means
    records              the data rows, gathered into a table

Arrays and data frames go through `memory`. Whatever can be read in two ways raises an `InputError` that
names the flag to settle it, and whatever was assumed or left out is stated in `Observations.notices`.
"""

from typing import Any

from dpsampler.data.memory import as_observations
from dpsampler.data.observations import Observations

__all__ = ["Observations", "as_observations", "read_observations"]


def read_observations(*arguments: Any, **options: Any) -> Observations:
    """`read.read_observations`, imported on first use: its patterns take a good part of a cached run to compile."""
    from dpsampler.data import read

    return read.read_observations(*arguments, **options)
