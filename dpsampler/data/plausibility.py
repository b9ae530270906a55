"""Cautions on values that are valid numbers, yet may not be measurements: identifiers, codes and far outliers."""

import re
from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.data import roles
from dpsampler.data.outliers import far_values
from dpsampler.data.wording import counted, quoted

# Runs of nines, eights or sevens; well logs' -999.25; and the limits of whole numbers of 16 and 32 bits.
_CODE = re.compile(
    r"-9|-?(?:9{2,}[678]?(?:\.9+)?|9\.99+|8{3,}|7{3,}|999\.25|3276[78]|65535|214748364[78]|4294967295)|-6{3,}"
)
# NetCDF's default, the largest floats, Surfer's blank, and the powers of ten of climate and GIS files.
_FILL = re.compile(r"-?(?:9\.97e\+36|3\.40e\+38|1\.70e\+38|1\.80e\+308|9\.22e\+18|(?:1\.00|9\.9\d)e\+[2-9]\d+)")
_CODE_GAP = 0.5  # In ranges of the other values: how far a number that is spelled like a code must be from them.
_LEAST_OTHERS = 3  # Distinct values, without which nothing stands apart.
_NEIGHBOURS, _PILE_RATIO = (
    10,
    5,
)  # An extreme value is a pile if it is so many times as common as any of its neighbours.
_FAR_ERRORS = 5.0  # A value within so many of its standard errors of the median is no outlier.
_MOST_NAMED = 3  # Codes, in each column.
_MOST_PAIRED = 10  # Columns. A wider table is no frequency table.


def cautions_on(
    values: Floats,
    names: Sequence[str],
    lines: Ints,
    unit: str,
    unread: Sequence[tuple[str, str]] = (),
    qualifiers: Mapping[str, Floats] | None = None,
) -> list[str]:
    """Sentences on the finite `values` (n, columns). `unread` has the frequency tables found among other columns.

    `qualifiers` has the columns that were read beside them, by role. With those, only codes and outliers count.
    """
    if qualifiers:
        return [
            text
            for j, (name, column) in enumerate(zip(names, values.T, strict=True))
            for text in _extremes(column, name, lines, unit, False, _explained(column, j, qualifiers))
        ]
    samples = [roles.Sample(name, column) for name, column in zip(names, values.T, strict=True)]
    pairs = permutations(samples, 2) if len(samples) <= _MOST_PAIRED else ()
    tables = [*unread, *((a.name, b.name) for a, b in pairs if roles.is_frequency_table(a, b))][:1]
    cautions = [roles.frequency_caution(*table) for table in tables]
    for name, column in samples:
        if not roles.is_identifier(column):
            cautions += _extremes(column, name, lines, unit)
        elif not any(name in table for table in tables):
            cautions.append(
                f"Column {quoted(name)} looks like an identifier, not a measurement: it runs through the whole numbers "
                f"from {column.min():.0f} to {column.max():.0f}. If so, leave it out."
            )
    return cautions


def number_text(value: float) -> str:
    """The shortest text that `--na` takes for this value."""
    with np.errstate(over="ignore"):
        single = np.float32(value)
    exact_whole = abs(value) < 1e15 and float(value).is_integer()
    text = repr(float(str(single)) if float(single) == value and not exact_whole else float(value))
    return text.removesuffix(".0") if abs(value) < 1e15 else np.format_float_scientific(float(text), trim="-")


def _explained(column: Floats, place: int, qualifiers: Mapping[str, Floats]) -> NDArray[np.bool_]:
    """Which values may be far from the rest only for their errors, their trials or their exposure."""
    if (errors := qualifiers.get("errors")) is not None:
        return np.asarray(np.abs(column / 2 - np.median(column) / 2) < _FAR_ERRORS / 2 * errors[:, place])
    sizes = qualifiers.get("trials", qualifiers.get("exposure"))
    return np.zeros(len(column), bool) if sizes is None else far_values(column) & ~far_values(column / sizes)


