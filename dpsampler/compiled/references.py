"""A numba type for named tuples that compiled code passes as one pointer.

numba would pass every field of every array in them: some two hundred words for a chain and its target, on each
call. Here the fields stay in the frame of the call from Python, and are loaded where they are used.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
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
    native = c.unbox(reference.referent, value)
    pointer = c.builder.bitcast(cgutils.alloca_once_value(c.builder, native.value), cgutils.voidptr_t)
    # An empty instruction hides where the pointer comes from, so no invariant load can move above the store.
    hidden = c.builder.asm(ir.FunctionType(pointer.type, [pointer.type]), "", "=r,0,~{memory}", [pointer], True)
    kept = cgutils.alloca_once_value(c.builder, native.value)

    def cleanup() -> None:
        if c.context.enable_nrt:  # As in a caller that `jit` did not compile.
            c.context.nrt.decref(c.builder, reference.referent, c.builder.load(kept))
        if native.cleanup is not None:
            native.cleanup()

    return NativeValue(hidden, is_error=native.is_error, cleanup=cleanup)
