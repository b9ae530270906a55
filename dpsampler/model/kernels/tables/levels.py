"""The compiled functions for columns of categories, which are the last columns of y and the last coordinates of φ.

A cell is the number of its level, from zero, or `GAP`. A column with L levels has L - 1 coordinates: the log odds of
each level against the last. Its probabilities are Dirichlet(a). `family` holds `Header`, then each column's L.

A cluster's statistics end with its tallies: for each column, its L levels' and their sum, with the prior's added.
After them come their logs, and then the logs of one less, so that a predictive probability takes no logarithm.
"""

import math
from typing import NamedTuple

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import lanes, random, vector
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import inline, inner
from dpsampler.model.kernels.marginals import BATCH

GAP = -1.0
_SCALE = 2.0  # The standard error that one row leaves in the log odds of two even levels.


class Header(NamedTuple):
    a: float
    coordinates: float
    statistics: float


_header, _LEVELS = Fields(Header), len(Header._fields)


def packed(a: float, levels: list[int]) -> list[float]:
    """`family`, for columns with so many levels."""
    return [*Header(a, sum(levels) - len(levels), n_statistics(levels)), *levels]


def n_statistics(levels: list[int]) -> int:
    return 3 * (sum(levels) + len(levels))


@inline
def n_columns(family: Floats) -> int:
    return len(family) - _LEVELS


@inline
def n_coordinates(family: Floats) -> int:
    return int(_header(family).coordinates)


@inline
def first_statistic(family: Floats, statistics: Floats) -> int:
    return len(statistics) - int(_header(family).statistics)


@inner
def _log_total(log_odds: Floats) -> float:
    """Minus the log probability of the last level."""
    top = 0.0
    for value in log_odds:
        top = max(top, value)
    total = math.exp(-top)
    for value in log_odds:
        total += math.exp(value - top)
    return top + math.log(total)


@inner
def add_log_densities(family: Floats, y: Floats, component: Floats, out: Floats) -> None:
    first, at = len(y) - n_columns(family), len(component) - n_coordinates(family)
    for c in range(n_columns(family)):
        cells, last = y[first + c], int(family[_LEVELS + c]) - 1
        log_total = _log_total(component[at : at + last])
        for i in range(len(out)):
            out[i] -= 0.0 if cells[i] == GAP else log_total
        for level in range(last):
            log_odds, wanted = component[at + level], float(level)
            for i in range(len(out)):
                out[i] += log_odds if cells[i] == wanted else 0.0
        at += last


@inner
def log_prior(family: Floats, component: Floats) -> float:
    a, at, total = _header(family).a, len(component) - n_coordinates(family), 0.0
    for c in range(n_columns(family)):
        levels = int(family[_LEVELS + c])
        log_odds = component[at : at + levels - 1]
        total += math.lgamma(levels * a) - levels * (math.lgamma(a) + a * _log_total(log_odds))
        for value in log_odds:
            total += a * value
        at += levels - 1
    return total


@inner
def scale(family: Floats, out: Floats) -> None:
    for c in range(len(out) - n_coordinates(family), len(out)):
        out[c] = _SCALE


@inner
def redraw(family: Floats, y: Floats, members: Floats, component: Floats, rng: random.Stream) -> None:
    """From the conjugate posterior: the odds are ratios of gammas."""
    a, first, at = _header(family).a, len(y) - n_columns(family), len(component) - n_coordinates(family)
    for c in range(n_columns(family)):
        cells, last, in_last = y[first + c], int(family[_LEVELS + c]) - 1, a
        for level in range(last):
            component[at + level] = a
        for i in range(len(members)):
            if cells[i] == last:
                in_last += members[i]
            elif cells[i] != GAP:
                component[at + int(cells[i])] += members[i]
        reference = math.log(random.gamma(rng, in_last))
        for level in range(last):
            component[at + level] = math.log(random.gamma(rng, component[at + level])) - reference
        at += last


