"""Clusters: one partition of the data, and what the posterior says about each of its parts.

Components have no identity from one draw to the next. So in each draw, a component is given to the cluster that
holds most of its members, and a cluster is the mixture of the components that it was given. Nothing depends on
how the components are numbered.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpsampler import checks
from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.data.levels import decoded
from dpsampler.data.public import Observations
from dpsampler.errors import InputError
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.kernels.tables.base import TableKernel
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.observation.rates import raw_rates, varies_in_size
from dpsampler.posterior import density, points, predictive, shrinkage
from dpsampler.posterior.counted import CountedLabels
from dpsampler.posterior.counted_partition import find_partition
from dpsampler.posterior.exports import save_labels
from dpsampler.posterior.groups import is_main
from dpsampler.posterior.members import Allocations
from dpsampler.posterior.montecarlo import frequencies
from dpsampler.posterior.partition import LOSSES, by_unit
from dpsampler.posterior.run import Run
from dpsampler.runtime.files import StrPath

_PARAMETERS_AT_ONCE = 250_000  # A spread in many columns needs several matrices for each component.


class Interval(NamedTuple):
    """For each cluster, a posterior median and the limits of a credible interval."""

    median: Floats
    lower: Floats
    upper: Floats


class Clusters:
    """What `Posterior.clusters` returns. Clusters are numbered from 0, in the order of their first column's mean.

    In each draw, a component is given to the cluster that holds most of its members, so label switching has no effect.
    Intervals take the partition as given. They are over the draws in which the cluster gets a component, and NaN if
    there are none. With each row's own trials or exposure, a location is a probability or a rate.

    Attributes:
        labels: the cluster of each row.
        sizes: how many observations each cluster has; with counts, their total.
        main: for each cluster, False if it is a tiny one of outliers. That is one with under 10 observations, or under
            0.2% of them, and at most a quarter as many as the cluster of a typical observation.
        loss: "vi" or "binder".
        expected_loss: the variation of information in bits, or the share of pairs that are wrongly joined or parted.
        draws: how many draws were used.

    Example:
        >>> import dpsampler
        >>> y = [9.2, 9.4, 9.6, 19.5, 19.9, 20.2, 20.8, 21.3]
        >>> posterior = dpsampler.sample(y, dpsampler.datasets.model("galaxy"), method="exact", rng=0, cores=1)
        >>> clusters = posterior.clusters()
        >>> clusters.labels
        array([0, 0, 0, 1, 1, 1, 1, 1])
        >>> clusters.location().median.round()
        array([10., 20.])
        >>> clusters.assign([10, 22])
        array([0, 1])
    """

    def __init__(self, allocations: Allocations, loss: str) -> None:
        self._run, self._allocations = run, _ = allocations
        self.loss, self.draws, n = checks.choice("loss", loss, LOSSES), run.count, run.observations.total
        found, search = find_partition(allocations, loss)
        rank = np.argsort(np.argsort(_first_column_means(run, found)))
        self.labels: Ints = frozen(rank[found])
        self.sizes: Ints = frozen(np.bincount(self.labels, run.counts).astype(np.int64))
        self.main: NDArray[np.bool_] = frozen(is_main(self.sizes))
        table = search.table(self.labels)
        self.expected_loss = max(search.loss(table), 0.0) / (n if loss == "vi" else max(n * (n - 1) / 2, 1))
        # For each draw and component, its cluster; for an empty one, the number after the last. A tie goes to the
        # smaller cluster, of which the component holds the greater part.
        owners = (table + 0.5 / self.sizes).argmax(axis=2)
        self._owners = np.where(table.any(axis=2), owners, len(self))

    def __len__(self) -> int:
        return len(self.sizes)

    def __repr__(self) -> str:
        return f"<Clusters: {len(self)} by {self.loss} loss, of sizes {', '.join(map(str, self.sizes))}>"

    @property
    def membership(self) -> Floats:
        """The probability that each observation belongs to each cluster, of shape (n, clusters)."""
        return self._membership[0]

    @property
    def membership_se(self) -> Floats:
        """The Monte Carlo error of `membership`, in the same shape."""
        return self._membership[1]

    @property
    def support(self) -> Floats:
        """The probability that each cluster has a component of its own, and is not just a part of another."""
        return (self._moments[0] > 0).mean(axis=0)

    def weight(self, level: float = 0.95) -> Interval:
        """Each cluster's share of the population, given that it has a component of its own.

        Args:
            level: the posterior probability between `lower` and `upper`, from 0 to 1.

        Returns:
            A named tuple of `median`, `lower` and `upper`, each of shape (clusters,).

        Raises:
            InputError: if `level` is out of range.
        """
        return self._interval(self._moments[0], level)

    def location(self, level: float = 0.95) -> Interval:
        """Each cluster's centre, pooled from its components by weight.

        Args:
            level: the posterior probability between `lower` and `upper`, from 0 to 1.

        Returns:
            A named tuple of `median`, `lower` and `upper`, each of shape (clusters,), or (clusters, columns) if there
            are several. They are NaN for a column of categories: see `profile`.

        Raises:
            InputError: if `level` is out of range.
        """
        return self._interval(self._moments[1], level)

    def spread(self, level: float = 0.95) -> Interval:
        """Each cluster's standard deviation, within its components and between them.

        Args:
            level: the posterior probability between `lower` and `upper`, from 0 to 1.

        Returns:
            A named tuple like that of `location`.

        Raises:
            InputError: if `level` is out of range.
        """
        return self._interval(self._moments[2], level)

    def profile(self, level: float = 0.95) -> dict[str, Interval]:
        """The probability of each category within each cluster, pooled from its components by weight.

        Args:
            level: the posterior probability between `lower` and `upper`, from 0 to 1.

        Returns:
            By names such as "p(island=Dream)", as in `Posterior.parameters`, a named tuple like that of `weight`.

        Raises:
            InputError: if the data have no categories, or `level` is out of range.
        """
        (mixtures, draw, owner), kernel = self._measures, self._run.kernel
        if not (isinstance(kernel, TableKernel) and any(self._run.levels)):
            raise InputError("a profile is of categories, and these data have none. Use location and spread.")
        rows, cell = mixtures.table[owner < len(self)], (draw * len(self) + owner)[owner < len(self)]
        weight = self._moments[0]
        shares = rows[:, 0] / np.maximum(weight.ravel()[cell], 1e-300)

        def pooled(values: Floats) -> Floats:
            return np.bincount(cell, shares * values, weight.size).astype(float).reshape(weight.shape)

        named = kernel.level_probabilities(rows[:, 1:])
        return {name: self._interval(pooled(values), level) for name, values in named.items()}

    def probabilities(self, x: ArrayLike | Observations) -> Floats:
        """The probability that a new observation belongs to each cluster, given that it belongs to one of them.

        Args:
            x: new observations, as for `Posterior.log_predictive`.

        Returns:
            Shape (..., clusters), summing to one over the last axis.

        Raises:
            InputError: if `x` is not finite numbers of the right shape.
        """
        logs, shape = self._log_masses(x)
        shares = predictive.relative(logs[:, :-1], axis=1)[0]
        return (shares / shares.sum(axis=1, keepdims=True)).reshape(*shape, len(self))

    def assign(self, x: ArrayLike | Observations) -> Ints:
        """The most probable cluster of each new observation.

        Args:
            x: new observations, as for `Posterior.log_predictive`.

        Returns:
            Cluster numbers, in the shape of the points.

        Raises:
            InputError: if `x` is not finite numbers of the right shape.
        """
        return self.probabilities(x).argmax(axis=-1)

    def novelty(self, x: ArrayLike | Observations) -> Floats:
        """The probability that a new observation comes from a component which holds none of the data.

        Args:
            x: new observations, as for `Posterior.log_predictive`.

        Returns:
            Probabilities, in the shape of the points.

        Raises:
            InputError: if `x` is not finite numbers of the right shape.
        """
        logs, shape = self._log_masses(x)
        shares = predictive.relative(logs, axis=1)[0]
        return (shares[:, -1] / shares.sum(axis=1)).reshape(shape)

    def save(self, path: StrPath) -> None:
        """Write each row of the input with its cluster and its membership probabilities, as `--labels` does.

        Args:
            path: a `.csv` file, which is replaced if it exists.

        Raises:
            InputError: if the name has another ending, or the file cannot be written.
        """
        estimates = shrinkage.label_columns(Allocations(self._run, self._allocations))
        save_labels(self._run, self.labels, self.membership, estimates, path)

    def _seen_in(self, part: Callable[[Run], Run]) -> "Clusters":
        """The same clusters and membership, with locations and spreads in a `part` of the run's columns."""
        seen = copy(self)
        seen._run, seen._membership = part(self._run), self._membership
        for name in ("_measures", "_moments"):
            vars(seen).pop(name, None)
        return seen

    @cached_property
    def _membership(self) -> tuple[Floats, Floats]:
        n, unit = len(self.labels), self._run.distinct[1]
        firsts, step = len(self) * np.arange(n), max(2_000_000 // n, 1)

        def hits(part: slice) -> Floats:
            if isinstance(self._allocations, CountedLabels):
                return self._allocations.part(part).gathered(np.eye(len(self) + 1)[self._owners[part], :-1])
            total = np.zeros(n * len(self))
            for start in range(part.start, part.stop, step):
                some = slice(start, min(start + step, part.stop))
                owners = np.take_along_axis(self._owners[some], self._allocations[some], axis=1)
                total += np.bincount((owners + firsts).ravel(), minlength=len(total))
            return total.reshape(n, -1)

        shares, errors = frequencies(hits, self.draws, self._run.outcome.iid)
        counts = self._run.observations.counts
        return frozen(by_unit(shares, unit, counts)[unit]), frozen(by_unit(errors, unit, counts)[unit])

    @cached_property
    def _measures(self) -> tuple[Mixtures, Ints, Ints]:
        """What a new observation comes from; and for each of those components, its draw and its cluster."""
        mixtures, width = self._run.measures(0, self.draws), self._owners.shape[1]
        draw = np.repeat(np.arange(self.draws), mixtures.k)
        place = np.arange(len(draw)) - mixtures.starts[draw]
        return mixtures, draw, np.where(place < width, self._owners[draw, np.minimum(place, width - 1)], len(self))

    @cached_property
    def _moments(self) -> tuple[Floats, Floats, Floats]:
        """The weight (draws, clusters), and the location and spread (draws, clusters, columns), in each draw."""
        (mixtures, draw, owner), kernel = self._measures, self._run.kernel
        step, parts = max(_PARAMETERS_AT_ONCE * self.draws // mixtures.table.size, 1), []
        for start in range(0, self.draws, step):
            stop = min(start + step, self.draws)
            held = (owner < len(self)) & (draw >= start) & (draw < stop)
            cell = (draw[held] - start) * len(self) + owner[held]
            parts.append(_pooled(kernel, mixtures.table[held], cell, (stop - start) * len(self)))
        weight, location, spread = (np.concatenate(each) for each in zip(*parts, strict=True))
        shape = (self.draws, len(self), -1) if location.shape[1] > 1 else (self.draws, len(self))
        return weight.reshape(self.draws, -1), location.reshape(shape), spread.reshape(shape)

    def _interval(self, values: Floats, level: float) -> Interval:
        level = checks.number("level", level, 0, 1)
        limits = np.full((3, *values.shape[1:]), np.nan)
        for cluster, present in enumerate(self._moments[0].T > 0):
            if present.any():
                shares = [0.5, (1 - level) / 2, (1 + level) / 2]
                limits[:, cluster] = np.quantile(values[present, cluster], shares, axis=0)
        return Interval(*limits)

    def _log_masses(self, x: ArrayLike | Observations) -> tuple[Floats, tuple[int, ...]]:
        """log Σ w f(x) over all the draws' components of each cluster, and of none: (points, clusters + 1)."""
        run = points.run_for(self._run, x)
        (mixtures, _, owner), (rows, shape) = self._measures, points.records(run, x)
        logs = np.full((len(rows), len(self) + 1), -np.inf)
        for cluster in np.unique(owner):
            table = mixtures.table[owner == cluster]
            pooled = Mixtures(np.array([len(table)]), table)
            parts = density.in_parts(rows, max((1 << 18) // len(table), 1))
            logs[:, cluster] = np.hstack(
                [predictive.log_likelihoods(run.observation_model, pooled, y)[0] for y in parts]
            )
        return logs, shape


def _pooled(kernel: BaseKernel, rows: Floats, cell: Ints, cells: int) -> tuple[Floats, Floats, Floats]:
    """The weight, location and spread of so many groups of components, where `cell` has the group of each row."""
    weight = np.bincount(cell, rows[:, 0], cells).astype(float)
    shares = rows[:, 0] / np.maximum(weight[cell], 1e-300)

    def mean(values: Floats) -> Floats:
        return np.column_stack([np.bincount(cell, shares * column, cells) for column in values.T])

    return weight, *kernel.pooled(rows[:, 1:], mean, cell)


def _first_column_means(run: Run, labels: Ints) -> Floats:
    """Of the cells that are there, in each cluster; per trial or unit of exposure, where rows have their own.

    With known errors, precise rows count for more.
    """
    values = raw_rates(run.observations) if varies_in_size(run.observation_model) else run.data[:, 0]
    weights = run.counts * ~np.isnan(values)
    if (errors := run.observations.errors) is not None and errors[:, 0].any():
        weights = weights / (1 + (errors[:, 0] / np.median(errors[errors[:, 0] > 0, 0])) ** 2)
    return np.bincount(labels, weights * np.nan_to_num(values)) / np.maximum(np.bincount(labels, weights), 1e-300)


def simulate_labelled(clusters: Clusters, size: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """New observations (size, columns) with their clusters: -1 for a component that holds none of the data."""
    clusters._run.need_one_size("a simulated value")
    mixtures, _, owner = clusters._measures
    rows = predictive.pick_components(mixtures, rng.integers(clusters.draws, size=size), rng)
    labels = np.where(owner[rows] < len(clusters), owner[rows], -1)
    return decoded(clusters._run.kernel.simulate(rng, mixtures.table[rows, 1:]), clusters._run.levels), labels
