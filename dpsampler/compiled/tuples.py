"""Named tuples that compiled code passes as one pointer. They are marked here, long before numba is imported."""

from collections.abc import Callable
from typing import TypeVar

Kind = TypeVar("Kind", bound=type)

_marked: list[type] = []
_listeners: list[Callable[[type], None]] = []


def by_reference(kind: Kind) -> Kind:
    """Mark a named tuple that compiled code passes as a pointer. It can read the fields, but not make one."""
    _marked.append(kind)
    for listener in _listeners:
        listener(kind)
    return kind


def for_each_marked(listener: Callable[[type], None]) -> None:
    """Call `listener` with every tuple that has been marked, and with each one that will be."""
    _listeners.append(listener)
    for kind in list(_marked):
        listener(kind)
