"""Turn a user's file or in-memory data into a table of finite numbers.

A file passes through these modules in order:

    source, compression      bytes, and their format
    decoding, separators     text, and what parts its cells
    text                     a grid of cells (`xlsx` and `calamine` make one from a workbook)
    shape, layout            which row holds the names, and where the data start
    columns, contents        which columns the user names, or else what each holds, for `choice` to pick one
    cells, numbers           what each cell means; `advice` explains those that are refused
    records                  the data rows, gathered into a table

`row_flags` finds the columns of counts, bounds, errors, trials and exposure, and `row_columns` checks them.
Arrays and data frames go through `memory`, and .npy and Parquet files through `typed`. Whatever can be read in two
ways raises an `InputError` that names the flag to settle it. Whatever was assumed or left out is stated in
`Observations.notices`, and `plausibility` adds cautions on what was kept.
"""

from typing import Any

from dpsampler.data.memory import as_observations
from dpsampler.data.observations import Observations

__all__ = ["Observations", "as_observations", "read_observations"]


def read_observations(*arguments: Any, **options: Any) -> Observations:
    """`read.read_observations`, imported on first use: its patterns take a good part of a cached run to compile."""
    from dpsampler.data import read

    return read.read_observations(*arguments, **options)
