"""Checks of a user's arguments, each with the message that it fails with."""

import difflib
from collections.abc import Iterable
from numbers import Integral, Real

from dpsampler.errors import InputError


def whole_number(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} is {value!r}. Give a whole number from {low:,} to {high:,}.")
    return int(value)


def number(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} is {value!r}. Give a number from {low:g} to {high:g}.")
    return float(value)


def choice(name: str, value: object, known: Iterable[str]) -> str:
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"there is no {name} {value!r}. {suggestion(value, known)}Choose from {', '.join(known)}.")
    return value


def suggestion(value: object, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(str(value).lower(), list(known), n=1)
    return f"Did you mean {close[0]}? " if close else ""


class UnstatedInt(int):
    """A default that reads as a number, and yet can be told from the same number when a user states it."""

    def __call__(self) -> int:
        """scikit-learn allows a default of a type of its own only if it is callable."""
        return int(self)


class UnstatedFloat(float):
    """Like `UnstatedInt`."""

    def __call__(self) -> float:
        return float(self)


def is_stated(value: object) -> bool:
    return not isinstance(value, UnstatedInt | UnstatedFloat)
