"""Latent classes: within a component the columns are independent, and each one's probabilities are Dirichlet(a).

`levels` describes a component's coordinates, and has the arithmetic of the compiled functions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random
from dpsampler.compiled.jit import linked
from dpsampler.logspace import log_sum, pick
from dpsampler.model.kernels.base import KernelCode, KernelFunctions
from dpsampler.model.kernels.marginals import Collapsible, MarginalCode, Marginals
from dpsampler.model.kernels.tables import levels
from dpsampler.model.kernels.tables.base import TableKernel, principal_positions
from dpsampler.model.kernels.tallies import Tallied


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    levels.add_log_densities(code.family, y, component, out)


@linked
def log_prior(code: KernelCode, components: Floats) -> float:
    total = 0.0
    for k in range(len(components)):
        total += levels.log_prior(code.family, components[k])
    return total


@linked
def scale(code: KernelCode, component: Floats, out: Floats) -> None:
    levels.scale(code.family, out[: len(component)])


@linked
def redraw(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    for k in range(len(components)):
        levels.redraw(code.family, y, members[k], components[k], rng)


@linked
def split(code: KernelCode, parent: Floats, share: float, contrast: Floats, a: Floats, b: Floats) -> None:
    levels.split(0, parent, share, contrast, a, b)


@linked
def merge(code: KernelCode, a: Floats, b: Floats, share: float, parent: Floats, contrast: Floats) -> float:
    levels.merge(0, a, b, share, parent, contrast)
    return 0.0


@linked
def cluster_statistics(code: KernelCode, y: Floats, members: Floats, statistics: Floats, work: Floats) -> float:
    return levels.fill(code.family, y, members, statistics)


@linked
def update_statistics(code: KernelCode, y: Floats, i: int, sign: float, commit: bool, statistics: Floats) -> float:
    return levels.update(code.family, y, i, sign, commit, statistics)


@linked
def fill(code: MarginalCode, y: Floats, members: Floats, hyper: float, statistics: Floats, work: Floats) -> float:
    return levels.fill(code.kernel.family, y, members, statistics)


@linked
def update(code: MarginalCode, y: Floats, i: int, sign: float, statistics: Floats) -> float:
    return levels.update(code.kernel.family, y, i, sign, True, statistics)


@linked
def predict(code: MarginalCode, y: Floats, i: int, own: int, statistics: Floats, out: Floats) -> None:
    for k in range(len(statistics)):
        sign = -1.0 if k == own else 1.0
        out[k] = sign * levels.update(code.kernel.family, y, i, sign, False, statistics[k])


@linked
def predict_batch(
    code: MarginalCode, batch: Floats, labels: Ints, k: int, statistics: Floats, out: Floats, work: Floats
) -> None:
    for r in range(len(out)):
        out[r] = 0.0
    levels.add_batch(code.kernel.family, batch, labels, k, statistics, out)


@dataclass(frozen=True)
class Categorical(TableKernel, Tallied, Collapsible):
    columns: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    a: float

    name = "dirichlet"
    keys = ("a",)
    discrete = True

    @cached_property
    def _sizes(self) -> list[int]:
        return [len(each) for each in self.levels]

    @cached_property
    def _firsts(self) -> Ints:
        """Where each column's levels start among those of all."""
        return np.cumsum([0, *self._sizes])[:-1]

    @cached_property
    def _spans(self) -> list[slice]:
        return [slice(first, first + size) for first, size in zip(self._firsts, self._sizes, strict=True)]

    @cached_property
    def _free(self) -> NDArray[np.bool_]:
        """Which levels have a coordinate: all but each column's last."""
        return np.array([level < size - 1 for size in self._sizes for level in range(size)], bool)

    @property
    def functions(self) -> KernelFunctions:
        return KernelFunctions(
            log_density, log_prior, scale, redraw, split, merge, cluster_statistics, update_statistics
        )

    @property
    def n_parameters(self) -> int:
        return sum(self._sizes) - len(self._sizes)

    @property
    def n_statistics(self) -> int:
        return levels.n_statistics(self._sizes)

    @property
    def prior_constants(self) -> Floats:
        return np.zeros(0)

    @property
    def family_constants(self) -> Floats:
        return np.array(levels.packed(self.a, self._sizes), float)

    @property
    def settings(self) -> dict[str, float]:
        return {"a": self.a}

    @property
    def term_cost(self) -> float:
        return 0.3 * sum(self._sizes)

    def describe(self) -> str:
        return f"independent categories within a component; each column's probabilities ~ Dirichlet({self.a:g})"

    def standardized(self, y: Floats) -> tuple[Floats, float]:
        return np.where(np.isnan(y), levels.GAP, y), 0.0

    def indicators(self, y: Floats) -> Floats:
        """For standardized rows, whether each has each level: shape (n, levels)."""
        table, (rows, columns) = np.zeros((len(y), len(self._free))), np.nonzero(y != levels.GAP)
        table[rows, self._firsts[columns] + y[rows, columns].astype(np.int64)] = 1.0
        return table

    def filled_indicators(self, y: Floats) -> Floats:
        """With each level's share in place of a gap, which then counts as near to them all."""
        table, seen = self.indicators(y), np.repeat(y != levels.GAP, self._sizes, axis=1)
        return np.where(seen, table, table.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))

    def positions(self, y: Floats) -> Floats:
        return principal_positions(y, self.filled_indicators(y))

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        nobody = np.zeros((len(given) * count, len(self._free)))
        return self._draw(rng, nobody).reshape(len(given), count, self.n_parameters)

    def guess(self, y: Floats) -> Floats:
        return self._coordinates(np.log(self.a + self.indicators(y).sum(axis=0, keepdims=True)))[0]

    def parameters(self, components: Floats) -> dict[str, Floats]:
        return self.level_probabilities(components)

    def level_probabilities(self, components: Floats) -> dict[str, Floats]:
        """A column whose name another has is told from it by its number."""
        names = [name if self.columns.count(name) == 1 else f"{name} {j}" for j, name in enumerate(self.columns, 1)]
        keys = [f"p({name}={level})" for name, each in zip(names, self.levels, strict=True) for level in each]
        return dict(zip(keys, np.moveaxis(np.exp(self._log_probabilities(components)), -1, 0), strict=True))

    def location(self, components: Floats) -> Floats:
        """Categories have none."""
        return np.full((*components.shape[:-1], len(self.levels)), np.nan)

    def spread(self, components: Floats) -> Floats:
        """The root of the chance that two rows differ in the column."""
        alike = self._by_column(np.exp(2 * self._log_probabilities(components)))
        return np.sqrt(np.maximum(1 - alike, 0))

    def pooled(self, components: Floats, mean: Callable[[Floats], Floats], cell: Ints) -> tuple[Floats, Floats]:
        nothing = mean(self.location(components)) * np.nan
        return nothing, nothing

    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        logs, result = self._log_probabilities(components), np.empty((len(components), len(self.levels)))
        for column, span in enumerate(self._spans):
            result[:, column] = pick(logs[:, span], rng.random(len(logs)))
        return result

    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        return self._log_probabilities(components) @ self.indicators(self.standardized(x)[0]).T

    def marginals(self, n: int, step: float) -> Marginals:
        cost = 2.0 + 1.5 * len(self.levels)
        return Marginals((fill, update, predict), np.zeros(0), self.n_statistics, cost, predict_batch=predict_batch)

    def log_marginals(self, y: Floats, members: Floats) -> Floats:
        return self._log_marginals(members @ self.indicators(y))

    def log_marginals_of_groups(self, y: Floats, counts: Floats, labels: Ints) -> Floats:
        (rows, columns), width, groups = np.nonzero(y != levels.GAP), len(self._free), labels.max() + 1
        cells = labels[rows] * width + self._firsts[columns] + y[rows, columns].astype(np.int64)
        return self._log_marginals(
            np.bincount(cells, counts[rows], groups * width).reshape(groups, width).astype(float)
        )

    def draw_posterior(self, rng: np.random.Generator, y: Floats, members: Floats) -> Floats:
        return self._draw(rng, members @ self.indicators(y))

    def _log_marginals(self, tallies: Floats) -> Floats:
        from scipy.special import gammaln

        priors = self.a * np.array(self._sizes)
        columns = gammaln(priors + self._by_column(tallies)) - gammaln(priors)
        return (gammaln(self.a + tallies) - gammaln(self.a)).sum(axis=1) - columns.sum(axis=1)

    def _by_column(self, values: Floats) -> Floats:
        """Sums over each column's levels, along the last axis."""
        return np.add.reduceat(values, self._firsts, axis=-1) if self.levels else values

    def _draw(self, rng: np.random.Generator, tallies: Floats) -> Floats:
        return self._coordinates(np.log(np.maximum(rng.gamma(self.a + tallies), 1e-300)))

    def _coordinates(self, logs: Floats) -> Floats:
        """From logs (C, levels) of anything in proportion to each column's probabilities."""
        return (logs - np.repeat(logs[:, ~self._free], self._sizes, axis=1))[:, self._free]

    def _log_probabilities(self, components: Floats) -> Floats:
        logs = np.zeros((*components.shape[:-1], len(self._free)))
        logs[..., self._free] = components
        for span in self._spans:
            logs[..., span] -= log_sum(logs[..., span])[..., None]
        return logs
