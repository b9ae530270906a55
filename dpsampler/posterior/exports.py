"""The draws and the clusters in other programs' formats."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from dpsampler.arrays import Arrays, Floats, Ints
from dpsampler.data.cells import PLAIN
from dpsampler.data.levels import decoded
from dpsampler.errors import InputError
from dpsampler.posterior import netcdf
from dpsampler.posterior.run import Run
from dpsampler.posterior.storage import save_run
from dpsampler.runtime.files import StrPath, writing

_ROWS = 50_000
_CELLS = 1_000_000  # That are turned into text at once. Fifty columns have 2,550 for each component.


def inert(text: str) -> str:
    """Text that a spreadsheet will show, and not run: a leading apostrophe disarms a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def save_csv(run: Run, path: StrPath) -> None:
    """A row for each component of each draw."""
    draws, variable = run.outcome.draws, inert(", ".join(run.columns))
    owner = np.repeat(np.arange(len(draws.k)), draws.k)
    columns: Arrays = {"draw": owner + 1, "k": draws.k[owner]}
    columns |= {} if run.alpha is None else {"alpha": run.alpha[owner]}
    columns |= {"component": np.arange(len(owner)) - draws.starts[owner] + 1, "weight": draws.table[:, 0]}
    names = [*columns, *_flat_parameters(run, slice(1))]

    def rows() -> Iterator[tuple[object, ...]]:
        step = max(_CELLS // len(names), 1)
        for part in (slice(start, start + step) for start in range(0, len(owner), step)):
            values = [*(each[part] for each in columns.values()), *_flat_parameters(run, part).values()]
            yield from ((*row, variable) for row in _rows(values))

    _write_csv(path, [*names, "variable"], rows(), "".join([variable, *names]))


def _flat_parameters(run: Run, components: slice) -> Arrays:
    """A column for each entry of each parameter."""
    return {
        "_".join([name, *(str(i + 1) for i in index)]): values[(slice(None), *index)]
        for name, values in run.kernel.parameters(run.outcome.draws.table[components, 1:]).items()
        for index in np.ndindex(values.shape[1:])
    }


def check_labels_name(path: StrPath) -> None:
    if Path(path).suffix.lower() != ".csv":
        raise InputError(f"the labels are a CSV file, but {path} is not named as one. End it in .csv.")


def save_labels(run: Run, labels: Ints, membership: Floats, estimates: Arrays, path: StrPath) -> None:
    """A row for each row of the input, in its order. One that was dropped has only its number and status."""
    check_labels_name(path)
    n = len(labels)
    kept = run.observations.kept
    shares = membership.round(4)
    found: Arrays = _row_columns(run) | {"cluster": labels, "probability": shares[np.arange(n), labels]}
    found |= estimates | {f"p_{cluster}": column for cluster, column in enumerate(shares.T)}
    own = ["row", "status", "line", *found]
    names = [inert(f"{name}_value" if name in own else name) for name in run.columns]
    used = _rows([run.observations.lines, *_cells(run), *found.values()])
    blank = [""] * (1 + len(names) + len(found))
    rows = ((row, "used", *next(used)) if is_kept else (row, "dropped", *blank) for row, is_kept in enumerate(kept, 1))
    _write_csv(path, [*own[:3], *names, *found], rows, "".join(chain(names, *run.levels)))


def _cells(run: Run) -> list[np.ndarray]:
    """The data's columns, with categories as text that is no formula, and nothing in a gap."""
    levels = [tuple(level if PLAIN.fullmatch(level) else inert(level) for level in each) for each in run.levels]
    table, gaps = decoded(run.data, levels), np.isnan(run.data)
    return list((np.where(gaps, np.array(None), table) if gaps.any() else table).T)


def _row_columns(run: Run) -> Arrays:
    """The counts, bounds and the like that came with the rows, as columns of a table."""
    columns: Arrays = {}
    for role, values in run.observations.row_columns.items():
        parts = values.reshape(len(values), -1).T.astype(np.int64 if role in ("counts", "trials") else float)
        columns |= {role: parts[0]} if len(parts) == 1 else {f"{role}_{j}": part for j, part in enumerate(parts, 1)}
    return columns


def _rows(columns: Sequence[np.ndarray]) -> Iterator[tuple[object, ...]]:
    for start in range(0, len(columns[0]), _ROWS):
        yield from zip(*(values[start : start + _ROWS].tolist() for values in columns), strict=True)


def _write_csv(path: StrPath, names: list[str], rows: Iterable[Iterable[object]], users_text: str) -> None:
    encoding = "utf-8" if users_text.isascii() else "utf-8-sig"  # Without the mark, Excel assumes a code page.
    with writing(path) as temporary, open(temporary, "w", newline="", encoding=encoding, errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(names)
        writer.writerows(rows)


WRITERS: dict[str, Callable[[Run, StrPath], None]] = {".npz": save_run, ".csv": save_csv, ".nc": netcdf.save_netcdf}


def writer_for(path: StrPath) -> Callable[[Run, StrPath], None]:
    suffix = Path(path).suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f"cannot tell the format of {path} from its name. End it in {' or '.join(WRITERS)}.")
    if suffix == ".nc":
        netcdf.library()
    return WRITERS[suffix]
