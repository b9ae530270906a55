"""What sets clusters apart in columns of categories, as figures and as rows of text."""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.run import Run


class Profiles(NamedTuple):
    """A row for each level, of every column of categories in turn."""

    columns: Ints  # Which column of the data it belongs to.
    levels: list[str]
    overall: Floats  # Its share of the cells that the column has.
    limits: Floats  # (levels, 3, clusters): its probability's median, and the ends of its 95% interval.

    def in_order(self, ranked: Ints) -> Ints:
        """The levels of the columns `ranked`, column by column."""
        return np.concatenate([np.flatnonzero(self.columns == column) for column in ranked])


def profiles_of(run: Run, clusters: Clusters) -> Profiles:
    columns = np.repeat(np.arange(len(run.columns)), [len(each) for each in run.levels])
    tallies = [_tallies(run, column, np.zeros(len(run.data), np.int64))[0] for column in np.unique(columns)]
    overall = np.concatenate([each / each.sum() for each in tallies])
    limits = np.array(list(clusters.profile().values()))
    return Profiles(columns, [level for each in run.levels for level in each], overall, limits)


def explained(run: Run, column: int, labels: Ints, main: np.ndarray) -> float:
    """The share of the column's Gini variance that lies between the `main` clusters: Goodman and Kruskal's τ."""
    table = _tallies(run, column, labels)[main]
    sizes, total = np.maximum(table.sum(axis=1), 1), max(table.sum(), 1)
    whole = total - np.square(table.sum(axis=0)).sum() / total
    within = table.sum() - (np.square(table).sum(axis=1) / sizes).sum()
    return float(np.clip(1 - within / whole, 0, 1)) if table.any() and whole > 0 else 0.0


def _tallies(run: Run, column: int, labels: Ints) -> Floats:
    """How many observations with each label have each level: shape (labels, levels)."""
    cells, size, counts = run.data[:, column], len(run.levels[column]), run.observations.counts
    known = ~np.isnan(cells)
    places = labels[known] * size + cells[known].astype(np.int64)
    weights = None if counts is None else counts[known]
    return np.bincount(places, weights, (labels.max() + 1) * size).reshape(-1, size).astype(float)
