"""Scratch on the stack, for compiled functions that are given no work array and cannot allocate one."""

from functools import cached_property
from typing import Any

from dpsampler.arrays import Floats


class Scratch:
    """In compiled code, `Scratch(length)()` is so many floats. They are not zeroed, and end with their caller."""

    def __init__(self, length: int) -> None:
        self._length = length

    @cached_property
    def _numba_type_(self) -> Any:
        from numba.core import cgutils, types
        from numba.core.registry import cpu_target
        from numba.extending import intrinsic

        from dpsampler.compiled import backend

        kind, length = types.float64[::1], self._length

        def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
            data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), size=length)
            array, (size, width) = context.make_array(kind)(context, builder), map(cgutils.intp_t, (length, 8))
            context.populate_array(array, data=data, shape=[size], strides=[width], itemsize=width, meminfo=None)
            return array._getvalue()

        with backend.compiling():
            self._intrinsic = intrinsic(lambda typing: (kind(), generate))
            cpu_target.typing_context.refresh()
            cpu_target.target_context.refresh()
            return cpu_target.typing_context.resolve_value_type(self._intrinsic)

    def __call__(self) -> Floats:
        raise TypeError("the stack is for compiled code only")
