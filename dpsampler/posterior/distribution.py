"""The distribution function, quantiles and modes. They are defined for one column."""

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.data.outliers import bulk_values
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.mixtures import Mixtures
from dpsampler.posterior import density
from dpsampler.posterior.density import Band
from dpsampler.posterior.montecarlo import Probabilities, tabulate
from dpsampler.posterior.run import Run

QUANTILE_BAND_DRAWS = 4000
MODE_DRAWS = 2000
_MOST_POINTS = 3000
_MODE_BLOCK = 25
_MANY_COMPONENTS = 12  # With more, the grids grow too, and the draws used fall in proportion.


def _thinned(run: Run, most: int) -> Run:
    return run.thinned(int(most * min(_MANY_COMPONENTS / run.outcome.draws.k.mean(), 1)))


def cdfs(kernel: BaseKernel, mixtures: Mixtures, x: Floats) -> Floats:
    """The distribution function of each mixture at the points `x` (G, 1): shape (N, G)."""
    result = np.empty((len(mixtures.k), len(x)))
    for chosen, weights, terms in density.by_component(kernel.cdf, mixtures, np.floor(x) if kernel.discrete else x):
        result[chosen] = np.einsum("nk,nkg->ng", weights, terms)
    return np.minimum(result, 1.0, out=result)


def _bracket(run: Run, shares: Floats, each: bool) -> Floats:
    """Points from below all the quantiles to above them: those of `each` draw, or else of the draws' mean."""
    y, first = run.written[:, 0], run.outcome.draws.table[:1, 1:]
    reach = max(np.ptp(y) or float(run.kernel.spread(first)[0, 0]), float(run.kernel.discrete))
    points = [*np.quantile(y, np.linspace(0, 1, 17)), *_ladder(y)]
    for _ in range(150):
        ends = np.array([[y.min() - reach], [y.max() + reach]])
        ends = np.round(ends) if run.kernel.discrete else ends
        points += list(ends[:, 0])
        found = density.table(run, ends, cdfs) if each else density.mean(run, ends, cdfs)[None]
        if found[:, 0].max() < shares.min() and found[:, 1].min() >= shares.max():
            break
        reach *= 4
    return density.on_support(run, np.array(points))


def _ladder(y: Floats) -> Floats:
    """Points at distances from the bulk that grow fourfold. Halving a gap to a far outlier would take too long."""
    bulk = bulk_values(y)
    if len(bulk) == len(y):
        return np.empty(0)
    distances = np.ptp(bulk) * 4.0 ** np.arange(-1, np.log(np.ptp(y) / np.ptp(bulk)) / np.log(4))
    return np.concatenate([bulk.min() - distances, bulk.max() + distances])


def quantiles(run: Run, shares: Floats) -> Floats:
    """Of the predictive distribution: the least x at which the mean distribution function reaches each share.

    Newton's method, kept inside a bracket; for a discrete kernel, bisection of the whole numbers.
    """
    if not len(shares):
        return shares
    grid, discrete = _bracket(run, shares, each=False), run.kernel.discrete
    above = np.searchsorted(density.mean(run, grid[:, None], cdfs), shares).clip(1, len(grid) - 1)
    low, high = grid[above - 1], grid[above]
    x, waiting = (low + high) / 2, np.arange(len(shares))
    for _ in range(400):
        at, share = np.floor(x[waiting]) if discrete else x[waiting], shares[waiting]
        excess = density.mean(run, at[:, None], cdfs) - share
        low[waiting[excess < 0]], high[waiting[excess >= 0]] = at[excess < 0], at[excess >= 0]
        left, right = low[waiting], high[waiting]
        following = (left + right) / 2
        if discrete:
            done = right - left <= 1
        else:
            with np.errstate(all="ignore"):
                newton = at - excess / density.mean(run, at[:, None])
            following = np.where((newton > left) & (newton < right), newton, following)
            done = np.abs(excess) < 1e-10 * np.minimum(share, 1 - share) + 1e-15 * share
            done |= (following <= left) | (following >= right)
        x[waiting] = np.where(done, at, following)
        waiting = waiting[~done]
        if not len(waiting):
            break
    return high if discrete else x


