"""The posterior of what each row measures with noise, such as its true value or its rate: the shrunken estimates."""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Arrays, Floats, frozen
from dpsampler.posterior.members import Allocations

_CELLS = 200_000  # Pairs of a draw and a row that are held at once.


class RowEstimates(NamedTuple):
    """Posterior means and standard deviations: shape (n,), or (n, columns) if there are several."""

    mean: Floats
    sd: Floats


def row_estimates(allocations: Allocations) -> RowEstimates:
    """Averages the moments given each row's component over the draws. Equal rows are pooled."""
    run, labels = allocations
    draws, records, unit = run.outcome.draws, run.records, run.distinct[1]
    n, step, starts = len(records), max(_CELLS // len(records), 1), draws.starts
    # Sums are taken about one draw's means, since squares about zero could cancel.
    origin = run.observation_model.hidden_moments(records, draws.table[labels[0], 1:])[0]
    origin = origin[np.unique(unit, return_index=True)[1]][unit]
    sums = np.zeros((2, unit.max() + 1, origin.shape[1]))
    for start in range(0, run.count, step):
        rows = starts[start : start + step, None] + labels[start : start + step]
        moments = run.observation_model.hidden_moments(np.tile(records, (len(rows), 1)), draws.table[rows.ravel(), 1:])
        mean, variance = (values.reshape(len(rows), n, -1) for values in moments)
        np.add.at(sums[0], unit, (mean - origin).sum(axis=0))
        np.add.at(sums[1], unit, (variance + (mean - origin) ** 2).sum(axis=0))
    first, second = (sums / (run.count * np.bincount(unit))[:, None])[:, unit]
    both = origin + first, np.sqrt(np.maximum(second - first**2, 0))
    return RowEstimates(*(frozen(values[:, 0] if values.shape[1] == 1 else values) for values in both))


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
