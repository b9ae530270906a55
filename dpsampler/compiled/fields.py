"""Named fields for the constants of compiled functions.

Functions that are called by address share one signature, so their constants travel as plain arrays. A named tuple of
floats says what an array holds: Python packs it with `np.array`, and compiled code reads it back at no cost.
"""

from functools import cached_property
from typing import Any, Generic, TypeVar

from dpsampler.arrays import Floats

Kind = TypeVar("Kind", bound=tuple[float, ...])


class Fields(Generic[Kind]):
    """`Fields(kind)(array)` is the named tuple `kind` at the start of `array`, in compiled code too."""

    def __init__(self, kind: type[Kind]) -> None:
        self._kind: Any = kind

    @cached_property
    def _numba_type_(self) -> Any:
        from dpsampler.compiled import backend

        return backend.field_reader(self._kind)

    def __call__(self, array: Floats) -> Kind:
        return self._kind(*array[: len(self._kind._fields)])
