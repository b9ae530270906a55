"""The mixture density of each draw, and its pointwise summaries."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.model.kernels.base import Kernel
from dpsampler.model.mixtures import Mixtures
from dpsampler.posterior.run import Run

BLOCK = 2000  # Draws at a time.
QUANTILE_DRAWS = 20_000  # Limits of bands use no more draws than this, which bounds their memory.
_POINTS = 512
_CELLS = 1 << 16  # Work on arrays of about this size stays in the processor's cache.


class Band(NamedTuple):
    """At each point: the posterior mean and standard deviation, and the limits of a credible interval."""

    mean: Floats
    sd: Floats
    lower: Floats
    upper: Floats


class Curves(NamedTuple):
    """One column's density on a grid that suits it."""

    grid: Floats
    band: Band


def densities(kernel: Kernel, mixtures: Mixtures, x: Floats) -> Floats:
    """The density of each mixture at the points `x` (G, columns): shape (N, G)."""
    result = np.empty((len(mixtures.k), len(x)))
    for chosen, rows in mixtures.groups():
        k = rows.shape[1]
        size = max(_CELLS // (k * max(len(x), 1)), 1)
        for start in range(0, len(rows), size):
            part = rows[start : start + size]
            terms = kernel.log_pdf(x, part[..., 1:].reshape(-1, kernel.width)).reshape(len(part), k, len(x))
            terms = np.exp(terms, out=np.zeros_like(terms), where=terms > -700)
            result[chosen[start : start + size]] = np.einsum("nk,nkg->ng", part[..., 0], terms)
    return result


def blocks(run: Run, x: Floats) -> Iterator[Floats]:
    """The densities (at most `BLOCK`, G) of all the draws, in order."""
    for start in range(0, len(run.outcome.draws.k), BLOCK):
        yield densities(run.kernel, run.measures(start, start + BLOCK), x)


def _in_parts(x: Floats) -> list[Floats]:
    return [x[start : start + _POINTS] for start in range(0, max(len(x), 1), _POINTS)]


def mean(run: Run, x: Floats) -> Floats:
    totals = [sum(values.sum(axis=0) for values in blocks(run, part)) for part in _in_parts(x)]
    return np.concatenate(totals) / len(run.outcome.draws.k)


def band(run: Run, x: Floats, level: float = 0.95) -> Band:
    parts = [_band(run, part, level) for part in _in_parts(x)]
    return Band(*(np.concatenate(values) for values in zip(*parts, strict=True)))


def _band(run: Run, x: Floats, level: float) -> Band:
    count, total, squares, kept = 0, np.zeros(len(x)), np.zeros(len(x)), []
    for values in blocks(run, x):
        if count < QUANTILE_DRAWS:
            kept.append(values.T)
        count += len(values)
        total += values.sum(axis=0)
        squares += np.einsum("ng,ng->g", values, values)
    mean = total / count
    sd = np.sqrt(np.maximum(squares - total * mean, 0) / max(count - 1, 1))
    return Band(mean, sd, *np.quantile(np.hstack(kept), [(1 - level) / 2, (1 + level) / 2], axis=1))


def curves(run: Run) -> Curves:
    grid = _default_grid(run)
    return Curves(grid, band(run, grid[:, None]))


def _default_grid(run: Run) -> Floats:
    """Points that span one column's data with a margin: even, with more wherever the density needs them.

    An even grid alone would step over narrow clusters that lie far apart.
    """
    y, some = run.data[:, 0], run.measures(0, 100)
    margin = 0.1 * np.ptp(y) or 3 * float(np.median(run.kernel.spread(some.table[:, 1:])))
    grid = np.linspace(y.min() - margin, y.max() + margin, 201)
    values = densities(run.kernel, some, grid[:, None]).mean(axis=0)
    candidates = np.unique(np.quantile(y, np.linspace(0, 1, 401), method="nearest"))
    for _ in range(30):
        found = densities(run.kernel, some, candidates[:, None]).mean(axis=0)
        missed = np.abs(found - np.interp(candidates, grid, values)) > 0.01 * max(values.max(), found.max())
        if not missed.any() or len(grid) > 800:
            break
        grid, order = np.unique(np.concatenate([grid, candidates[missed]]), return_index=True)
        values = np.concatenate([values, found[missed]])[order]
        candidates = (grid[1:] + grid[:-1]) / 2
    return grid
