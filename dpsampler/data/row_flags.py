"""Find in a file the columns that `--counts`, `--lower`, `--upper`, `--errors`, `--trials` and `--exposure` name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.data.cells import PLAIN
from dpsampler.data.columns import named_column
from dpsampler.data.row_columns import RowColumn
from dpsampler.data.wording import quoted
from dpsampler.errors import InputError


class RowFlags(NamedTuple):
    """Each names a column, as `--column` does. A number for `trials` is every row's, unless a column has that name."""

    counts: str | None = None
    lower: str | None = None
    upper: str | None = None
    errors: Sequence[str] = ()
    trials: str | None = None
    exposure: str | None = None

    @property
    def given(self) -> list[tuple[str, str]]:
        """Pairs of a role and what was given for it."""
        each = {role: [text] if isinstance(text, str) else text or () for role, text in self._asdict().items()}
        return [(role, text) for role, texts in each.items() for text in texts]

    @property
    def roles(self) -> list[str]:
        return [role for role, _ in self.given]

    @property
    def wanted(self) -> list[str]:
        """The names that a header should have."""
        return [text for role, text in self.given if not (role == "trials" and PLAIN.fullmatch(text))]

    def check(self, columns: Sequence[str]) -> None:
        """Refuse flags that do not go together, or with the `columns` of values."""
        if (self.lower is None) != (self.upper is None):
            raise InputError("Intervals need both --lower and --upper. An empty cell in either is an open end.")
        if self.lower is not None and columns:
            raise InputError("--lower and --upper take the place of --column. Leave it out.")

    def locate(self, names: Sequence[str], chosen: Sequence[int]) -> list[tuple[str, int]]:
        """Pairs of a role and the index of its column. `chosen` has the columns of values."""
        found: list[tuple[str, int]] = []
        for role, text in self.given:
            if role == "trials" and self._fixed_trials(names) is not None:
                continue
            column = named_column(names, text, f"--{role}")
            # Columns may share their errors.
            rivals = [other for other, taken in found if taken == column and not other == role == "errors"]
            if rivals or column in chosen:
                other = rivals[0] if rivals else "column"
                raise InputError(f"Column {quoted(text)} is given to both --{other} and --{role}. Give each its own.")
            found.append((role, column))
        return found

    def columns(self, names: Sequence[str], read: Sequence[tuple[str, int, Floats]], n_rows: int) -> list[RowColumn]:
        """`read` has what `locate` found, each with its values."""
        columns = [
            RowColumn(role, names[column] or str(column + 1), values, self._by_number(role, column, names))
            for role, column, values in read
        ]
        trials = self._fixed_trials(names)
        return columns if trials is None else [*columns, RowColumn("trials", "trials", np.full(n_rows, trials))]

    def _by_number(self, role: str, column: int, names: Sequence[str]) -> str:
        """A notice, since the number could have been meant as every row's own."""
        number = str(column + 1)
        if role not in ("errors", "exposure") or (role, number) not in self.given or number in names:
            return ""
        named = f", {quoted(names[column])}" * bool(names[column])
        return f"--{role} {number} means column {number}{named}, not that number for every row."

    def _fixed_trials(self, names: Sequence[str]) -> float | None:
        if self.trials is None or self.trials in names or not PLAIN.fullmatch(self.trials):
            return None
        if not (float(self.trials) >= 1 and float(self.trials).is_integer()):
            raise InputError(f"--trials is {self.trials}. Give a whole number from 1, or the name of a column.")
        return float(self.trials)