def _extremes(
    column: Floats, name: str, lines: Ints, unit: str, piles: bool = True, explained: NDArray[np.bool_] | None = None
) -> list[str]:
    def holds(rows: NDArray[np.bool_]) -> str:
        count, first = int(rows.sum()), int(rows.argmax())
        where = f"{'first on ' * (count > 1)}{unit} {lines[first]}"
        return f"Column {quoted(name)} holds {number_text(column[first])} in {counted(count, 'row')} ({where})"

    far = far_values(column)
    codes = _codes(column, far)
    cautions = [
        f"{holds(column == code)}, which looks like {'a fill value' if _FILL.fullmatch(f'{code:.2e}') else 'a code'} "
        f"for missing data. It is taken as a value; {_how_to_drop(code, unit)}."
        for code in codes[:_MOST_NAMED]
    ]
    coded = np.isin(column, codes)
    rest, far = column[~coded & ~far], far & ~(coded if explained is None else coded | explained)
    if far.any():
        first = column[far.argmax()]
        n_others = int(np.count_nonzero(far & (column != first)))
        cautions.append(
            f"{holds(column == first)}{f' and other far values in {n_others:,} more' * bool(n_others)}, while the rest "
            f"lie from {rest.min():.6g} to {rest.max():.6g}. It is taken as a true outlier; "
            f"{_how_to_drop(first, unit)}."
        )
    for value, end in _piles(rest) if piles else ():
        cautions.append(
            f"{holds(column == value)}, far more than any value near it. If that is an instrument's {end}, the true "
            "values lie beyond it, and the spike there shows only their share."
        )
    return cautions


def _how_to_drop(value: float, unit: str) -> str:
    python = " (in Python, replace it with NaN)" if unit == "position" else ""
    return f"to leave it out, give --na {number_text(value)}{python}"


def _codes(column: Floats, far: NDArray[np.bool_]) -> list[float]:
    """The extreme values that are spelled like a code and stand apart from the rest, commonest first."""
    distinct, counts = np.unique(column, return_counts=True)
    ends = np.unique(np.concatenate([distinct[:_MOST_NAMED], distinct[-_MOST_NAMED:]]))
    spelled = [x for x in map(float, ends) if _CODE.fullmatch(number_text(x)) or _FILL.fullmatch(f"{x:.2e}")]
    others = np.setdiff1d(column[~far], [*spelled, -1.0])
    if len(others) < _LEAST_OTHERS:
        return [x for x in spelled if _FILL.fullmatch(f"{x:.2e}") and len(others)]
    low, high = float(others[0]), float(others[-1])
    repeats = dict(zip(ends.tolist(), counts[np.searchsorted(distinct, ends)].tolist(), strict=True))
    piled = [value for value, _ in _piles(column[~far])]
    codes = [
        x
        for x in spelled
        if max(low - x, x - high) > _CODE_GAP * (high - low)
        or (x < 0 <= low and (repeats[x] > 1 or x <= -99))  # Where nothing else is negative.
        or (x in piled and not 0 < x < 1000 and x not in (32767, 65535))  # Those are as often a ceiling.
    ]
    if repeats.get(-1.0, 0) > 1 and low >= 0 and (-1.0 in piled or low > 1):
        codes.append(-1.0)
    return sorted(codes, key=lambda x: -repeats[x])


def _piles(column: Floats) -> list[tuple[float, str]]:
    """The least and the greatest value, if far more rows hold it than any near it. Many zeros are no surprise."""
    distinct, counts = np.unique(column, return_counts=True)
    if len(distinct) <= _NEIGHBOURS:
        return []
    piles = []
    if counts[-1] >= _PILE_RATIO * counts[-_NEIGHBOURS - 1 : -1].max() and distinct[-1] != 0:
        piles.append((float(distinct[-1]), "ceiling"))
    # A count with a long tail is also by far commonest at its least value, which is 0 or 1.
    if counts[0] >= _PILE_RATIO * counts[1 : _NEIGHBOURS + 1].max() and distinct[0] not in (0, 1):
        piles.append((float(distinct[0]), "floor"))
    return piles
