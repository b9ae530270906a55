"""The LLVM instructions behind `lanes`."""

import itertools
import operator
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

_WIDTH = 8
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), _WIDTH), ir.IntType(32)
_WORDS = ir.VectorType(ir.IntType(64), _WIDTH)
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
def load_integers(typing_context: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        pointer = builder.bitcast(_pointer(context, builder, called, values), _WORDS.as_pointer())
        return builder.sitofp(builder.load(pointer, align=_ALIGNMENT), _VECTOR)

    return (_LANES(array, types.int64), generate) if array.layout == "C" and array.dtype == types.int64 else None


def _as_lanes(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    one = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return _shuffled(builder, one, one, [0] * _WIDTH)


def _operands(*given: Any) -> list[Any]:
    """The types of operands, each of which is lanes or a number for every lane."""
    return [_LANES if each == _LANES else types.float64 for each in given]


@intrinsic
def repeat(typing_context: Any, x: Any) -> Any:
    return _LANES(types.float64), lambda context, builder, called, values: _as_lanes(builder, values[0])


def _define_operator(function: Any, instruction: str) -> None:
    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return _LANES(*_operands(*arguments)) if _LANES in arguments else None

    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_as_lanes(builder, value) for value in values), flags=("contract",))

    for pair in list(itertools.product((_LanesType, types.Float), repeat=2))[:-1]:
        lower_builtin(function, *pair)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _selection(comparison: str) -> Any:
    @intrinsic
    def select(typing_context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
            left, right, *choices = (_as_lanes(builder, value) for value in values)
            return builder.select(builder.fcmp_ordered(comparison, left, right), *choices)

        return _LANES(*_operands(a, b, then, otherwise)), generate

    return select


where_less, where_equal = _selection("<"), _selection("==")


def _words(value: int) -> Any:
    return ir.Constant(_WORDS, [value] * _WIDTH)


@intrinsic
def add_to_exponent(typing_context: Any, x: Any, rounded: Any) -> Any:
    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        bits, power = (builder.bitcast(value, _WORDS) for value in values)
        return builder.bitcast(builder.add(bits, builder.shl(power, _words(52))), _VECTOR)

    return _LANES(_LANES, _LANES), generate


@intrinsic
def exponent(typing_context: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        biased = builder.lshr(builder.bitcast(values[0], _WORDS), _words(52))
        return builder.sitofp(builder.trunc(builder.sub(biased, _words(1023)), ir.VectorType(_INDEX, _WIDTH)), _VECTOR)

    return _LANES(_LANES), generate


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
