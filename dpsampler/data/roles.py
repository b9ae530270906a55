"""Recognise columns of numbers that are not measurements: identifiers, and the frequencies of another column."""

import re
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.data.columns import folded
from dpsampler.data.wording import quoted

_LEAST_IN_ORDER, _LEAST_SHUFFLED = 5, 10  # Fewer measurements can be consecutive by chance.
_LEAST_UNIT_STEPS = 0.8  # Of the steps between identifiers, where some rows were deleted.
_LEAST_TABLE, _LEAST_UNNAMED_TABLE = 3, 8  # Rows of a frequency table.
_LEAST_SMOOTHNESS = 0.6  # The correlation of neighbouring counts in a histogram. That of a sample is near zero.

_FREQUENCY = re.compile(r"(?:abs\w* )?(?:counts?|freq|freqs|frequenc(?:y|ies)|tally|häufigkeit|effectifs?|frecuencia)")
_MAYBE_FREQUENCY = re.compile(r"[nf#]|cnt|num|number|anzahl|cases|occurrences|(?:n|no|num|number) .+|.+ counts?")
_INDEX = re.compile(
    r"(?:.+ )?(?:id|idx|index|no|nr|key|row|obs|bib|case|subject|participant|patient|sample|record|plot|site|trial|run"
    r"|rank|year|month|week|day|date|hour|time|t|step|frame)|[#i]|unnamed 0|"
)


class Sample(NamedTuple):
    """A numeric column's name, and its values in the first rows or in all, with NaN where there is none."""

    name: str
    values: Floats


def _words(name: str) -> str:
    """As "subject id" for Subject_ID or subjectId."""
    return " ".join(re.findall(r"[^\W_]+|#", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def are_distinct_whole_numbers(values: Floats) -> bool:
    """What the first rows of any identifier must show."""
    present = values[np.isfinite(values)]
    return bool((present == np.round(present)).all()) and len(np.unique(present)) == len(present)


def is_identifier(values: Floats) -> bool:
    """Whether a whole column is a run of consecutive whole numbers, in any order, and perhaps with a few gaps."""
    present = values[np.isfinite(values)]
    if len(present) < _LEAST_IN_ORDER or np.abs(present).max() > 2**53 or not are_distinct_whole_numbers(present):
        return False
    if len(present) < _LEAST_SHUFFLED:
        return bool((np.diff(present) == 1).all())
    return bool(np.mean(np.diff(np.sort(present)) == 1) >= _LEAST_UNIT_STEPS)


def could_count(values: Floats) -> bool:
    """Whether these are whole numbers from zero up, of which some exceed one."""
    present = values[np.isfinite(values)]
    return len(present) >= _LEAST_TABLE and bool(
        (present == np.round(present)).all() and present.min() >= 0 and 1 < present.max() <= 2**53
    )


def is_named_as_frequency(name: str) -> bool:
    """Whether the name alone suggests that the column says how often each row occurs."""
    return _FREQUENCY.fullmatch(_words(name)) is not None


def is_frequency_table(measured: Sample, counts: Sample) -> bool:
    """Whether `measured` lists each value once, and `counts` looks like how often it occurred."""
    if not could_count(counts.values) or is_identifier(counts.values):
        return False
    if any(name and _INDEX.fullmatch(_words(name)) for name in (measured.name, counts.name.strip("#"))):
        return False
    both = np.isfinite(measured.values) & np.isfinite(counts.values)
    values, heights = measured.values[both] / 2, counts.values[both]  # Differences of halves cannot overflow.
    if len(values) < _LEAST_TABLE or len(np.unique(values)) < len(values):
        return False
    steps = np.diff(values)
    named = is_named_as_frequency(counts.name) or _MAYBE_FREQUENCY.fullmatch(_words(counts.name))
    if not ((steps > 0).all() or (steps < 0).all()):
        return bool(named) and bool((np.diff(heights) <= 0).all())  # As pandas' value_counts sorts them.
    if named:
        return True
    if len(values) < _LEAST_UNNAMED_TABLE or np.mean(np.isclose(steps, np.median(steps))) < _LEAST_UNIT_STEPS:
        return False
    if (np.diff(heights) >= 0).all():
        return False  # A running total, or the number of a group.
    centred = heights - heights.mean()
    falls_off = heights.min() <= heights.max() / 5  # A histogram has a tail, which a series of readings seldom has.
    return bool(falls_off and centred[1:] @ centred[:-1] > _LEAST_SMOOTHNESS * (centred @ centred))


def frequency_caution(measured: str, counts: str) -> str:
    """What to tell a user who fits one or both columns of a frequency table."""
    return (
        f"Column {quoted(counts)} looks like the frequencies of {quoted(measured)}, but each row is fitted as one "
        f"observation. If so, fit {quoted(measured)} with --counts {quoted(counts)} (in Python, Observations with "
        "counts), and give bins as --lower and --upper."
    )
