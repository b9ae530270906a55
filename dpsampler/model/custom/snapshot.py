"""Copies of a user's functions that hold the present value of everything that they use.

Workers are sent the copies, so they see what this process saw, whether the functions come from a script, a notebook
or a module. Their fingerprint keys the cache and the machine code, so no edit can meet a stale result.
"""

import dis
import hashlib
import math
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from dpsampler.errors import InputError

Leaf = Callable[[Any], Any]

NAME = "<kernel>"  # Of the module to which every copy belongs.

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "numba", "dpsampler"}
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, np.generic)
_DEEPEST = 40


def codes(code: CodeType) -> Iterator[CodeType]:
    """`code`, and that of the functions defined within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)


def _is_library(value: Any) -> bool:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return isinstance(name, str) and name.partition(".")[0] in _LIBRARIES


def _globals_used(function: FunctionType) -> dict[str, Any]:
    steps = (step for code in codes(function.__code__) for step in dis.get_instructions(code))
    names = sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"})
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


def is_installed(value: Any) -> bool:
    """Whether a module or a function belongs to an installed package, whose insides ordinary Python need not copy."""
    module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
    folders = Path(getattr(module, "__file__", None) or "").parts
    return _is_library(value) or "site-packages" in folders or "dist-packages" in folders


def rebuilt(function: Any, convert: Leaf = lambda value: value, shared: Leaf = _is_library) -> Any:
    """A copy of `function` and of what it uses, each passed through `convert`, down to what is `shared`."""

    def copy_of(value: Any, names: frozenset[str], depth: int) -> Any:
        """Of a module, the copy has only the attributes `names`."""
        if depth > _DEEPEST:
            raise InputError("a function of the kernel calls itself, directly or not. Write it with a loop.")
        value = value.py_func if type(value).__name__ == "CPUDispatcher" else value
        if isinstance(value, FunctionType) and not shared(value):
            names = frozenset(name for code in codes(value.__code__) for name in code.co_names)
            value = _function_with(value, lambda part: copy_of(part, names, depth + 1))
        elif isinstance(value, ModuleType) and not shared(value):
            held, value = vars(value), ModuleType(NAME)
            for name in names & set(held):  # Dropping each name on the way down ends a cycle of modules.
                setattr(value, name, copy_of(held[name], names - {name}, depth + 1))
        elif isinstance(value, np.ndarray):
            value = np.array(value)
        elif isinstance(value, tuple) or type(value) is list:
            kind = getattr(type(value), "_make", list if isinstance(value, list) else tuple)
            value = kind(copy_of(part, names, depth + 1) for part in value)
        elif type(value) is dict:
            value = {key: copy_of(part, names, depth + 1) for key, part in value.items()}
        return convert(value)

    return copy_of(function, frozenset(), 0)


def _function_with(function: FunctionType, copy_of: Leaf) -> FunctionType:
    used = {name: copy_of(part) for name, part in _globals_used(function).items()} | {"__name__": NAME}
    cells = tuple(CellType(copy_of(cell.cell_contents)) for cell in function.__closure__ or ())
    copy = FunctionType(function.__code__, used, function.__name__, copy_of(function.__defaults__), cells)
    copy.__kwdefaults__ = copy_of(function.__kwdefaults__)
    return copy


def fingerprint(*copies: Any) -> str:
    """A hash of `rebuilt` functions. What cannot be looked into makes it unique, so that it is never matched."""
    return hashlib.sha256(repr((sys.version, _contents(copies))).encode()).hexdigest()[:32]


def _contents(value: Any) -> Any:
    if isinstance(value, _PLAIN):
        return type(value).__name__, value.tobytes() if isinstance(value, np.generic) else value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, tuple | frozenset):
        return getattr(value, "_fields", ()), [_contents(part) for part in value]
    if isinstance(value, CodeType):
        layout = value.co_names, value.co_varnames, value.co_freevars, value.co_argcount, value.co_exceptiontable
        return value.co_code, _contents(value.co_consts), layout
    if isinstance(value, FunctionType) and not _is_library(value):
        cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
        named = tuple((*_globals_used(value).items(), *(value.__kwdefaults__ or {}).items()))
        return _contents((value.__code__, value.__defaults__, cells, named))
    if isinstance(value, ModuleType):
        return value.__name__ if _is_library(value) else _contents(tuple(sorted(vars(value).items())))
    for library in (math, np):
        if vars(library).get(name := getattr(value, "__name__", "")) is value:
            return library.__name__, name
    return uuid.uuid4().hex
