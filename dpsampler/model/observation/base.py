"""What an observation model has to provide.

A kernel gives the density of a hidden value. An observation model turns that into the likelihood of a row as it was
recorded, and is what samplers and summaries ask for anything that involves the data. Each default here is right for
values that are known exactly, so a model overrides only what it changes.

A *record* is all that the model reads of one row, in the data's units. A *standardized* row is that record as compiled
code sees it. Both begin with the value's own columns.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.data.observations import Observations
from dpsampler.errors import InputError
from dpsampler.model.kernels import normal
from dpsampler.model.kernels.base import BaseKernel, KernelCode, KernelFunctions
from dpsampler.model.kernels.integrals import ClosedForm, Quadrature
from dpsampler.model.kernels.marginals import Collapsible, Marginals


@dataclass(frozen=True)
class ObservationModel(ABC):
    """A frozen dataclass, so that it can be hashed for the cache."""

    kernel: BaseKernel
    resolution: float = 0.0  # The width of the interval that a value stands for; zero if it is exact.

    exact: ClassVar[bool] = False  # Whether a row is its value, so that the kernel's closed forms hold for it.
    reads: ClassVar[frozenset[str]] = frozenset()  # The roles of the row columns that it uses, counts apart.
    hidden: ClassVar[str | None] = None  # What `hidden_moments` are of, such as "true value"; None if it has none.

    @classmethod
    @abstractmethod
    def for_data(cls, kernel: BaseKernel, observations: Observations, resolution: float | None) -> Self | None:
        """The model of these rows under this kernel, or None if they are not its kind. `resolution` is as stated."""

    @abstractmethod
    def describe(self) -> str:
        """What each value is taken for, in a few words."""

    def records(self, observations: Observations) -> Floats:
        """Shape (n, fields)."""
        return observations.values

    def plain_records(self, values: Floats) -> Floats:
        """The records of new values (n, columns) that come with no row columns, as those to predict do."""
        if self.reads:
            roles = " and ".join(sorted(self.reads))
            raise InputError(f"new values need their {roles}, as the data had. Give a dpsampler.Observations.")
        return values

    def counts(self, observations: Observations) -> Floats:
        """How many rows each stands for."""
        return observations.repeats

    def standardized(self, records: Floats) -> tuple[Floats, float]:
        """The rows as compiled code sees them, and the log Jacobian of that change."""
        return self.kernel.standardized(records)

    def log_likelihood(self, records: Floats, components: Floats) -> Floats:
        """Of each record under each of the components (C, p), in the data's units: shape (C, n)."""
        return self.kernel.log_pdf(records, components)

    def hidden_moments(self, records: Floats, components: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance (m, columns) of what record i measures, given that it came from component i.

        Both arguments have m rows. A rate that is the component's own has no variance.
        """
        raise NotImplementedError

    def positions(self, rows: Floats) -> Floats:
        """Standardized rows as points (n, d) in which components look roughly normal, for finding groups."""
        return self.kernel.positions(rows)

    def guess(self, rows: Floats) -> Floats:
        """A component (p,) that suits the standardized `rows`, to start a chain from."""
        return self.kernel.guess(rows)

    def improper(self, repeats: Ints, capacity: int) -> bool:
        """Whether the posterior is known to have infinite mass, where the distinct rows occur so often."""
        return self.exact and self.kernel.improper(repeats, capacity)

    @property
    def step(self) -> float:
        """The gap between neighbouring values that could be recorded; zero if any could."""
        return 1.0 if self.kernel.discrete else self.resolution

    def steps(self, records: Floats) -> Floats:
        """For each record, what turns its likelihood into its probability; zero where that is a density."""
        return np.full(len(records), self.step)

    def cdf(self, records: Floats, components: Floats) -> Floats:
        """Like `log_likelihood`, the probability of a record up to each. It is asked of one column only."""
        return self.kernel.cdf(records + self.resolution / 2, components)

    @property
    def integrand(self) -> ClosedForm | Quadrature | None:
        """How to integrate over the component of a cluster, if that is known."""
        return self.kernel if self.exact and isinstance(self.kernel, ClosedForm | Quadrature) else None

    def marginals(self, n: int) -> Marginals | None:
        """What it takes to sample n rows among partitions, if that can be done."""
        return self.kernel.marginals(n, 0.0) if self.exact and isinstance(self.kernel, Collapsible) else None

    @property
    def averaged_over(self) -> float | None:
        """The standardized width over which a row averages a normal density about its one value.

        It is zero for exact values. With None, the likelihood is no such function, and is summed row by row.
        """
        return None

    @property
    def functions(self) -> KernelFunctions:
        """The kernel's compiled functions, with those that read the data replaced."""
        return self.kernel.functions

    @property
    def constants(self) -> Floats:
        """What the replacements need to know."""
        return np.zeros(0)

    @property
    def n_statistics(self) -> int:
        """The kernel's, or zero if these rows have no sufficient statistics under it."""
        return self.kernel.n_statistics

    @property
    def term_cost(self) -> float:
        """Rough nanoseconds for the likelihood of one row, by which work is budgeted."""
        return self.kernel.term_cost

    def link(self) -> KernelCode:
        """Compiles on first use."""
        kernel = self.kernel
        prior, family, own = map(frozen, (kernel.prior_constants, kernel.family_constants, self.constants))
        return KernelCode(prior, family, own, self.n_statistics, *kernel.with_own_moves(self.functions).addresses())


@dataclass(frozen=True)
class ExactValues(ObservationModel):
    """Each row is its value."""

    exact = True

    @classmethod
    def for_data(cls, kernel: BaseKernel, observations: Observations, resolution: float | None) -> Self:
        return cls(kernel)

    def describe(self) -> str:
        return "taken as exact"

    @property
    def averaged_over(self) -> float | None:
        return 0.0 if self.functions.log_density is normal.log_density else None
