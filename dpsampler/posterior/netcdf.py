"""The draws as a netCDF4 file in ArviZ's layout."""

from importlib import import_module
from itertools import product
from typing import Any

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.data.levels import decoded
from dpsampler.errors import InputError
from dpsampler.posterior import predictive
from dpsampler.posterior.run import Run
from dpsampler.runtime.files import StrPath, writing

LIKELIHOOD_CELLS = 5_000_000  # Beyond so many draws times rows, the pointwise log likelihood is left out.
_CELLS = 2_000_000  # Parameters that are written at once.


def library() -> Any:
    try:
        import_module("h5py")  # h5netcdf imports without it, and fails only on writing.
        return import_module("h5netcdf")
    except ImportError:
        raise InputError(
            "writing .nc files needs h5netcdf and h5py. In the clone, run pip install '.[netcdf]', or use .npz or .csv."
        ) from None


def save_netcdf(run: Run, path: StrPath) -> None:
    h5netcdf, chains = library(), int(run.outcome.diagnostics.get("chains", 1))
    length, spare = divmod(run.count, chains)
    if spare:  # The chains follow one another, and the first few have one more draw, which ArviZ has no place for.
        starts = length * np.arange(chains) + np.minimum(np.arange(chains), spare)
        run = run.selected((starts[:, None] + np.arange(length)).ravel())
    with writing(path) as temporary, h5netcdf.File(str(temporary), "w") as file:
        _write_posterior(run, _group(file, "posterior", run, chain=chains, draw=length), length)
        n, columns = run.data.shape
        shape = {"observation": n} | ({"column": columns} if columns > 1 else {})
        data, kind = run.data.reshape(tuple(shape.values())), None
        if any(run.levels):  # One variable has one type, so the numbers beside categories are written out too.
            cells = [_storable(str(cell)) for cell in decoded(run.data, run.levels).ravel()]
            data = np.where(np.isnan(run.data), "", np.array(cells, object).reshape(n, columns))
            kind = import_module("h5py").string_dtype()
        observed = _group(file, "observed_data", run, **shape)
        observed.create_variable("y", tuple(shape), kind, data=data)
        for role, values in run.observations.row_columns.items():
            values = values.reshape(data.shape) if role == "errors" else values
            observed.create_variable(role, tuple(shape)[: values.ndim], data=values)
        # ArviZ would take a row with a count for one observation.
        if run.count * n <= LIKELIHOOD_CELLS and run.observations.counts is None:
            group = _group(file, "log_likelihood", run, chain=chains, draw=length, observation=n)
            values = predictive.log_likelihood_table(run, run.distinct[0])[:, run.distinct[1]]
            group.create_variable("y", ("chain", "draw", "observation"), data=values.reshape(chains, length, n))


def _group(file: Any, name: str, run: Run, **sizes: int) -> Any:
    group, outcome = file.create_group(name), run.outcome
    for dimension, size in sizes.items():
        _add_dimension(group, dimension, size)
    about = {
        "inference_library": "dpsampler",
        "inference_library_version": run.version,
        "columns": ", ".join(run.columns),
        "model": repr(run.model),
        "method": run.request.method,
        "seed": str(run.request.seed),
        "iid": int(outcome.iid),
        "verdict": outcome.verdict,
    } | {name: getattr(outcome, name) for name in ("tv_error", "log_evidence", "log_evidence_se")}
    for key, value in about.items():
        if value is not None:
            group.attrs[key] = _storable(value) if isinstance(value, str) else value
    return group


def _storable(text: str) -> str:
    """HDF5 takes neither a null character nor half a surrogate pair."""
    return text.encode(errors="replace").decode().replace("\0", " ")


def _add_dimension(group: Any, name: str, size: int) -> None:
    group.dimensions[name] = size
    group.create_variable(name, (name,), data=np.arange(size))


def _write_posterior(run: Run, group: Any, length: int) -> None:
    draws = run.outcome.draws
    group.create_variable("k", ("chain", "draw"), data=draws.k.reshape(-1, length))
    if run.alpha is not None:
        group.create_variable("alpha", ("chain", "draw"), data=run.alpha.reshape(-1, length))
    largest, ends = int(draws.k.max()), np.append(0, np.cumsum(draws.k))
    _add_dimension(group, "component", largest)

    def named(rows: Floats) -> dict[str, Floats]:
        return {"weight": rows[:, 0]} | run.kernel.parameters(rows[:, 1:])

    variables, step = {}, max(_CELLS // (largest * draws.table.shape[1]), 1)
    for name, values in named(draws.table[:1]).items():
        inner = [f"{name}_dim_{axis}" for axis in range(values.ndim - 1)]
        for dimension, size in zip(inner, values.shape[1:], strict=True):
            _add_dimension(group, dimension, size)
        label = _storable(name).replace("/", "\N{DIVISION SLASH}")  # In a category, a slash would start a group.
        variables[name] = group.create_variable(label, ("chain", "draw", "component", *inner), float)
    for chain, first in product(range(run.count // length), range(0, length, step)):
        last = min(first + step, length)
        start, stop = chain * length + first, chain * length + last
        for name, values in named(draws.table[ends[start] : ends[stop]]).items():
            filler = 0.0 if name == "weight" else np.nan
            variables[name][chain, first:last] = padded(values, draws.k[start:stop], largest, filler)


def padded(values: Floats, k: Ints, width: int, filler: float) -> Floats:
    """A row of `values` for each component of each draw, as an array (draws, width, ...)."""
    result = np.full((len(k), width, *values.shape[1:]), filler)
    result[np.arange(width) < k[:, None]] = values
    return result
