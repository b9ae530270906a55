"""With `libraries`, `references` and `instructions`, all that imports numba, and so all that depends on its internals.

None of numba's compiler is safe for threads. So whatever touches it holds `compiling()`, as does whatever makes a
dispatcher or an address once. A second lock for that could deadlock: the compiler asks for both while it works.
"""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import cgutils, event, serialize, types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.types.containers import NamedUniTuple, StarArgTuple
from numba.extending import intrinsic

from dpsampler.compiled import libraries, references, store, tuples

# The settings of numba that change the machine code, beside those that choose the processor.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")

tuples.for_each_marked(references.register)


@contextmanager
def compiling() -> Iterator[None]:
    """Hold numba's compiler lock, with the compiler on.

    NUMBA_DISABLE_JIT is for debugging the caller's own functions. Ours call each other by address, so they cannot
    run as Python.
    """
    with global_compiler_lock:
        numba.config.reload_config()  # Else a change to the environment would turn it off again halfway.
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


def _enclosed(function: Callable[..., Any]) -> list[str | None]:
    """The names of what a closure holds, with None for all but the globals of its own module that are compiled.

    The source versions the stored code, and shows nothing of any other value.
    """
    scope = getattr(sys.modules.get(function.__module__), "__dict__", {})
    names = {id(value): name for name, value in list(scope.items()) if hasattr(type(value), "dispatcher")}
    return [names.get(id(cell.cell_contents)) for cell in function.__closure__ or ()]


def _outside_symbols(module: Any) -> list[str]:
    values = *module.functions, *module.global_variables
    return [value.name for value in values if value.is_declaration and not value.name.startswith("llvm.")]


class _StoredCode(NullCache):
    """Takes the place of numba's cache for one function, with a file for each signature and processor.

    numba numbers its files and lists them in an index. Two machines that compile at once can take the same number,
    and one then runs the other's code. Here a file is named for all that its code depends on.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._folder = store.code_root() / store.source_digest(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (content := store.read(self._path(signature, context.codegen()))) is None:
            return None
        try:
            stored_signature, needs, parts = pickle.loads(content)
        except Exception:  # It names a class that is gone, say.
            return None
        if stored_signature != signature:  # Two types can print alike, and so share a file.
            return None
        if not all(map(llvmlite.binding.address_of_symbol, needs)):
            context.refresh()  # It loads the rest of numba, which takes half a second and is seldom needed.
        return CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # Those are addresses in this process.
            with suppress(Exception):  # What cannot be pickled is compiled again.
                content = signature, _outside_symbols(result.library._final_module), result._reduce()
                store.write(self._path(signature, result.codegen), serialize.dumps(content))

    def lacks(self, signature: Any) -> bool:
        return not self._path(signature, cpu_target.target_context.codegen()).exists()

    def _path(self, signature: Any, codegen: Any) -> Path:
        function, processor = self._function, codegen.magic_tuple()
        place = function.__module__, function.__qualname__, function.__code__.co_firstlineno, *_enclosed(function)
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        return self._folder / store.file_name(function.__name__, place, str(signature), processor, versions, settings)


class _Announcer(event.Listener):
    """Hears of each compilation, but of no loading from the cache."""

    def on_start(self, _: Any) -> None:
        store.announce_compilation()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@compiling()
def dispatcher(function: Callable[..., Any], stored: bool, options: dict[str, Any]) -> Any:
    # An option that is left unset would be inherited from whichever caller is compiled first.
    defaults = {"error_model": "numpy", "fastmath": False, "forceinline": False, "_nrt": False}
    compiled = numba.njit(no_cfunc_wrapper=True, **defaults | options)(function)
    if not options.get("_nrt"):  # A user's function may print, say, for which it needs all that numba does.
        compiled._compiler.pipeline_class = libraries.UnitPipeline if stored else libraries.FragmentPipeline
    compiled.compile = compiling()(compiled.compile)  # numba calls this itself, at the first call with new types.
    if stored and os.path.exists(function.__code__.co_filename) and None not in _enclosed(function):
        compiled._cache = _StoredCode(function)
    return compiled


@compiling()
def signature(result: Any, examples: tuple[Any, ...]) -> Any:
    return numba.typeof(result)(*map(numba.typeof, examples))


@compiling()
def awaits_storing(compiled: Any, called: Any) -> bool:
    """Whether `compiled` has yet to be compiled for the signature `called`, and will then be kept on disk."""
    return isinstance(compiled._cache, _StoredCode) and compiled._cache.lacks(called)


@compiling()
def address(compiled: Any, called: Any) -> int:
    compiled.compile(called)
    code = compiled.overloads[called.args]
    library = code.library.unit if isinstance(code.library, libraries.Fragment) else code.library
    return int(library.get_pointer_to_function(code.fndesc.llvm_func_name))


@compiling()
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


@compiling()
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


@compiling()
def prepare() -> None:
    """Do now the loading that numba would do at the first call."""
    cpu_target.target_context.codegen()
