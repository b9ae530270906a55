"""The result of reading, and the dropping of missing values that every reader ends with."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.data.plausibility import cautions_on
from dpsampler.data.wording import counted, listed, quoted
from dpsampler.errors import InputError


@dataclass(frozen=True)
class Observations:
    """Measurements that are ready to fit.

    Attributes:
        values: Finite numbers, shape (n, d).
        names: One name a column, as the user wrote it.
        kept: One entry for every data row of the input, False where a value was missing.
        lines: For each kept row, its line in the file or its position in the array, counted from 1.
        unit: What `lines` counts, such as "line" or "position".
        notices: One-line sentences on what was assumed or left out.
        cautions: Likewise, on values that were kept but may not be measurements, such as codes for "missing".
    """

    values: Floats
    names: tuple[str, ...]
    kept: NDArray[np.bool_]
    lines: Ints
    unit: str
    notices: tuple[str, ...]
    cautions: tuple[str, ...] = ()


def default_names(columns: Sequence[int]) -> list[str]:
    """Names for columns that have none: "y" for one, else "y1", "y2"... by their place in the input."""
    return ["y"] if len(columns) == 1 else [f"y{column + 1}" for column in columns]


def build_observations(
    values: Floats,
    names: Sequence[str],
    lines: Ints,
    unit: str,
    notices: Sequence[str] = (),
    tables: Sequence[tuple[str, str]] = (),
) -> Observations:
    """Drop the rows of `values`, shape (rows, d), that hold a NaN. `unit` is what `lines` counts.

    `tables` names the values and the counts of any frequency table of which only one column was read.
    """
    if values.size == 0:
        raise InputError("There are no values. Give at least one row of numbers.")
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"{unit.capitalize()} {lines[row]} of column {quoted(names[column])} is infinite "
            f"({values[row, column]}). Correct it, or mark it as missing with NaN."
        )
    missing = np.isnan(values)
    kept = np.asarray(~missing.any(axis=1))
    if not kept.any():
        empty = [quoted(name) for column, name in enumerate(names) if missing[:, column].all()]
        if empty:
            raise InputError(f"Every value of {listed(empty)} is missing. Choose a column that has numbers.")
        raise InputError("Every row has a missing value in one of the columns. Choose fewer columns.")
    if not kept.all():
        dropped = lines[~kept]
        places = listed([str(line) for line in dropped[:5]]) + (", ..." if len(dropped) > 5 else "")
        notices = [
            *notices,
            f"Dropped {len(dropped):,} of {counted(len(kept), 'row')} for a missing value "
            f"({unit}{'s' if len(dropped) > 1 else ''} {places}).",
        ]
    values, lines = np.ascontiguousarray(values[kept]), lines[kept]
    cautions = cautions_on(values, names, lines, unit, tables)
    return Observations(values, tuple(names), kept, lines, unit, tuple(notices), tuple(cautions))
