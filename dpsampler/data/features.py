"""An estimator's `X`, some of whose columns may qualify the others. So they follow its rows through any split."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpsampler import checks
from dpsampler.arrays import Floats
from dpsampler.data.memory import split_columns
from dpsampler.data.public import Observations
from dpsampler.data.row_columns import BOUNDS, ROLES
from dpsampler.data.wording import listed, quoted
from dpsampler.errors import InputError

KEEP_THEM = "X has missing cells (NaN). Give missing='keep' to use the cells that each row has, or drop those rows."


class Rows(NamedTuple):
    table: Any  # An array of numbers; or, where there are categories, as it was given.
    roles: dict[str, list[int]]  # The columns of each.
    keep_gaps: bool

    @classmethod
    def of_numbers(cls, table: Floats, roles: Any, names: Sequence[str], keep_gaps: bool) -> "Rows":
        """`roles` is as the user gave it, and `names` is empty if the columns have none."""
        if not isinstance(roles := roles or {}, Mapping):
            raise InputError(f"roles is {roles!r}. Give a dict, such as {{'trials': 1}}.")
        known, located = [role for role in ROLES if role != "counts"], {}
        for role, given in roles.items():
            each = given if isinstance(given, list | tuple) else [given]
            located[checks.choice("role", role, known)] = [_position(one, names, table.shape[1]) for one in each]
        if len(taken := [column for each in located.values() for column in set(each)]) > len(set(taken)):
            raise InputError("a column of X has two roles. Give each its own.")
        closed = np.delete(table, [column for role in BOUNDS for column in located.get(role, ())], axis=1)
        if np.isinf(closed).any():
            raise ValueError("X has an infinity (inf). Correct it, or drop its row.")
        if np.isnan(closed).any() and not keep_gaps:
            raise ValueError(KEEP_THEM)
        return cls(table, located, keep_gaps)

    def observations(self) -> Observations:
        missing = "keep" if self.keep_gaps else "drop"
        if not self.roles:
            return Observations(self.table, missing=missing)
        columns, values = {role: self.table[:, each] for role, each in self.roles.items()}, self._values
        return Observations(values if values.size else None, missing=missing, **columns)

    @property
    def telling(self) -> NDArray[np.bool_]:
        """Which rows say anything: not one without a value, an error, a finite end, or any trials or exposure."""
        if not (isinstance(self.table, np.ndarray) and self.table.dtype == float):
            return np.ones(len(self.table), bool)  # Tables with categories take even an empty row.
        ends = [self.table[:, self.roles[role]] for role in BOUNDS if role in self.roles]
        found = np.isfinite(np.hstack([self._values, *ends])).any(axis=1)
        for role in self.roles.keys() - set(BOUNDS):
            columns = self.table[:, self.roles[role]]
            void = (columns[:, 0] == 0) & (role != "errors") & ~self._values.any(axis=1)
            found &= ~np.isnan(columns).all(axis=1) & ~void
        return np.asarray(found)

    def take(self, rows: NDArray[np.bool_]) -> "Rows":
        if rows.all():
            return self
        if isinstance(self.table, np.ndarray):
            return self._replace(table=self.table[rows])
        cells = np.column_stack([each.astype(object) for each in split_columns(self.table)[1]])
        return self._replace(table=cells[rows])

    @property
    def _values(self) -> Floats:
        return np.delete(self.table, [column for each in self.roles.values() for column in each], axis=1)


def _position(column: object, names: Sequence[str], count: int) -> int:
    if isinstance(column, str) and column in names:
        return names.index(column)
    if isinstance(column, Integral) and not isinstance(column, bool) and 0 <= int(column) < count:
        return int(column)
    named = f"a name from {listed([quoted(name) for name in names], 8)}, or " if names else ""
    raise InputError(f"roles has the column {column!r}. Give {named}a position from 0 to {count - 1}.")
