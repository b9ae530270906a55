"""Drawing a cluster's component where its posterior is known by quadrature.

A node of the rule is drawn by its share of the integral. Slice sampling (Neal 2003), which keeps the posterior as it
is, then moves it off the grid.
"""

from collections.abc import Callable

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.logspace import pick
from dpsampler.model.kernels.integrals import Quadrature
from dpsampler.samplers.exact.quadrature import Rule, components_at
from dpsampler.samplers.exact.subsets import members
from dpsampler.samplers.exact.tuning import TUNING


def draw_components(
    integrand: Quadrature, rule: Rule, y: Floats, blocks: Ints, hyper: Floats, rng: np.random.Generator
) -> Floats:
    """A component (C, p) for each of the subsets `blocks` (C,), given the hyperparameter that goes with each."""
    domain, inside = rule.domain, members(blocks, len(y))
    components = _draw_nodes(integrand, rule, y, blocks, hyper, rng)

    def log_density(points: Floats, which: Ints) -> Floats:
        floored = points.copy()
        floored[:, 1:] = np.maximum(points[:, 1:], rule.rows[0])
        likelihood = np.where(inside[which] > 0, integrand.log_terms(y, floored), 0.0).sum(axis=1)
        return likelihood + integrand.log_base(floored) + integrand.log_hyper(points[:, -1], hyper[which])

    ranges = [domain.first, domain.second[:2]] if domain.second else [domain.first]
    for _ in range(TUNING.slice_sweeps):
        for coordinate, (low, high) in reversed(list(enumerate(ranges))):
            _slice(log_density, components, coordinate, low, high, rng)
    if domain.second and np.isfinite(domain.floor) and domain.points:
        # Below the floor a cluster is one exact value, and its location is as near to that as its scale is small.
        below = np.flatnonzero(components[:, 1] < rule.rows[0])
        peaks = domain.peaks[np.abs(components[below, :1] - domain.peaks).argmin(axis=1)]
        on_value = np.abs(components[below, 0] - peaks) < TUNING.on_value * np.exp(
            rule.rows[0]
        )  # Else it has intervals.
        below, peaks = below[on_value], peaks[on_value]
        components[below, 0] = peaks + (components[below, 0] - peaks) * np.exp(components[below, 1] - rule.rows[0])
    return components


def _draw_nodes(
    integrand: Quadrature, rule: Rule, y: Floats, blocks: Ints, hyper: Floats, rng: np.random.Generator
) -> Floats:
    shares = integrand.log_hyper(rule.second, hyper[:, None]) + rule.log_rows[:, blocks][rule.row_of].T
    chosen, first = pick(shares, rng.random(len(blocks))), np.empty(len(blocks))
    for row in np.unique(rule.row_of[chosen]):
        which, nodes = np.flatnonzero(rule.row_of[chosen] == row), slice(rule.starts[row], rule.starts[row + 1])
        terms = integrand.log_terms(y, components_at(rule.domain, rule.first[nodes], rule.rows[row]))
        shares = members(blocks[which], len(y)) @ np.maximum(terms.T, -1e290) + rule.log_first[nodes]
        first[which] = rule.first[nodes][pick(shares, rng.random(len(which)))]
    return np.column_stack([first, rule.second[chosen]]) if rule.domain.second else first[:, None]


def _slice(
    log_density: Callable[[Floats, Ints], Floats],
    points: Floats,
    coordinate: int,
    low: float,
    high: float,
    rng: np.random.Generator,
) -> None:
    """Update one coordinate of every point. Each interval shrinks from the whole range, so no scale is needed."""
    which = np.arange(len(points))
    levels = log_density(points, which) - rng.exponential(size=len(points))
    lows, highs = np.full(len(points), low, float), np.full(len(points), high, float)
    for _ in range(TUNING.most_shrinks):
        trial = points[which]
        trial[:, coordinate] = rng.uniform(lows[which], highs[which])
        accepted = log_density(trial, which) >= levels[which]
        points[which[accepted]] = trial[accepted]
        which, values = which[~accepted], trial[~accepted, coordinate]
        if len(which) == 0:
            break
        below = values < points[which, coordinate]
        lows[which[below]], highs[which[~below]] = values[below], values[~below]