def quantile_band(run: Run, shares: Floats, level: float) -> Band:
    """The posterior of the population's quantiles: each draw has its own."""
    run = _thinned(run, QUANTILE_BAND_DRAWS)
    tables = (draw_quantiles(run, part) for part in density.in_parts(shares, 16))
    band = density.joined([density.summarized(run, iter([values]), values.shape[1], level) for values in tables])
    if run.kernel.discrete:
        return band._replace(lower=np.floor(band.lower), median=np.floor(band.median), upper=np.ceil(band.upper))
    return band


def draw_quantiles(run: Run, shares: Floats) -> Floats:
    """Shape (draws, shares).

    A kernel evaluates all components at the same points, so the draws share one grid. Its cells are halved
    until those that hold a quantile are narrow beside its posterior spread, and hold little probability.
    """
    if not len(shares):
        return np.empty((run.count, 0))
    grid = _bracket(run, shares, each=True)
    values, rows = density.table(run, grid[:, None], cdfs), np.arange(run.count)[:, None]
    for _ in range(80):
        above = np.column_stack([(values < share).sum(axis=1) for share in shares]).clip(1, len(grid) - 1)
        low, width, start = grid[above - 1], np.diff(grid)[above - 1], values[rows, above - 1]
        rise = np.maximum(values[rows, above] - start, 1e-300)
        found = low + width * np.clip(shares - start, 0, rise) / rise
        if run.kernel.discrete:
            found, coarse = np.maximum(np.ceil(found), low + 1), width > 1
        else:
            first, median, third = np.quantile(found, [0.25, 0.5, 0.75], axis=0)
            coarse = 12 * width > third - first + np.abs(found - median)
            coarse |= rise > 0.05 * np.minimum(shares, 1 - shares)
        fresh = np.setdiff1d(density.on_support(run, (low + width / 2)[coarse]), grid)
        if not len(fresh) or len(grid) + len(fresh) > _MOST_POINTS:
            break
        grid, order = np.unique(np.concatenate([grid, fresh]), return_index=True)
        values = np.hstack([values, density.table(run, fresh[:, None], cdfs)])[:, order]
    return found


def modes(run: Run) -> Probabilities:
    run = _thinned(run, MODE_DRAWS)
    return tabulate(count_modes(run), run.outcome.iid)


def count_modes(run: Run) -> Ints:
    """The local maxima of each draw's own K components, on a grid that has points in and around every one."""
    draws, kernel, y = run.outcome.draws, run.kernel, bulk_values(run.written[:, 0])
    even, counts, order = np.linspace(y.min(), y.max(), 100), np.empty(run.count, np.int64), np.argsort(draws.k)
    for start in range(0, run.count, _MODE_BLOCK):
        chosen = order[start : start + _MODE_BLOCK]
        some = draws.take(chosen)
        around = kernel.location(some.table[:, 1:]) + kernel.spread(some.table[:, 1:]) * np.array([-1.5, 0, 1.5])
        values = _padded_densities(kernel, some, density.on_support(run, np.append(even, around)))
        steps = np.diff(values)
        slopes = np.sign(steps) * (np.abs(steps) > 1e-12 * values[:, 1:])
        owner, place = np.nonzero(slopes)
        signs = slopes[owner, place]  # Without the flat stretches. Each draw's begin with a rise and end with a fall.
        counts[chosen] = np.bincount(owner[1:][signs[1:] < signs[:-1]], minlength=len(chosen))
    return counts


def _padded_densities(kernel: BaseKernel, mixtures: Mixtures, grid: Floats) -> Floats:
    """With a zero at either end, so that a maximum at the edge of the support counts."""
    return np.pad(density.densities(kernel, mixtures, grid[:, None]), ((0, 0), (1, 1)))
