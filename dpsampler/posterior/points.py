"""Checks of the points, shares and rows at which a user asks for a summary."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dpsampler.arrays import Floats, Ints
from dpsampler.data.memory import as_observations, column_floats, holds_durations, split_columns
from dpsampler.data.public import Observations
from dpsampler.data.wording import listed, quoted
from dpsampler.errors import InputError
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal
from dpsampler.model.kernels.tables.base import TableKernel
from dpsampler.model.kernels.tables.categorical import Categorical
from dpsampler.model.kernels.tables.mixed import Mixed
from dpsampler.model.observation.gaps import Cells
from dpsampler.posterior.run import Run
from dpsampler.posterior.table_points import table_points

MOST_MATRIX_ROWS = 10_000


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.asarray(values)
        timed = holds_durations(array.ravel())  # As floats they would be nanoseconds, and the data are in seconds.
        numbers = column_floats(array.ravel(), name).reshape(array.shape) if timed else np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the {name} are not all numbers. Give a number or an array of them.") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"the {name} include NaN or an infinity. Give finite numbers.")
    return numbers


def _by_name(run: Run, x: Any) -> Any:
    """A data frame's columns in the order of the run's: by name if both have names. Anything else is as it was."""
    if not hasattr(x, "columns"):
        return x
    (names, columns), wanted = split_columns(x), list(run.columns)
    if names != wanted and all(names.count(name) == 1 for name in wanted):
        columns = [columns[names.index(name)] for name in wanted]
    elif names != wanted and len(names) > 1 and not (_unnamed(names) or _unnamed(wanted)):
        raise InputError(
            f"the points have the columns {listed([quoted(name) for name in names], 8)}, but the data had "
            f"{listed([quoted(name) for name in wanted], 8)}. Give those names, or an array in that order."
        )
    if isinstance(run.kernel, TableKernel) and columns:
        return np.column_stack([each.astype(object) for each in columns])
    columns = [column_floats(each, "points") if holds_durations(each) else each for each in columns]
    return columns[0] if len(columns) == 1 else np.column_stack(columns) if columns else []


def _unnamed(names: list[str]) -> bool:
    """Whether these are the names that we, pandas or polars make up."""
    return all(re.fullmatch(r"y?\d*|column_\d+", name) for name in names) and names[0] in ("y", "y1", "0", "column_0")


def points(run: Run, x: ArrayLike, between: bool = False) -> tuple[Floats, tuple[int, ...]]:
    """`x` as rows of points, and the shape of a result with one value for each.

    `between` allows a discrete kernel points between its whole numbers.
    """
    run.need_one_size("the density")
    return _points(run, x, between)


def _points(run: Run, x: ArrayLike, between: bool = False) -> tuple[Floats, tuple[int, ...]]:
    if isinstance(run.kernel, TableKernel):
        return table_points(run, _by_name(run, x))
    columns, found = run.data.shape[1], _numbers(_by_name(run, x), "points")
    if columns > 1 and found.shape[-1:] != (columns,):
        raise InputError(f"the points have shape {found.shape}. Give {columns} numbers for each.")
    if run.kernel.discrete and not between and (found != np.round(found)).any():
        raise InputError("the kernel is discrete, but the points include fractions. Give whole numbers.")
    return found.reshape(-1, columns), found.shape if columns == 1 else found.shape[:-1]


def run_for(run: Run, y: ArrayLike | Observations) -> Run:
    """The run; or, if `y` may have gaps though the data had none, the same draws as those of a table with gaps."""
    normal, gaps = run.kernel, isinstance(y, Observations) and y.missing == "keep"
    if not (gaps and isinstance(normal, MultivariateNormal) and run.observation_model.exact):
        return run
    return replace(run, observation_model=Cells(Mixed(normal, Categorical((), (), 1.0), (True,) * len(run.columns))))


def records(run: Run, y: ArrayLike | Observations) -> tuple[Floats, tuple[int, ...]]:
    """New observations as the run's observation model reads them, and the shape of a result."""
    model = run.observation_model
    if isinstance(run.kernel, TableKernel):
        return _points(run, y.values if isinstance(y, Observations) else y)
    if not isinstance(y, Observations):
        values, shape = _points(run, y)
        return model.plain_records(values), shape
    new = as_observations(replace(y, counts=None, values=_by_name(run, y.values)))
    if not new.kept.all():
        raise InputError(f"position {new.kept.argmin() + 1} of the new observations is missing. Leave it out.")
    if unused := sorted(new.row_columns.keys() - model.reads):
        raise InputError(f"the new observations have {' and '.join(unused)}, and the data had none. Leave them out.")
    values = _points(run, new.values)[0]
    return model.records(new) if new.row_columns else model.plain_records(values), (len(values),)


def shares(q: ArrayLike) -> Floats:
    found = _numbers(q, "probabilities")
    if ((found < 1e-12) | (found > 1 - 1e-12)).any():
        raise InputError("a quantile's probability must lie strictly between 0 and 1. For the median, give 0.5.")
    return found


def rows(run: Run, chosen: ArrayLike | None) -> Ints:
    """Positions in the data, from positions or a mask; by default all."""
    everything = np.arange(len(run.data))
    try:
        found = everything if chosen is None else everything[np.asarray(chosen)].ravel()
    except (IndexError, ValueError):
        raise InputError(f"rows must be positions from 0 to {len(everything) - 1:,}, or a mask of the data.") from None
    if chosen is None and len(found) > MOST_MATRIX_ROWS:
        raise InputError(
            f"the matrix of all {len(found):,} rows would take {8e-9 * len(found) ** 2:,.1f} GB. "
            "Choose some with rows=, or use clusters().membership."
        )
    return found