@inner
def split(first: int, parent: Floats, share: float, contrast: Floats, a: Floats, b: Floats) -> None:
    """In the coordinates from `first` on, the parent is the pair's weighted mean. The Jacobian is one."""
    for c in range(first, len(parent)):
        a[c], b[c] = parent[c] - (1.0 - share) * contrast[c], parent[c] + share * contrast[c]


@inner
def merge(first: int, a: Floats, b: Floats, share: float, parent: Floats, contrast: Floats) -> None:
    for c in range(first, len(parent)):
        parent[c], contrast[c] = share * a[c] + (1.0 - share) * b[c], b[c] - a[c]


@inner
def _take_logs(statistics: Floats, at: int) -> None:
    third = len(statistics) // 3
    statistics[third + at] = vector.log(statistics[at])
    statistics[2 * third + at] = vector.log(max(statistics[at] - 1.0, 1e-300))


@inner
def fill(family: Floats, y: Floats, members: Floats, statistics: Floats) -> float:
    """Returns the cluster's log marginal likelihood."""
    statistics = statistics[first_statistic(family, statistics) :]
    a, first, at, total = _header(family).a, len(y) - n_columns(family), 0, 0.0
    for c in range(n_columns(family)):
        cells, levels, seen = y[first + c], int(family[_LEVELS + c]), 0.0
        for level in range(levels):
            statistics[at + level] = 0.0
        for i in range(len(members)):
            if members[i] > 0.0 and cells[i] != GAP:
                statistics[at + int(cells[i])] += members[i]
        for level in range(at, at + levels):
            if statistics[level] > 0.0:
                total += math.lgamma(a + statistics[level]) - math.lgamma(a)
            seen += statistics[level]
            statistics[level] += a
        statistics[at + levels] = levels * a + seen
        total -= math.lgamma(levels * a + seen) - math.lgamma(levels * a)
        at += levels + 1
    for place in range(at):
        _take_logs(statistics, place)
    return total


@inline
def update(family: Floats, y: Floats, i: int, sign: float, commit: bool, statistics: Floats) -> float:
    """What the log marginal likelihood gains if y[:, i] joins (sign 1) or leaves (-1). With `commit`, it does."""
    statistics = statistics[first_statistic(family, statistics) :]
    first, at, total = len(y) - n_columns(family), 0, 0.0
    logs = statistics[len(statistics) // 3 * (1 if sign > 0.0 else 2) :]
    for c in range(n_columns(family)):
        cell, levels = y[first + c, i], int(family[_LEVELS + c])
        if cell != GAP:
            total += logs[at + int(cell)] - logs[at + levels]
            if commit:
                for place in (at + int(cell), at + levels):
                    statistics[place] += sign
                    _take_logs(statistics, place)
        at += levels + 1
    return sign * total


@inner
def add_batch(family: Floats, batch: Floats, labels: Ints, k: int, statistics: Floats, out: Floats) -> None:
    """Add the log predictive probabilities of a batch in cluster k; for its own rows, given the other members."""
    statistics = statistics[first_statistic(family, statistics) :]
    first, joining, leaving = len(batch) - n_columns(family), len(statistics) // 3, len(statistics) // 3 * 2
    for start in range(0, BATCH, lanes.WIDTH):
        stranger, member, at = lanes.repeat(0.0), lanes.repeat(0.0), 0
        for c in range(n_columns(family)):
            cells, last = lanes.load(batch, (first + c) * BATCH + start), at + int(family[_LEVELS + c])
            one, other = statistics[joining + last], statistics[leaving + last]
            for place in range(at, last):
                stranger += lanes.where_equal(cells, place - at, statistics[joining + place] - one, 0.0)
                member += lanes.where_equal(cells, place - at, statistics[leaving + place] - other, 0.0)
            at = last + 1
        found = lanes.where_equal(lanes.load_integers(labels, start), k, member, stranger)
        lanes.store(out, start, lanes.load(out, start) + found)
