"""The mixture density of each draw, and its summaries."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.mixtures import Mixtures
from dpsampler.posterior.montecarlo import Tally
from dpsampler.posterior.ranges import MARGIN, Range, main_range
from dpsampler.posterior.run import Run

BLOCK = 2000  # Draws at a time.
QUANTILE_DRAWS = 20_000  # Limits of bands use no more draws than this, which bounds their memory.
_POINTS = 512
_CELLS = 1 << 16  # Work on arrays of about this size stays in the processor's cache.
# A component with more numbers than `_WIDE` (from 8 columns) is evaluated by matrix products, which are quick only on
# blocks of about so many components and points.
_WIDE, _WIDE_COMPONENTS, _WIDE_POINTS = 40, 128, 512
_JOINT_CELLS = 20_000_000

ROUGH_DRAWS = 100  # Enough for the rough shape of the density.
_EVEN_POINTS, _MOST_POINTS = 201, 800  # Of a grid, at first and once it is refined.
_SPARSE = 4  # Off the main range, one point in this many is kept.
_TO_BOUND = 0.8  # A grid goes only this far from the data to a bound of the support, where a density may be infinite.
_DATA_POINTS, _HALVINGS = 401, 30  # Refining tries this many quantiles of the data, and then halves cells.
_UNSEEN_ERROR = 0.01  # Of a plot's height: what a straight line between points may be off by.
_PIXELS, _NEEDLE_ROWS = 2000, 0.5  # Across a plot; and less than a cluster of one row holds.
_NEEDLE_SD, _CHANCE = 3.0, 4.0  # A needle raises the sd so many times, and the mean by under so many standard errors.
_HEIGHT_TO_MEDIAN = 10  # A plot is at most about this many times as tall as the density at a typical value.

Evaluate = Callable[[BaseKernel, Mixtures, Floats], Floats]  # Like `densities`.


class Band(NamedTuple):
    """At each point: the posterior mean and sd, a credible interval, the mean's Monte Carlo error, and the median."""

    mean: Floats
    sd: Floats
    lower: Floats
    upper: Floats
    se: Floats
    median: Floats


class Curves(NamedTuple):
    """One column's density on a grid that suits it."""

    grid: Floats
    band: Band


