"""What a kernel has to provide: the density f(y | φ) of one component, and the base measure of φ.

A kernel knows only exact values. What a row tells of its value is the business of an observation model, which may
replace any of the functions here.

A component is p unconstrained numbers φ, the first of which sorts the components. Compiled code sees
`standardized` data, to which a kernel may add columns. The compiled functions, each of which is first given
the `KernelCode`:

    log_density(y, φ, out)               log f(y[:, i] | φ) for every i; y has shape (columns, n)
    log_prior(φ) -> float                the joint log density of the rows of φ (K, p)
    scale(φ, out)                        for each coordinate, the standard error that one observation leaves
    redraw(y, members, φ, rng, work)     any update of φ (K, p) that keeps its law given the allocations:
                                         members[k, i] copies of y[:, i] belong to component k
    split(φ, share, contrast, a, b)      two components, a with `share` of the weight, that together resemble
                                         φ and differ by `contrast`, which is of order one in each coordinate
    merge(a, b, share, φ, contrast)      the inverse of `split`; returns log |∂(a, b) / ∂(φ, contrast)|

`generic` has versions of the last three that serve any kernel.

A conjugate kernel with many coordinates mixes far better if it also keeps the sufficient statistics of a cluster, with
φ integrated out. Its `redraw` must then be an exact draw:

    cluster_statistics(y, members, statistics, work)     fills them; returns the cluster's log marginal likelihood
    update_statistics(y, i, sign, commit, statistics)    what that gains if y[:, i] joins (sign 1) or leaves (-1);
                                                         with `commit`, it does
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.compiled.jit import Compiled, Signature, addresses
from dpsampler.compiled.tuples import by_reference

FURTHEST = 1e12  # In the prior's widths from its centre. A float there has four digits left for one width.


@by_reference
class KernelCode(NamedTuple):
    """A kernel and its observation model as compiled code sees them. `compiled.fields` names what the arrays hold."""

    prior: Floats  # The constants of the base measure,
    family: Floats  # of the density,
    observation: Floats  # and of the observation model.
    n_statistics: int
    log_density: int  # The addresses of the functions.
    log_prior: int
    scale: int
    redraw: int
    split: int
    merge: int
    cluster_statistics: int
    update_statistics: int


_ROW, _TABLE, _RNG = np.zeros(1), np.zeros((1, 1)), np.zeros(4, np.uint64)
_DATA = frozen(_TABLE)
EXAMPLE = KernelCode(frozen(_ROW), frozen(_ROW), frozen(_ROW), *[0] * 9)  # For signatures, which need only its type.

LOG_DENSITY = Signature(lambda: (EXAMPLE, _DATA, _ROW, _ROW))
LOG_PRIOR = Signature(lambda: (EXAMPLE, _TABLE), 0.0)
SCALE = Signature(lambda: (EXAMPLE, _ROW, _ROW))
REDRAW = Signature(lambda: (EXAMPLE, _DATA, _TABLE, _TABLE, _RNG, _ROW))
SPLIT = Signature(lambda: (EXAMPLE, _ROW, 0.0, _ROW, _ROW, _ROW))
MERGE = Signature(lambda: (EXAMPLE, _ROW, _ROW, 0.0, _ROW, _ROW), 0.0)
CLUSTER_STATISTICS = Signature(lambda: (EXAMPLE, _DATA, _ROW, _ROW, _ROW), 0.0)
UPDATE_STATISTICS = Signature(lambda: (EXAMPLE, _DATA, 0, 0.0, False, _ROW), 0.0)


class KernelFunctions(NamedTuple):
    log_density: Compiled
    log_prior: Compiled
    scale: Compiled
    redraw: Compiled
    split: Compiled
    merge: Compiled
    cluster_statistics: Compiled | None = None
    update_statistics: Compiled | None = None

    def addresses(self) -> list[int]:
        """In this process, which compiles them if need be. Zero for a function that is absent."""
        signatures = LOG_DENSITY, LOG_PRIOR, SCALE, REDRAW, SPLIT, MERGE, CLUSTER_STATISTICS, UPDATE_STATISTICS
        return addresses(list(zip(signatures, self, strict=True)))


class BaseKernel(ABC):
    """A frozen dataclass of plain numbers, so that it can be hashed for the cache and saved with a run."""

    name: ClassVar[str]  # Of the base measure, as in `--prior` and in saved runs.
    keys: ClassVar[tuple[str, ...]]  # Its constants.
    by_constants: ClassVar[bool] = True  # Whether those alone, without the name, can mean this base measure.
    needs: ClassVar[str] = ""  # What to tell a user whose data are `outside`.
    location_scale: ClassVar[bool] = False  # Whether φ is (location, log scale) of a row's first standardized column.
    discrete: bool = False  # Whether `log_pdf` is a probability, on whole numbers.
    support: tuple[float, float] = (-math.inf, math.inf)  # Beyond these, `log_pdf` is -inf.

    @classmethod
    def takes(cls, columns: int) -> bool:
        return columns == 1

    @classmethod
    def knows(cls, key: str) -> bool:
        return key in cls.keys

    @classmethod
    def outside(cls, y: Floats) -> NDArray[np.bool_]:
        """Which rows of `y` (n, columns) no component could have produced."""
        return np.zeros(len(y), bool)

    @classmethod
    @abstractmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        """The kernel for `y` (n, columns), with what `settings` leaves open adapted to the data.

        `resolution` is the rounding step that the user stated. A default prior may allow for it, or refuse it.
        """

    @property
    @abstractmethod
    def functions(self) -> KernelFunctions:
        """The compiled functions."""

    @property
    @abstractmethod
    def n_parameters(self) -> int:
        """p, the number of coordinates of a component."""

    @property
    @abstractmethod
    def prior_constants(self) -> Floats:
        """What the compiled functions need to know of the base measure."""

    @property
    def family_constants(self) -> Floats:
        """And of the density."""
        return np.zeros(0)

    @property
    @abstractmethod
    def settings(self) -> dict[str, float]:
        """The constants of the base measure, in the data's units, as `for_data` takes them."""

    @abstractmethod
    def describe(self) -> str:
        """The kernel and its base measure, in a line of plain text."""

    @abstractmethod
    def standardized(self, y: Floats) -> tuple[Floats, float]:
        """The data (n, columns) as compiled code sees them, and the log Jacobian of that change."""

    @abstractmethod
    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        """`count` more components (N, count, p) from the base measure, for each of N sets `given` (N, K, p).

        `given` matters where the base measure has a random hyperparameter. K may be zero.
        """

    @abstractmethod
    def guess(self, y: Floats) -> Floats:
        """A component (p,) that suits the standardized observations `y`, to start a chain from."""

    @abstractmethod
    def parameters(self, components: Floats) -> dict[str, Floats]:
        """Components (..., p) as named parameters in the data's units."""

    @abstractmethod
    def location(self, components: Floats) -> Floats:
        """Where components (..., p) are centred, in the data's units: shape (..., columns)."""

    @abstractmethod
    def spread(self, components: Floats) -> Floats:
        """How wide they are, as a standard deviation or the like, in the same units and shape."""

    @abstractmethod
    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        """One unrounded observation from each of the components (C, p), in the data's units: (C, columns)."""

    @abstractmethod
    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        """log f at the points `x` (G, columns), in the data's units, for components (C, p): shape (C, G)."""

    @abstractmethod
    def cdf(self, x: Floats, components: Floats) -> Floats:
        """Like `log_pdf`, the distribution function. It is asked of kernels with one column only."""

    @property
    def term_cost(self) -> float:
        """Rough nanoseconds for the density of one observation, by which work is budgeted."""
        return 0.35 * self.n_parameters

    @property
    def n_statistics(self) -> int:
        """How many sufficient statistics a cluster has, or zero if the kernel keeps none."""
        return 0

    def too_far(self, y: Floats) -> NDArray[np.bool_]:
        """Which cells of `y` (n, columns) lie so far out that rounding errors would swamp a component's width."""
        return ~(np.abs(self.standardized(y)[0][:, : y.shape[1]]) < FURTHEST)

    def with_own_moves(self, functions: KernelFunctions) -> KernelFunctions:
        """An observation model's functions, with any replaced that assume more than this base measure offers."""
        return functions

    def positions(self, y: Floats) -> Floats:
        """Standardized rows as points (n, d) in which components look roughly normal, for finding groups."""
        return y[:, :1]

    def pooled(self, components: Floats, mean: Callable[[Floats], Floats], cell: Ints) -> tuple[Floats, Floats]:
        """The `location` and `spread` (groups, columns) of groups of components (C, p).

        `cell` has each one's group, and `mean` averages values (C, columns) by weight within the groups.
        """
        centres = self.location(components)
        location = mean(centres)
        return location, np.sqrt(mean(self.spread(components) ** 2 + (centres - location[cell]) ** 2))

    def improper(self, repeats: Ints, capacity: int) -> bool:
        """Whether the posterior is known to have infinite mass, where exact values occur so often."""
        return False
