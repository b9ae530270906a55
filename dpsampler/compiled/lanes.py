"""Vectors of eight floats, for the short loops of small matrices, which the compiler does not vectorize by itself.

A processor with narrower registers takes each in parts. They take + - * /, among themselves and with numbers, and
like these functions exist in compiled code only.
"""

from functools import cached_property
from typing import Any

WIDTH = 8

Lanes = Any  # The type of such a vector, which Python never sees.


class _Operation:
    def __init__(self, name: str) -> None:
        self._name = name

    @cached_property
    def _numba_type_(self) -> Any:
        from dpsampler.compiled import backend, instructions

        with backend.compiling():
            return instructions.function_type(self._name)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("lanes exist in compiled code only")


load = _Operation("load")  # (array, at): from a contiguous array, at a flat index. No bounds are checked.
store = _Operation("store")  # (array, at, lanes)
repeat = _Operation("repeat")  # (x): in every lane.
load_integers = _Operation("load_integers")  # (array, at): like `load`, as floats.
where_less = _Operation("where_less")  # (a, b, x, y): x where a < b, else y. Any of them may be a number.
where_equal = _Operation("where_equal")  # Likewise.
exponent = _Operation("exponent")  # (a): the binary exponents of positive numbers.
add_to_exponent = _Operation("add_to_exponent")  # (a, b): a times 2 to the integers in the low bits of b.
pair_sums = _Operation("pair_sums")  # (a, b): a0 + a1, a2 + a3, ..., b6 + b7.
first = _Operation("first")  # (a): a0, as a float.


def padded(length: int) -> int:
    """The next multiple of `WIDTH`."""
    return -(-length // WIDTH) * WIDTH
