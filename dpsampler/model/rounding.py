"""Finding the step to which a column was rounded.

Only the gaps between values are used, never their digits, so no answer depends on units or origin.
"""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.errors import InputError

_SLACK = 0.02  # Of a step: how far from a grid a value may be, and still be on it.
_NEAR = 0.2  # Likewise: how far the values of a cluster about a point of the grid may be.
_NEARLY_ALL, _LEAST_HEAPS, _LEAST_ROWS = 0.9, 4, 30


class Heaping(NamedTuple):
    """Data of mixed precision: most values lie on a grid that is coarser than the others need."""

    step: float
    off_grid: int  # Rows that are off that grid.
    decisive: bool  # Whether they are so few, as imputed values would be, that the grid counts as the rounding.


def resolution_of(values: Floats, given: float | None) -> float:
    """The step to which `values` were rounded, unless it is `given`; zero where no two are equal.

    Without ties the posterior is proper as it is, and intervals would change it by next to nothing.
    """
    if given is not None:
        if given > 10 * np.ptp(values):
            raise InputError(f"the resolution {given:g} is far wider than the data's range. Check its units.")
        return float(given)
    distinct = _tally(values)[0]
    if len(distinct) == len(values):
        return 0.0
    if len(distinct) < 3:
        raise InputError(
            f"the {len(values):,} values take only {len(distinct)} distinct ones, too few to tell how they "
            "were rounded. If they are measurements, give the step with --resolution."
        )
    found = heaping(values)
    return found.step if found and found.decisive else _finest_step(distinct)


def heaping(values: Floats) -> Heaping | None:
    """The grid of the commonest values, if it holds far more rows than chance would put there."""
    distinct, counts = _tally(values)
    if len(distinct) < _LEAST_HEAPS:
        return None
    is_heap = counts >= max(np.sort(counts)[-2] / 4, 2)
    heaps = distinct[is_heap]
    if len(heaps) < _LEAST_HEAPS:
        return None
    gaps = np.diff(heaps)
    alike = np.searchsorted(ordered := np.sort(gaps), ordered * (1 + 2 * _SLACK)) - np.arange(len(gaps))
    usual = np.abs(gaps / ordered[alike.argmax()] - 1) < 2 * _SLACK
    if usual.sum() < _LEAST_HEAPS - 1:
        return None
    step, finest = _tidy(float(np.median(gaps[usual])), _noise(values)), _finest_step(distinct)
    anchor = heaps[:-1][np.argmin(np.abs(gaps - step))]
    places = (distinct - anchor) / step
    offsets = np.abs(places - np.round(places))
    stray = offsets > min(_SLACK, 0.5 * finest / step)
    if stray.sum() >= _LEAST_HEAPS and offsets.max() < _NEAR:
        return None  # Evenly spaced, narrow clusters.
    # The commonest value has no vote: it may be an imputed mean, or a zero that stands for "none".
    votes = np.where(np.arange(len(counts)) == counts.argmax(), 0, counts)
    share = votes[~stray].sum() / votes.sum()
    if votes[~stray].sum() < _LEAST_ROWS or share < 0.3 + finest / step:
        return None
    return Heaping(step, int(counts[stray].sum()), bool(share >= _NEARLY_ALL))


def _noise(values: Floats) -> float:
    """As between 0.1 + 0.2 and 0.3."""
    return 4 * float(np.spacing(np.abs(values).max()))


def _tally(values: Floats) -> tuple[Floats, Ints]:
    """The values that differ by more than noise, in order, and how often each occurs."""
    ordered = np.sort(values)
    firsts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > _noise(values))
    return ordered[firsts], np.diff(firsts, append=len(values))


def _finest_step(distinct: Floats) -> float:
    gaps = np.sort(np.diff(distinct))
    for parts in range(1, 21):
        step = _common_step(gaps, gaps[0] / parts)
        if step is not None:
            return _tidy(step, _noise(distinct))
    return float(gaps[0])  # No grid, as when rounded values were then transformed.


def _tidy(step: float, noise: float) -> float:
    short = float(f"{step:.3g}")
    return short if abs(short - step) < 1e-4 * step + noise else step


def _common_step(gaps: Floats, guess: float) -> float | None:
    """The step near `guess` of which the sorted gaps are multiples, if there is one."""
    for most in (3, 30, 300):  # Each pass makes the step precise enough to count the next one's multiples.
        near = gaps[: max(int(np.searchsorted(gaps, most * guess)), 1)]
        multiples = np.round(near / guess)
        guess = float(near.sum() / multiples.sum())
        if np.abs(near / guess - multiples).max() > _SLACK:
            return None
    return guess
