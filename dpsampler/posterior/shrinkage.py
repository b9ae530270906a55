"""The posterior of what each row measures with noise, such as its true value or its rate: the shrunken estimates."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Arrays, Floats, Ints, frozen
from dpsampler.posterior.counted import CountedLabels
from dpsampler.posterior.members import Allocations

_CELLS = 200_000  # Pairs of a draw and a row that are held at once.


class RowEstimates(NamedTuple):
    """Posterior means and standard deviations: shape (n,), or (n, columns) if there are several."""

    mean: Floats
    sd: Floats


def row_estimates(allocations: Allocations) -> RowEstimates:
    """Averages the moments given each row's component over the draws. Equal rows are pooled."""
    run, (records, unit) = allocations.run, allocations.run.distinct
    totals = run.count * np.bincount(unit, run.counts)[:, None]

    def average(function: Callable[[Ints, Floats, Floats], Floats]) -> Floats:
        total = np.zeros(())
        for rows, components, members in _memberships(allocations):
            moments = run.observation_model.hidden_moments(records[unit[rows]], components)
            columns = function(unit[rows], *moments).T
            total = total + np.column_stack([np.bincount(unit[rows], members * y, len(records)) for y in columns])
        return total / totals

    centre = average(lambda units, mean, variance: mean)
    spread = np.sqrt(average(lambda units, mean, variance: variance + (mean - centre[units]) ** 2))
    return RowEstimates(*(frozen(each[unit, 0] if each.shape[1] == 1 else each[unit]) for each in (centre, spread)))


def _memberships(allocations: Allocations) -> Iterator[tuple[Ints, Floats, Floats]]:
    """For a few draws at a time: rows, components, and how many observations of each row its component holds."""
    run, labels = allocations
    draws, n, step = run.outcome.draws, len(run.data), max(_CELLS // len(run.data), 1)
    for start in range(0, run.count, step):
        part = slice(start, start + step)
        if isinstance(labels, CountedLabels):
            held = labels.part(part).matrix.tocoo()
            (draw, component), rows, members = np.divmod(held.row, labels.width), held.col, held.data
        else:
            component = labels[part].ravel()
            (draw, rows), members = np.divmod(np.arange(len(component)), n), np.ones(len(component))
        yield rows, draws.table[draws.starts[start + draw] + component, 1:], members


def label_columns(allocations: Allocations) -> Arrays:
    """What `--labels` gains: nothing where rows measure nothing hidden."""
    run = allocations.run
    if run.observation_model.hidden is None:
        return {}
    mean, sd = row_estimates(allocations)
    if mean.ndim == 1:
        return {"posterior_mean": mean, "posterior_sd": sd}
    pairs = (("mean", mean), ("sd", sd))
    return {f"posterior_{what}_{j + 1}": values[:, j] for j in range(mean.shape[1]) for what, values in pairs}
