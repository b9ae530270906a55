"""A numba type for named tuples that compiled code passes as one pointer.

numba would pass every field of every array in them: some two hundred words for a chain and its target, on each
call. Here the fields stay in the frame of the call from Python, and are loaded where they are used.
"""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.types.containers import BaseTuple
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)


class Reference(types.Type):
    def __init__(self, referent: Any) -> None:
        self.referent = referent
        super().__init__(f"&{referent}")

    @property
    def key(self) -> Any:
        return self.referent

    @property
    def mangling_args(self) -> tuple[str, tuple[Any]]:
        return "Reference", (self.referent,)


register_model(Reference)(models.OpaqueModel)


def register(kind: type) -> None:
    plain = typeof_impl.dispatch(tuple)
    typeof_impl.register(kind, lambda value, context: Reference(plain(value, context)))


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        fields = reference.referent.fields
        return reference.referent[fields.index(name)] if name in fields else None


@lower_getattr_generic(Reference)
def _load_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    index = reference.referent.fields.index(name)
    fields = builder.bitcast(pointer, context.get_value_type(reference.referent).as_pointer())
    value = builder.load(cgutils.gep_inbounds(builder, fields, 0, index))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # So that loops need not load it again.
    return imputils.impl_ret_borrowed(context, builder, reference.referent[index], value)


@unbox(Reference)
def _unbox(reference: Reference, value: Any, c: Any) -> Any:
    fields = cgutils.alloca_once(c.builder, c.context.get_value_type(reference.referent))
    leaves = _unbox_into(fields, reference.referent, value, c)
    pointer = c.builder.bitcast(fields, cgutils.voidptr_t)
    # An empty instruction hides where the pointer comes from, so no invariant load can move above the stores.
    hidden = c.builder.asm(ir.FunctionType(pointer.type, [pointer.type]), "", "=r,0,~{memory}", [pointer], True)

    def cleanup() -> None:
        for leaf in reversed(leaves):
            if leaf.cleanup is not None:
                leaf.cleanup()

    failed = reduce(c.builder.or_, (leaf.is_error for leaf in leaves), cgutils.false_bit)
    return NativeValue(hidden, is_error=failed, cleanup=cleanup)


def _unbox_into(place: Any, kind: Any, value: Any, c: Any) -> list[Any]:
    """Write a Python value at `place`. Returns how each of its leaves fared.

    Arrays are borrowed from the caller and written where they belong: numba's own way takes ten times the instructions.
    """
    if isinstance(kind, BaseTuple):
        parts = [
            (cgutils.gep_inbounds(c.builder, place, 0, i), c.pyapi.tuple_getitem(value, i)) for i in range(len(kind))
        ]
        return [leaf for part, (at, item) in zip(kind, parts, strict=True) for leaf in _unbox_into(at, part, item, c)]
    if isinstance(kind, types.Array):
        layout = ir.FunctionType(cgutils.int32_t, [value.type, cgutils.voidptr_t])
        adapt = cgutils.get_or_insert_function(c.builder.module, layout, "numba_adapt_ndarray")
        code = c.builder.call(adapt, [value, c.builder.bitcast(place, cgutils.voidptr_t)])
        return [NativeValue(place, is_error=cgutils.is_not_null(c.builder, code))]
    native = c.unbox(kind, value)
    c.builder.store(native.value, place)
    return [native]
