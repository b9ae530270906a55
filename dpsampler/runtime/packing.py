"""Nested dataclasses and named tuples as flat arrays, so that they are stored without pickle."""

from contextlib import suppress
from dataclasses import fields, is_dataclass
from types import NoneType
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np

from dpsampler.arrays import Arrays

Kind = TypeVar("Kind")


def _parts(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind)) if is_dataclass(kind) else getattr(kind, "_fields", ())


def pack(value: Any, prefix: str = "") -> Arrays:
    """The leaves of `value` under dotted names. A leaf is an array, a number, a bool or a string. None has none."""
    arrays: Arrays = {}
    for name in _parts(value):
        if (part := getattr(value, name)) is not None:
            arrays |= pack(part, f"{prefix}{name}.") if _parts(part) else {prefix + name: np.asarray(part)}
    return arrays


def unpack(kind: type[Kind], arrays: Arrays, prefix: str = "") -> Kind:
    hints, values = get_type_hints(kind), dict[str, Any]()
    for name in _parts(kind):
        if NoneType in get_args(hints[name]) and not any(f"{key}.".startswith(f"{prefix}{name}.") for key in arrays):
            values[name] = None
        elif options := [option for option in get_args(hints[name]) or [hints[name]] if _parts(option)]:
            values[name] = _unpack_any(options, arrays, f"{prefix}{name}.")
        else:
            leaf = arrays[prefix + name]
            values[name] = hints[name](leaf.item()) if hints[name] in (int, float, bool, str) else leaf
    return kind(**values)


def _unpack_any(options: list[type], arrays: Arrays, prefix: str) -> Any:
    """Of a union of types, the first whose leaves are all there."""
    for option in options[:-1]:
        with suppress(KeyError):
            return unpack(option, arrays, prefix)
    return unpack(options[-1], arrays, prefix)
