"""Mixed tables: within a component the numbers are multivariate normal, and each column of categories is independent.

A row's likelihood is that of the cells that it has. `products` describes the standardized data, and has the compiled
functions. Those and the closed forms here hold for rows with all of their numbers or none: `observation.gaps` has the
others.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.model.kernels.base import KernelFunctions
from dpsampler.model.kernels.marginals import Collapsible, Marginals
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal
from dpsampler.model.kernels.multivariate.learnt import LearntNormal
from dpsampler.model.kernels.normal import LOG_ROOT_2PI
from dpsampler.model.kernels.tables import products
from dpsampler.model.kernels.tables.base import TableKernel, principal_positions
from dpsampler.model.kernels.tables.categorical import Categorical
from dpsampler.model.kernels.tallies import Tallied

_LEVELS_APART = 2.0  # In positions, where a cluster's standard deviation is about one: the weight of a level,
_MOST_AXES = 3  # and the axes that the categories get, so that they do not swamp the numbers.


@dataclass(frozen=True)
class Mixed(TableKernel, Tallied, Collapsible):
    normal: MultivariateNormal
    categories: Categorical  # It may have no columns.
    numeric: tuple[bool, ...]  # For each column, which of the two it belongs to.
    learnt: bool = False  # Whether the normal's constants were fitted to the data.
    conjugate: bool = True  # False if some row has only some of its numbers.

    name = "mixed"
    keys = ("a", "those of wishart")

    def __post_init__(self) -> None:
        """A saved run has its parts as dicts of lists."""
        for field, kind in (("normal", MultivariateNormal), ("categories", Categorical)):
            if isinstance(part := getattr(self, field), dict):
                object.__setattr__(self, field, kind(**{key: _tuples(value) for key, value in part.items()}))

    @classmethod
    def knows(cls, key: str) -> bool:
        return key == "a" or MultivariateNormal.knows(key)

    @cached_property
    def is_number(self) -> NDArray[np.bool_]:
        return np.array(self.numeric)

    @property
    def n_numbers(self) -> int:
        return sum(self.numeric)

    @property
    def functions(self) -> KernelFunctions:
        return KernelFunctions(*(getattr(products, name) for name in KernelFunctions._fields))

    @property
    def n_parameters(self) -> int:
        return self.normal.n_parameters + self.categories.n_parameters

    @property
    def n_statistics(self) -> int:
        return self.normal.n_statistics + self.categories.n_statistics if self.conjugate else 0

    @property
    def prior_constants(self) -> Floats:
        return self.normal.prior_constants

    @property
    def family_constants(self) -> Floats:
        return self.categories.family_constants

    @property
    def settings(self) -> dict[str, float]:
        return self.normal.settings | (self.categories.settings if self.categories.levels else {})

    @property
    def term_cost(self) -> float:
        return self.normal.term_cost + self.categories.term_cost

    def describe(self) -> str:
        normal = (LearntNormal(**asdict(self.normal)) if self.learnt else self.normal).describe()
        return f"{normal}; {self.categories.describe()}" if self.categories.levels else normal

    def standardized(self, y: Floats) -> tuple[Floats, float]:
        """A missing number is put at the prior's centre."""
        numbers, known = self.normal.standardized(y[:, self.is_number])[0], ~np.isnan(y[:, self.is_number])
        cells = self.categories.standardized(y[:, ~self.is_number])[0]
        log_jacobian = -float(known.sum(axis=0) @ np.log(self.normal.units))
        return np.column_stack([np.where(known, numbers, 0.0), known.any(axis=1), cells]), log_jacobian

    def positions(self, y: Floats) -> Floats:
        numbers, cells = self.normal.positions(y[:, : self.n_numbers]), self._cells(y)
        if not self.categories.levels:
            return numbers
        levels = principal_positions(y, self.categories.filled_indicators(cells))
        return np.hstack([numbers, _LEVELS_APART * levels[:, : max(min(self.categories.n_parameters, _MOST_AXES), 1)]])

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        return np.dstack([self.normal.draw_prior(rng, given, count), self.categories.draw_prior(rng, given, count)])

    def guess(self, y: Floats) -> Floats:
        numbers = y[y[:, self.n_numbers] > 0, : self.n_numbers]
        return np.append(self.normal.guess(numbers), self.categories.guess(self._cells(y)))

    def level_probabilities(self, components: Floats) -> dict[str, Floats]:
        return self.categories.level_probabilities(self.parts(components)[1])

    def parameters(self, components: Floats) -> dict[str, Floats]:
        normal, categories = self.parts(components)
        return self.normal.parameters(normal) | self.categories.parameters(categories)

    def location(self, components: Floats) -> Floats:
        normal, categories = self.parts(components)
        return self._joined(self.normal.location(normal), self.categories.location(categories))

    def spread(self, components: Floats) -> Floats:
        normal, categories = self.parts(components)
        return self._joined(self.normal.spread(normal), self.categories.spread(categories))

    def pooled(self, components: Floats, mean: Callable[[Floats], Floats], cell: Ints) -> tuple[Floats, Floats]:
        location, spread = self.normal.pooled(self.parts(components)[0], mean, cell)
        nothing = np.full((len(location), len(self.categories.levels)), np.nan)
        return self._joined(location, nothing), self._joined(spread, nothing)

    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        normal, categories = self.parts(components)
        return self._joined(self.normal.simulate(rng, normal), self.categories.simulate(rng, categories))

    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        (normal, categories), numbers = self.parts(components), x[:, self.is_number]
        logs, known = self.categories.log_pdf(x[:, ~self.is_number], categories), ~np.isnan(numbers)
        whole = known.all(axis=1)
        logs[:, whole] += self.normal.log_pdf(numbers[whole], normal)
        if len(partial := np.flatnonzero(known.any(axis=1) & ~whole)):
            logs[:, partial] += self._log_marginal_pdf(numbers[partial], normal)
        return logs

    def _log_marginal_pdf(self, numbers: Floats, components: Floats) -> Floats:
        """Of the normal in the cells that each row has: shape (C, rows)."""
        named, logs = self.normal.parameters(components), np.empty((len(components), len(numbers)))
        patterns, which = np.unique(~np.isnan(numbers), axis=0, return_inverse=True)
        for number, known in enumerate(patterns):
            rows, factors = which.ravel() == number, np.linalg.cholesky(named["covariance"][:, known][:, :, known])
            z = np.linalg.solve(factors, numbers[rows][:, known].T - named["mean"][:, known, None])
            peaks = np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1) + known.sum() * LOG_ROOT_2PI
            logs[:, rows] = -0.5 * (z * z).sum(axis=1) - peaks[:, None]
        return logs

    def marginals(self, n: int, step: float) -> Marginals:
        cost = self.normal.marginals(n, step).cost + self.categories.marginals(n, step).cost
        functions = products.fill, products.update, products.predict
        return Marginals(functions, np.zeros(0), self.n_statistics, cost, predict_batch=products.predict_batch)

    def log_marginals(self, y: Floats, members: Floats) -> Floats:
        normal = self.normal.log_marginals(y[:, : self.n_numbers], members * y[:, self.n_numbers])
        return normal + self.categories.log_marginals(self._cells(y), members)

    def log_marginals_of_groups(self, y: Floats, counts: Floats, labels: Ints) -> Floats:
        order = np.argsort(labels, kind="stable")
        firsts = np.searchsorted(labels[order], np.arange(labels.max() + 1))
        x, copies = self.normal.positions(y[order, : self.n_numbers]), (counts * y[:, self.n_numbers])[order, None]
        size = np.add.reduceat(copies, firsts)
        mean = np.add.reduceat(copies * x, firsts) / np.maximum(size, 1)
        apart = np.sqrt(copies) * (x - mean[labels[order]])
        scatter = np.array([rows.T @ rows for rows in np.split(apart, firsts[1:])])
        normal = self.normal.log_marginals_of_moments(size[:, 0], mean, scatter)
        return normal + self.categories.log_marginals_of_groups(self._cells(y), counts, labels)

    def draw_posterior(self, rng: np.random.Generator, y: Floats, members: Floats) -> Floats:
        normal = self.normal.draw_posterior(rng, y[:, : self.n_numbers], members * y[:, self.n_numbers])
        return np.hstack([normal, self.categories.draw_posterior(rng, self._cells(y), members)])

    def parts(self, components: Floats) -> tuple[Floats, Floats]:
        """The normal's coordinates, and those of the categories."""
        return components[..., : self.normal.n_parameters], components[..., self.normal.n_parameters :]

    def _cells(self, y: Floats) -> Floats:
        """The categories of standardized rows."""
        return y[:, y.shape[1] - len(self.categories.levels) :]

    def _joined(self, numbers: Floats, categories: Floats) -> Floats:
        """Figures for the columns of each kind, in the order of the table."""
        table = np.empty((*numbers.shape[:-1], len(self.numeric)))
        table[..., self.is_number], table[..., ~self.is_number] = numbers, categories
        return table


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
