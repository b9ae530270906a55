"""Finding the step to which a column was rounded.

Only the gaps between values are used, so no answer depends on units or origin. Far outliers have no say: they may be
codes, and beside a large one all other values would seem equal.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.data.outliers import far_values
from dpsampler.errors import InputError

_SLACK = 0.02  # Of a step: how far from a grid a value may be, and still be on it.
_NEAR = 0.2  # Likewise: how far the values of a cluster about a point of the grid may be.
_NEARLY_ALL, _LEAST_HEAPS, _LEAST_ROWS = 0.9, 4, 30
_COARSER = (10, 5, 2.5, 2, 1)  # Grids of heaps are sought at these multiples of the step that was found.
_COARSEST = 0.6  # In standard deviations of the data.
_LEAST_HEAP, _LEAST_BETWEEN = 8, 0.05  # The rows of a heap; and the share of all rows that lie well off its grid.
_LEAST_OCCUPIED = 0.8  # Of the points of a grid of heaps, within the bulk of the data.
_MULTIPLES = (3, 30, 300)  # Of a step: the widest gaps that each pass checks.
_LEAST_CHECKED = 8  # Fewer gaps can be near multiples of a step by chance.
_MOST_PARTS = 1_000_000  # Of the smallest gap, among which the step of a sparse grid is sought.
_MOST_GAPS = 1000  # The smallest so many settle it.
_BY_CHANCE = 1e-6  # How likely it may be that values on no grid fit the one that is found.
_LEAST_COARSER = 3.0  # How many times wider than the written step an earlier one must be, to be told from it.
_REWRITING = 0.8  # Of the written step: how far it may have moved a value, by rounding or by truncation.
_SINGLE_DIGITS = 7  # Numbers of up to so many digits can be told again from their single-precision form.


class Heaping(NamedTuple):
    """Data of mixed precision: most values lie on a grid that is coarser than the others need."""

    step: float
    off_grid: int  # Rows that are off that grid.
    decisive: bool  # Whether the grid counts as the rounding.


def resolution_of(values: Floats, given: float | None) -> float:
    """The step to which `values` were rounded, unless it is `given`; zero where no two are equal.

    Without ties the posterior is proper as it is, and intervals would change it by next to nothing.
    """
    if given is not None:
        if given > 10 * np.ptp(values):
            raise InputError(f"the resolution {given:g} is far wider than the data's range. Check its units.")
        return float(given)
    far = far_values(values)
    bulk = _as_written(values[~far])
    distinct = _tally(bulk)[0]
    if len(distinct) + len(np.unique(values[far])) == len(values):
        return 0.0
    if len(distinct) < 3:
        raise InputError(
            f"the {len(values):,} values take only {len(distinct)} distinct ones, too few to tell how they "
            "were rounded. If they are measurements, give the step with --resolution."
        )
    found = _heaping(bulk)
    if found and found.decisive:
        return found.step
    finest = _finest_step(distinct, sparse=2 * len(distinct) > len(bulk))
    return _step_before_conversion(distinct, finest) or finest


def heaping(values: Floats) -> Heaping | None:
    """The grid of the commonest values, if it holds far more rows than chance would put there."""
    return _heaping(_as_written(values[~far_values(values)]))


def _as_written(values: Floats) -> Floats:
    """Decimals that were once stored in single precision, without that error: 10.4 for 10.399999618530273."""
    with np.errstate(over="ignore"):
        singles = values.astype(np.float32)
    last_bits_used = (singles.view(np.uint32) & 7).any()  # Halves, quarters and whole numbers are stored exactly.
    if not (np.array_equal(singles, values) and last_bits_used):
        return values
    distinct, which = np.unique(singles, return_inverse=True)
    written = distinct.astype(str).astype(float)
    short = np.array([float(f"{value:.{_SINGLE_DIGITS}g}") == value for value in written])
    return written[which] if short[which].mean() >= _NEARLY_ALL else values


def _heaping(values: Floats) -> Heaping | None:
    """People favour round numbers, often at several scales: tens, and among those the fifties.

    Each heap that the rounding does not explain would become a narrow component. So the coarsest grid of heaps counts
    as the rounding, unless it is so coarse that it would blur the shape of the data.
    """
    distinct, counts = _tally(values)
    if len(distinct) < _LEAST_HEAPS or counts.max() < 2:
        return None
    found = _grid_of_commonest(values, distinct, counts)
    finest = _finest_step(distinct)
    base = found.step if found else _step_before_conversion(distinct, finest) or finest
    for step in (base * times for times in _COARSER if base * times <= _COARSEST * values.std()):
        if off_grid := _rows_between_heaps(distinct, counts, step):
            return Heaping(_tidy(step, _noise(values)), off_grid, True)
    return found


def _rows_between_heaps(distinct: Floats, counts: Ints, step: float) -> int:
    """If most points of a grid with this step stand far above all the values around them; otherwise zero."""
    places = (distinct - distinct[counts.argmax()]) / step
    offsets = np.abs(places - np.round(places))
    on_grid = offsets < _SLACK
    low, high = places[np.searchsorted(np.cumsum(counts), np.array([0.1, 0.9]) * counts.sum())]
    occupied = np.count_nonzero(on_grid & (counts > 1) & (places > low - _SLACK) & (places < high + _SLACK))
    if occupied < _LEAST_OCCUPIED * (high - low) or counts[offsets > _NEAR].sum() < _LEAST_BETWEEN * counts.sum():
        return 0  # These may be evenly spaced, narrow clusters.
    points = np.flatnonzero(on_grid & (counts >= _LEAST_HEAP))
    firsts, ends = (np.searchsorted(places, places[points] + side * (0.5 + _SLACK)) for side in (-1, 1))
    others = np.where(on_grid, 0, counts)
    around = np.array([others[first:end].max() for first, end in zip(firsts, ends, strict=True)])
    stands_out = (counts[points] >= 2 * around) & (counts[points] - around >= 2.5 * np.sqrt(counts[points]))
    return int(others.sum()) if stands_out.sum() >= max(_LEAST_HEAPS, len(points) / 2) else 0


def _grid_of_commonest(values: Floats, distinct: Floats, counts: Ints) -> Heaping | None:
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


def _finest_step(distinct: Floats, sparse: bool = False) -> float:
    """If the values are `sparse`, with most of them seen once, even the nearest two may be many steps apart."""
    gaps = np.sort(np.diff(distinct))
    step = next(filter(None, (_common_step(gaps, gaps[0] / parts) for parts in range(1, 21))), None)
    n_checked = 0 if step is None else int(np.searchsorted(gaps, _MULTIPLES[-1] * step))
    if sparse and n_checked < min(_LEAST_CHECKED, len(gaps)):
        exact = _exact_divisor(gaps, _noise(distinct))
        if exact and not (step and math.isclose(exact, step, rel_tol=_SLACK)):
            return _tidy(exact, 0.0)
    if step is None:
        return float(gaps[0])  # No grid, as when rounded values were then transformed.
    return _tidy(step, _noise(distinct))


def _step_before_conversion(distinct: Floats, finest: float) -> float | None:
    """That of values which were rounded, converted and rounded again: seconds, say, as minutes to three decimals.

    Nearly every point of such a grid is written in one way, which tells it from evenly spaced, narrow clusters.
    """
    points = distinct[np.diff(distinct, prepend=-np.inf) > 1.5 * finest]
    if len(points) < max(_NEARLY_ALL * len(distinct), _LEAST_CHECKED):
        return None
    gaps = np.diff(points)
    step = float(gaps[gaps < gaps.min() + 2.5 * finest].mean())
    if step < _LEAST_COARSER * finest:
        return None
    places = np.append(0, np.cumsum(np.round(gaps / step)))
    step, origin = np.polyfit(places, points - points[0], 1)
    by_chance = (len(points) - 2) * math.log(2 * _REWRITING * finest / step)
    fits = np.ptp(points - points[0] - origin - step * places) < 2 * _REWRITING * finest
    return float(f"{step:.4g}") if fits and by_chance < math.log(_BY_CHANCE) else None


def _exact_divisor(gaps: Floats, noise: float) -> float | None:
    """The largest step of which the sorted gaps are multiples to within `noise`, unless that could be chance.

    This is Euclid's algorithm with errors. Each gap in turn divides the step further, and then makes it more precise.
    """
    step, error, log_chance = float(gaps[0]), noise, 0.0
    for gap in map(float, gaps[1:_MOST_GAPS]):
        ratio, doubt = Fraction(gap / step), (noise + error * gap / step) / step
        if doubt > _SLACK:
            break  # This gap and all wider ones are too many steps to count.
        parts = next(q for q in _denominators(ratio) if abs(q * ratio - round(q * ratio)) <= q * doubt)
        log_chance += math.log(min(2 * doubt * parts**2, 1.0))
        multiple = round(parts * ratio)
        step, error = gap / multiple, noise / multiple
        if step * _MOST_PARTS < gaps[0] or noise > _SLACK * step:
            return None
    return step if log_chance < math.log(_BY_CHANCE) else None


def _denominators(ratio: Fraction) -> Iterator[int]:
    """Those of the best rational approximations, from the continued fraction. The last is that of `ratio` itself."""
    before, current = 0, 1
    while rest := ratio % 1:
        yield current
        ratio = 1 / rest
        before, current = current, int(ratio) * current + before
    yield current


def _tidy(step: float, noise: float) -> float:
    short = float(f"{step:.3g}")
    return short if abs(short - step) < 1e-4 * step + noise else step


def _common_step(gaps: Floats, guess: float) -> float | None:
    """The step near `guess` of which the sorted gaps are multiples, if there is one."""
    for most in _MULTIPLES:  # Each pass makes the step precise enough to count the next one's multiples.
        near = gaps[: max(int(np.searchsorted(gaps, most * guess)), 1)]
        multiples = np.round(near / guess)
        guess = float(near.sum() / multiples.sum())
        if np.abs(near / guess - multiples).max() > _SLACK:
            return None
    return guess
