"""The draws in other programs' formats."""

import csv
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dpsampler.arrays import Arrays
from dpsampler.errors import InputError
from dpsampler.files import StrPath, writing
from dpsampler.posterior.run import Run
from dpsampler.posterior.storage import save_run

_ROWS = 50_000


def inert(text: str) -> str:
    """Text that a spreadsheet will show, and not run: a leading apostrophe disarms a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def save_csv(run: Run, path: StrPath) -> None:
    """A row for each component of each draw."""
    draws = run.outcome.draws
    owner = np.repeat(np.arange(len(draws.k)), draws.k)
    columns: Arrays = {"draw": owner + 1, "k": draws.k[owner]}
    columns |= {} if run.alpha is None else {"alpha": run.alpha[owner]}
    columns |= {"component": np.arange(len(owner)) - draws.starts[owner] + 1, "weight": draws.table[:, 0]}
    for name, values in run.kernel.parameters(draws.table[:, 1:]).items():
        for index in np.ndindex(values.shape[1:]):
            columns["_".join([name, *(str(i + 1) for i in index)])] = values[(slice(None), *index)]
    variable = inert(", ".join(run.columns))
    encoding = "utf-8" if variable.isascii() else "utf-8-sig"  # Without the mark, Excel assumes a code page.
    with writing(path) as temporary, open(temporary, "w", newline="", encoding=encoding) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*columns, "variable"])
        for start in range(0, len(owner), _ROWS):
            cells = [values[start : start + _ROWS].tolist() for values in columns.values()]
            writer.writerows(zip(*cells, [variable] * len(cells[0]), strict=True))


WRITERS: dict[str, Callable[[Run, StrPath], None]] = {".npz": save_run, ".csv": save_csv}


def writer_for(path: StrPath) -> Callable[[Run, StrPath], None]:
    suffix = Path(path).suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f"cannot tell the format of {path} from its name. End it in {' or '.join(WRITERS)}.")
    return WRITERS[suffix]
