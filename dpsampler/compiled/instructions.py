"""The LLVM instructions behind `lanes`."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model

_WIDTH = 8
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), _WIDTH), ir.IntType(32)
_ALIGNMENT = 8  # Bytes: that of one float, so that a vector may start anywhere.


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _holds_floats(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.float64


def _pointer(context: Any, builder: Any, called: Any, values: Any) -> Any:
    data = context.make_array(called.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _shuffled(builder: Any, a: Any, b: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, _WIDTH), places))


@intrinsic
def load(typing_context: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, called, values), align=_ALIGNMENT)

    return (_LANES(array, types.int64), generate) if _holds_floats(array) else None


@intrinsic
def store(typing_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(context, builder, called, values), align=_ALIGNMENT)
        return context.get_dummy_value()

    return (types.none(array, types.int64, _LANES), generate) if _holds_floats(array) and array.mutable else None


@intrinsic
def repeat(typing_context: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        one = builder.insert_element(ir.Constant(_VECTOR, None), values[0], _INDEX(0))
        return _shuffled(builder, one, one, [0] * _WIDTH)

    return _LANES(types.float64), generate


@intrinsic
def subtract(typing_context: Any, a: Any, b: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda context, builder, called, values: builder.fsub(*values)


@intrinsic
def multiply(typing_context: Any, a: Any, b: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda context, builder, called, values: builder.fmul(*values)


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        layout = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, layout, "llvm.fmuladd.v8f64"), values)

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def pair_sums(typing_context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        even, odd = (_shuffled(builder, values[0], values[1], list(range(start, 2 * _WIDTH, 2))) for start in (0, 1))
        return builder.fadd(even, odd)

    return _LANES(_LANES, _LANES), generate


@intrinsic
def first(typing_context: Any, a: Any) -> Any:
    return types.float64(_LANES), lambda context, builder, called, values: builder.extract_element(values[0], _INDEX(0))


def function_type(name: str) -> Any:
    """The numba type of one of the functions above."""
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    return cpu_target.typing_context.resolve_value_type(globals()[name])
