"""With `references`, all that imports numba, and so all that depends on its internals."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import cgutils, event, types
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.core.types.containers import NamedUniTuple, StarArgTuple
from numba.extending import intrinsic

from dpsampler.compiled import references, store, tuples

tuples.for_each_marked(references.register)


class _ForgivingCache(FunctionCache):
    """numba's cache, except that a damaged file is a miss and a full disk is no error."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, data)


class _Announcer(event.Listener):
    """Hears of each compilation, but of no loading from the cache."""

    def on_start(self, _: Any) -> None:
        store.announce_compilation()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def dispatcher(function: Callable[..., Any], stored: bool, options: dict[str, Any]) -> Any:
    # An option that is left unset would be inherited from whichever caller is compiled first.
    defaults = {"error_model": "numpy", "fastmath": False, "forceinline": False, "_nrt": False}
    compiled = numba.njit(no_cfunc_wrapper=True, **defaults | options)(function)
    if stored:
        previous = numba.config.CACHE_DIR
        folder = store.code_root() / store.source_digest(function.__module__)
        numba.config.CACHE_DIR = os.fspath(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            cache = _ForgivingCache(function)
            # Where the folder cannot be written numba picks another, which edits would not invalidate.
            if cache.cache_path.startswith(numba.config.CACHE_DIR):
                compiled._cache = cache
        except (OSError, RuntimeError):  # With nowhere to keep it, every process compiles.
            pass
        finally:
            numba.config.CACHE_DIR = previous
    return compiled


def signature(result: Any, examples: tuple[Any, ...]) -> Any:
    return numba.typeof(result)(*map(numba.typeof, examples))


def address(compiled: Any, called: Any) -> int:
    compiled.compile(called)
    code = compiled.overloads[called.args]
    return int(code.library.get_pointer_to_function(code.fndesc.llvm_func_name))


def indirect_call(called: Any) -> Any:
    """The numba type of a function that takes an address and calls what is there with signature `called`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention = context.call_conv
        layout = convention.get_function_type(called.return_type, called.args)
        pointer = builder.inttoptr(values[0], layout.as_pointer())
        arguments = [builder.extract_value(values[1], i) for i in range(len(called.args))]
        return convention.call_function(builder, pointer, called.return_type, called.args, arguments)[1]

    @intrinsic
    def call(typing_context: Any, address: Any, *arguments: Any) -> Any:
        return called.return_type(types.int64, StarArgTuple.from_types(called.args)), generate

    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(call)


def field_reader(kind: Any) -> Any:
    """The numba type of a function that loads the named tuple of floats `kind` from a contiguous array."""
    result = NamedUniTuple(types.float64, len(kind._fields), kind)

    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        data = context.make_array(called.args[0])(context, builder, values[0]).data
        return context.make_tuple(
            builder, result, [builder.load(cgutils.gep(builder, data, i)) for i in range(len(result))]
        )

    @intrinsic
    def read(typing_context: Any, array: Any) -> Any:
        return (result(array), generate) if array.layout == "C" and array.dtype == types.float64 else None

    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(read)


def prepare() -> None:
    """Do now the loading that numba would do at the first call."""
    cpu_target.target_context.refresh()