def by_component(
    function: Callable[[Floats, Floats], Floats], mixtures: Mixtures, x: Floats, cells: int = _CELLS
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """A kernel's `function` at the points `x`, for a few mixtures of one K at a time.

    Yields which mixtures they are (N,), their weights (N, K), and the values (N, K, G).
    """
    starts, longer = mixtures.starts, max(len(x), mixtures.table.shape[1])
    wide = mixtures.table.shape[1] > _WIDE
    parts = in_parts(x, _WIDE_POINTS) if wide else [x]
    for k in np.flatnonzero(np.bincount(mixtures.k)).tolist():
        alike, size = np.flatnonzero(mixtures.k == k), max(cells // (k * longer), wide * _WIDE_COMPONENTS // k, 1)
        for start in range(0, len(alike), size):
            chosen = alike[start : start + size]
            part = mixtures.table[starts[chosen, None] + np.arange(k)]
            components = part[..., 1:].reshape(len(part) * k, -1)
            values = np.hstack([function(some, components) for some in parts]) if wide else function(x, components)
            yield chosen, part[..., 0], values.reshape(len(part), k, len(x))


def exp(logs: Floats) -> Floats:
    """Without subnormal numbers, which are a hundred times slower."""
    values = np.maximum(logs, -600.0)
    np.exp(values, out=values)
    values *= logs > -600.0
    return values


def densities(kernel: BaseKernel, mixtures: Mixtures, x: Floats) -> Floats:
    """The density of each mixture at the points `x` (G, columns): shape (N, G)."""
    result = np.empty((len(mixtures.k), len(x)))
    for chosen, weights, terms in by_component(kernel.log_pdf, mixtures, x):
        result[chosen] = np.einsum("nk,nkg->ng", weights, exp(terms))
    return result


def blocks(run: Run, x: Floats, evaluate: Evaluate = densities) -> Iterator[Floats]:
    """The densities (at most `BLOCK`, G) of all the draws, in order."""
    for start in range(0, run.count, BLOCK):
        yield evaluate(run.kernel, run.measures(start, start + BLOCK), x)


def table(run: Run, x: Floats, evaluate: Evaluate = densities) -> Floats:
    """The same, as one array."""
    return np.concatenate(list(blocks(run, x, evaluate)))


def in_parts(x: Floats, size: int = _POINTS) -> list[Floats]:
    return [x[start : start + size] for start in range(0, max(len(x), 1), size)]


def mean(run: Run, x: Floats, evaluate: Evaluate = densities) -> Floats:
    totals = [sum(values.sum(axis=0) for values in blocks(run, part, evaluate)) for part in in_parts(x)]
    return np.concatenate(totals) / run.count


def band(run: Run, x: Floats, level: float = 0.95, evaluate: Evaluate = densities) -> Band:
    return joined([summarized(run, blocks(run, part, evaluate), len(part), level) for part in in_parts(x)])


def joined(parts: list[Band]) -> Band:
    return Band(*(np.concatenate(values) for values in zip(*parts, strict=True)))


def summarized(run: Run, stream: Iterator[Floats], width: int, level: float) -> Band:
    """The band of `width` figures, whose values for all the run's draws come in blocks."""
    tally, step, kept = Tally(run.count, run.outcome.iid, width), -(-run.count // QUANTILE_DRAWS), []
    for values in stream:
        tally.add(values)
        kept.append(values[::step].T.copy())
    ordered = np.hstack(kept)
    ordered.sort()
    lower, median, upper = (_sorted_quantile(ordered, share) for share in ((1 - level) / 2, 0.5, (1 + level) / 2))
    return Band(tally.mean, tally.sd, lower, upper, tally.se, median)


def _sorted_quantile(ordered: Floats, share: float) -> Floats:
    """Sorting and looking up is several times faster than `np.quantile`."""
    below, fraction = divmod(share * (ordered.shape[1] - 1), 1)
    low, high = ordered[:, int(below)], ordered[:, min(int(below) + 1, ordered.shape[1] - 1)]
    return low + fraction * (high - low)


def simultaneous_band(run: Run, x: Floats, level: float) -> Band:
    lower, upper = simultaneous_limits(run, x, level)
    return band(run, x, level)._replace(lower=lower, upper=upper)


def simultaneous_limits(run: Run, x: Floats, level: float) -> tuple[Floats, Floats]:
    """Limits between which the density lies at all the points at once, with probability `level`.

    They are the draws' j-th least and greatest values. A fresh draw stays within these about as often as the
    draws themselves stay within the next pair, so j is the largest for which that share reaches `level`.
    """
    values = table(run.thinned(int(np.clip(_JOINT_CELLS // max(len(x), 1), 1000, QUANTILE_DRAWS))), x).T.copy()
    ordered = np.sort(values)
    enough, too_far = 0, (values.shape[1] - 1) // 2
    while too_far - enough > 1:
        j = (enough + too_far) // 2
        inside = ((values >= ordered[:, j + 1, None]) & (values <= ordered[:, -j - 2, None])).all(axis=0)
        enough, too_far = (j, too_far) if inside.mean() >= level else (enough, j)
    return ordered[:, enough].copy(), ordered[:, -enough - 1].copy()


def on_support(run: Run, points: Floats) -> Floats:
    """The distinct points, sorted; for a discrete kernel, the whole numbers nearest to them."""
    return np.unique(np.round(points) + 0.0 if run.kernel.discrete else points)


def geometric(run: Run, low: float, high: float, count: int) -> Floats:
    """Points that are even on a logarithmic axis."""
    return np.geomspace(low + run.kernel.discrete, high + run.kernel.discrete, count) - run.kernel.discrete


def curves(run: Run) -> Curves:
    return curves_on(run, default_grid(run))


def curves_on(run: Run, grid: Floats) -> Curves:
    """Less any point that lies by chance on a needle of a few draws, which a line would draw as wide as its cell."""
    found, kept = band(run, grid[:, None]), np.ones(len(grid), bool)
    if not run.kernel.discrete:
        mean_beside, sd_beside = (np.maximum(values[:-2], values[2:]) for values in (found.mean, found.sd))
        by_chance = found.mean[1:-1] - mean_beside < _CHANCE * found.se[1:-1]
        kept[1:-1] = ~(by_chance & (found.sd[1:-1] > _NEEDLE_SD * sd_beside))
    return Curves(grid[kept], Band(*(values[kept] for values in found)))


def default_grid(run: Run) -> Floats:
    """Points that span one column's data with a margin: even, with more wherever the density needs them.

    An even grid alone would step over narrow clusters that lie far apart.
    """
    y, main = run.written[:, 0], main_range(run)
    margin = MARGIN * np.ptp(y) or 3 * float(np.median(run.kernel.spread(_rough(run).table[:, 1:])))
    margin = max(margin, 1.0) if run.kernel.discrete else margin
    grid = even_grid(run, y.min() - margin, y.max() + margin)
    if main.logarithmic:
        first, last = (grid[0], grid[-1]) if main.holds(y).all() else main.with_margin(run.kernel.discrete)
        first, last = max(first, grid[0]), min(last, grid[-1])
        grid = on_support(run, np.append(grid[::_SPARSE], geometric(run, first, last, _EVEN_POINTS)[1:-1]))
    elif not main.holds(y).all():
        near = np.linspace(*main.with_margin(), _EVEN_POINTS)
        grid = on_support(run, np.append(grid[::_SPARSE], near.clip(grid[0], grid[-1])))
    return refined(run, grid, main)


def even_grid(run: Run, first: float, last: float) -> Floats:
    """From `first` to `last`, as far as the kernel's support allows."""
    y, (low, high), reach = run.written[:, 0], run.kernel.support, 1.0 if run.kernel.discrete else _TO_BOUND
    first, last = max(first, y.min() - reach * (y.min() - low)), min(last, y.max() + reach * (high - y.max()))
    return on_support(run, np.linspace(first, last, _EVEN_POINTS))


def refined(run: Run, grid: Floats, shown: Range) -> Floats:
    """With more points wherever straight lines would visibly miss the density, on a plot of the range `shown`."""
    y, some = run.written[:, 0], _without_needles(run, _rough(run), shown)

    def rough(x: Floats) -> Floats:
        return densities(run.kernel, some, x[:, None]).mean(axis=0)

    candidates = np.unique(np.quantile(y, np.linspace(0, 1, _DATA_POINTS), method="nearest"))
    candidates, values = candidates[(candidates >= grid[0]) & (candidates <= grid[-1])], rough(grid)
    if not run.kernel.discrete:  # Needles stand on the data, so a point goes beside its value unless a peak is there.
        beside = np.minimum(candidates + _finest(shown, candidates), grid[-1])
        candidates = np.where(2 * rough(beside) >= rough(candidates), beside, candidates)
    typical = candidates[shown.holds(candidates)]
    tallest = _HEIGHT_TO_MEDIAN * np.median(rough(typical)) if len(typical) and not shown.logarithmic else np.inf
    for _ in range(_HALVINGS):
        found = rough(candidates)
        height = np.maximum(min(max(values.max(), found.max(initial=0)), tallest), found)
        missed = np.abs(found - np.interp(candidates, grid, values)) > _UNSEEN_ERROR * height
        if not missed.any() or len(grid) > _MOST_POINTS:
            break
        grid, order = np.unique(np.concatenate([grid, candidates[missed]]), return_index=True)
        values = np.concatenate([values, found[missed]])[order]
        candidates = on_support(run, (grid[1:] + grid[:-1]) / 2)
    return grid


def _finest(shown: Range, x: Floats) -> Floats:
    """The least distance that a plot of the range `shown` resolves near each of `x`."""
    if shown.logarithmic:
        return np.abs(x) * np.log(shown.high / shown.low) / _PIXELS
    return np.full(len(x), (shown.high - shown.low) / _PIXELS)


def _without_needles(run: Run, mixtures: Mixtures, shown: Range) -> Mixtures:
    """A needle is a component too narrow to see, at a place where all such hold less than `_NEEDLE_ROWS` on average.

    Once a heap of ties has made narrow components likely, a draw now and then has one on a single row. The mean
    density is huge exactly there, though next to no mass is.
    """
    if run.kernel.discrete:
        return mixtures
    table = mixtures.table.copy()
    places, spreads = (each(table[:, 1:])[:, 0] for each in (run.kernel.location, run.kernel.spread))
    narrow = np.flatnonzero(spreads < _finest(shown, places))
    narrow = narrow[np.argsort(places[narrow])]
    places, reach = places[narrow], _finest(shown, places[narrow])
    rows = np.append(0, np.cumsum(table[narrow, 0])) * run.observations.total / len(mixtures.k)
    nearby = rows[np.searchsorted(places, places + reach, "right")] - rows[np.searchsorted(places, places - reach)]
    table[narrow[nearby < _NEEDLE_ROWS], 0] = 0.0
    return Mixtures(mixtures.k, table)


def _rough(run: Run) -> Mixtures:
    return run.thinned(ROUGH_DRAWS).measures(0, ROUGH_DRAWS)
