"""Columns of categories. Each cell becomes the number of its level, and the levels keep the user's text."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats
from dpsampler.data.cells import PLAIN, is_missing
from dpsampler.data.codes import MissingCodes
from dpsampler.data.columns import folded
from dpsampler.data.wording import quoted
from dpsampler.errors import InputError

Levels = tuple[str, ...]  # Of one column, in order. A column of numbers has none.

MOST_LEVELS = 100  # A column with more names its rows, or is a measurement.
ABSENT_TYPES = frozenset({"NoneType", "NAType", "NaTType", "MaskedConstant"})
_ANSWERS = frozenset({"none", "nil", "-", "--", "---", "–", "—"})  # Among numbers these mean "missing".
_DIGITS = re.compile(r"(\d{1,18})")


def level_text(entry: object) -> str | None:
    """The level that a cell names, or None if it is missing. A whole number is written alike whatever its type."""
    if isinstance(entry, str | bytes):
        text = (entry.decode("utf-8", "replace") if isinstance(entry, bytes) else entry).strip()
        return None if is_missing(text) and text.lower() not in _ANSWERS else str(text)
    if isinstance(entry, bool | np.bool_ | np.timedelta64 | np.datetime64):
        return None if str(entry) == "NaT" else str(entry)
    if isinstance(entry, Integral):
        return str(int(entry))
    if isinstance(entry, Real | Decimal):
        return None if math.isnan(entry) else str(int(float(entry))) if float(entry).is_integer() else str(entry)
    return None if type(entry).__name__ in ABSENT_TYPES else str(entry)


def encoded(
    entries: Sequence[Any] | NDArray[Any], name: str, codes: MissingCodes | None = None
) -> tuple[Floats, Levels]:
    """The number of each entry's level, or NaN; and the levels, with any numbers in them in order of size."""
    if getattr(entries, "ndim", 1) > 1:
        raise InputError(f"Column {quoted(name)} holds nested values. Give one category for each row.")
    texts = [level_text(entry) for entry in entries]
    seen = [text for text in dict.fromkeys(texts) if text is not None]
    if codes:
        seen = [text for text, masked in zip(seen, codes.mask_cells(seen), strict=True) if masked is text]
        numbers = np.array([float(text) if PLAIN.fullmatch(text) else math.nan for text in seen])
        coded = np.isnan(codes.mask_values(numbers)) & ~np.isnan(numbers)
        seen = [text for text, is_code in zip(seen, coded, strict=True) if not is_code]
    if len(seen) > MOST_LEVELS:
        raise InputError(
            f"Column {quoted(name)} has {len(seen):,} different values, and a column of categories may have "
            f"{MOST_LEVELS}. If it names the rows or is a measurement, leave it out of the categories; else merge its "
            "rare levels."
        )
    levels = tuple(sorted(seen, key=_natural_order))
    places: dict[str | None, int] = {level: place for place, level in enumerate(levels)}
    return np.array([places.get(text, math.nan) for text in texts], float), levels


def _natural_order(text: str) -> tuple[float, list[Any], str]:
    """Numbers by size; then words, in which "dose 9" comes before "dose 10"."""
    parts = [int(part) if place % 2 else part for place, part in enumerate(_DIGITS.split(text.casefold()))]
    return float(text) if PLAIN.fullmatch(text) else math.inf, parts, text


def seen_only(values: Floats, levels: Sequence[Levels]) -> tuple[Floats, tuple[Levels, ...]]:
    """The table (n, d) and its levels, less those that no row has."""
    values, kept = values.copy(), list(levels)
    for column, each in enumerate(levels):
        if each:
            known = ~np.isnan(values[:, column])
            seen, values[known, column] = np.unique(values[known, column], return_inverse=True)
            kept[column] = tuple(each[int(place)] for place in seen)
    return values, tuple(kept)


def decoded(values: Floats, levels: Sequence[Levels]) -> NDArray[Any]:
    """Rows (n, d) with text for their categories, and None where one is missing. Without any, they are as they were."""
    if not any(levels):
        return values
    table = values.astype(object)
    for column, each in enumerate(levels):
        if each:
            places = np.nan_to_num(values[:, column], nan=len(each)).astype(np.int64)
            table[:, column] = np.array([*each, None], object)[places]
    return table


def cautions_on_levels(values: Floats, names: Sequence[str], levels: Sequence[Levels]) -> list[str]:
    """On levels that may be one, and on columns that may name their rows."""
    cautions = []
    for name, each, column in zip(names, levels, values.T, strict=True):
        keys = [str(float(level)) if PLAIN.fullmatch(level) else folded(level) for level in each]
        tally, rows = Counter(keys), int(np.count_nonzero(~np.isnan(column)))
        if repeated := next((key for key in keys if tally[key] > 1), None):
            one, other, *_ = (quoted(level) for level, key in zip(each, keys, strict=True) if key == repeated)
            cautions.append(f"In column {quoted(name)}, {one} and {other} are two levels. If they are one, edit them.")
        if len(each) > max(rows / 2, 10):
            cautions.append(
                f"Column {quoted(name)} has {len(each)} levels in {rows} rows. If it names the rows or is a "
                "measurement, leave it out of the categories."
            )
    return cautions
