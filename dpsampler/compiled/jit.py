"""Decorators that compile with numba on first use, and not before.

Importing a module of compiled functions costs nothing, so a cached run never loads numba. Everything is
compiled without numba's runtime: it cannot allocate, and pays for no reference counts.

A `Signature` is the type of a function pointer, through which compiled code calls. The moves and the sampler are
thereby compiled once for all models, and a new kernel compiles only its own few functions.
"""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import update_wrapper
from typing import Any

from dpsampler.compiled import store

Function = Callable[..., Any]


class Compiled:
    """A function that becomes a numba dispatcher when it is first called, from Python or compiled code."""

    def __init__(self, function: Function, *, stored: bool, **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._stored, self._options = function, stored, options
        self._dispatcher: Any = None

    @property
    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            from dpsampler.compiled import backend

            with backend.compiling():
                if self._dispatcher is None:  # Another thread may have made it meanwhile.
                    self._dispatcher = backend.dispatcher(self._function, self._stored, self._options)
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    def compile_for(self, *arguments: Any) -> None:
        """Do all that a first call with these would do, but the call."""
        self.dispatcher.compile(tuple(map(self.dispatcher.typeof_pyval, arguments)))

    def __reduce__(self) -> str:
        return self._function.__qualname__


def entry(function: Function) -> Compiled:
    """Compile a function that Python calls, and keep its machine code on disk."""
    return Compiled(function, stored=True, nogil=True)


def linked(function: Function) -> Compiled:
    """Compile a function that is called through a `Signature`, and keep its machine code on disk."""
    return Compiled(function, stored=True, no_cpython_wrapper=True)


def inner(function: Function) -> Compiled:
    """Compile a function that only compiled code calls."""
    return Compiled(function, stored=False, no_cpython_wrapper=True)


def inline(function: Function) -> Compiled:
    """Like `inner`, but merged into each caller: for small helpers and the bodies of vector loops."""
    return Compiled(function, stored=False, no_cpython_wrapper=True, forceinline=True, fastmath={"contract"})


def reduction(function: Function) -> Compiled:
    """Like `inner`, with sums and products free to be reordered, so that they vectorize."""
    return Compiled(function, stored=False, no_cpython_wrapper=True, fastmath={"contract", "reassoc", "nsz"})


class Signature:
    """The signature of a function that compiled code calls as `signature(address, *arguments)`.

    `examples` returns one value of each argument's type; `result` is a value of the type returned.
    """

    def __init__(self, examples: Callable[[], tuple[Any, ...]], result: Any = None) -> None:
        self._examples, self._result = examples, result
        self._addresses: dict[Compiled, int] = {}
        self._signature: Any = None
        self._call_type: Any = None

    @property
    def resolved(self) -> Any:
        """As numba writes it."""
        from dpsampler.compiled import backend

        with backend.compiling():
            if self._signature is None:
                self._signature = backend.signature(self._result, self._examples())
        return self._signature

    @property
    def _numba_type_(self) -> Any:
        from dpsampler.compiled import backend

        with backend.compiling():
            if self._call_type is None:
                self._call_type = backend.indirect_call(self.resolved)
        return self._call_type

    def address(self, function: Compiled) -> int:
        """Where `function`, compiled for this signature, lives in this process."""
        if function not in self._addresses:
            from dpsampler.compiled import backend

            self._addresses[function] = backend.address(function.dispatcher, self.resolved)
        return self._addresses[function]

    def __call__(self, address: int, *arguments: Any) -> Any:
        raise TypeError("a signature can be called from compiled code only")


Wanted = Sequence[tuple[Signature, Compiled | None]]


def addresses(wanted: Wanted) -> list[int]:
    """The address of each function, and 0 for None. Those that have yet to be compiled are compiled side by side.

    The slowest to compile should come first.
    """
    store.share_out(compile_job, jobs_for(wanted))
    return [signature.address(each) if each else 0 for signature, each in wanted]


def jobs_for(wanted: Wanted) -> list[tuple[Compiled, Any]]:
    """Those that are not on disk, and that another process could put there by `compile_job`."""
    unknown = [(signature, each) for signature, each in wanted if each and each not in signature._addresses]
    if not unknown:
        return []
    from dpsampler.compiled import backend

    jobs = [(each, signature.resolved) for signature, each in unknown if _is_global(each)]
    missing = [job for job in jobs if backend.awaits_storing(job[0].dispatcher, job[1])]
    return missing if missing and store.is_writable() else []


def _is_global(function: Compiled) -> bool:
    """Whether another process can find it by its name."""
    return getattr(sys.modules.get(function.__module__), function.__reduce__(), None) is function


def compile_job(job: tuple[Compiled, Any]) -> None:
    from dpsampler.compiled import backend

    with suppress(Exception):  # The process that wants the function then compiles it, and meets the error itself.
        backend.address(job[0].dispatcher, job[1])
