"""New rows for a run with categories or gaps: levels are given as text, and a missing cell is left out of account."""

from typing import Any

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.data.levels import Levels, level_text
from dpsampler.data.memory import column_floats, split_columns
from dpsampler.data.wording import listed, quoted
from dpsampler.errors import InputError
from dpsampler.posterior.run import Run


def table_points(run: Run, x: Any) -> tuple[Floats, tuple[int, ...]]:
    """`x` (..., columns) as rows in the data's units, and the shape of a result with one value for each."""
    try:
        cells = np.array(x, dtype=object)
    except ValueError:
        cells = np.empty(0, object)
    if cells.shape[-1:] != (len(run.columns),):
        raise InputError(f"the points have shape {cells.shape}. Give {len(run.columns)} cells for each.")
    columns = zip(cells.reshape(-1, len(run.columns)).T, run.columns, run.levels, strict=True)
    rows = np.column_stack([_places(*each) if each[2] else column_floats(*each[:2]) for each in columns])
    if np.isinf(rows).any():
        raise InputError("the points include an infinity. Give finite numbers, or NaN for a missing one.")
    return rows, cells.shape[:-1]


def without_new_levels(run: Run, x: Any) -> Any:
    """The table `x`, with every level that the data lacked made a missing cell."""
    columns = [each.astype(object) for each in split_columns(x)[1]]
    for cells, levels in zip(columns, run.levels, strict=False):
        if known := set(levels):
            cells[[level_text(cell) not in known for cell in cells]] = None
    return np.column_stack(columns)


def _places(cells: Any, name: str, levels: Levels) -> Floats:
    places: dict[str | None, float] = {None: np.nan} | {level: float(place) for place, level in enumerate(levels)}
    texts = [level_text(cell) for cell in cells]
    if unseen := [text for text in texts if text is not None and text not in places]:
        raise InputError(
            f"column {quoted(name)} of the data had no level {quoted(unseen[0])}. Give one of "
            f"{listed([quoted(level) for level in levels], 8)}, or None to leave the cell out."
        )
    return np.array([places[text] for text in texts], float)
