"""What a kernel has to provide: the density f(y | φ) of one component, and the base measure of φ.

A component is p unconstrained numbers φ, the first of which sorts the components. Compiled code sees
`standardized` data, to which a kernel may add columns. The compiled functions, each of which is first given
the kernel's `constants`:

    log_density(y, φ, out)               log f(y[:, i] | φ) for every i; y has shape (columns, n)
    log_prior(φ) -> float                the joint log density of the rows of φ (K, p)
    scale(φ, out)                        for each coordinate, the standard error that one observation leaves
    redraw(y, members, φ, rng, work)     any update of φ (K, p) that keeps its law given the allocations:
                                         members[k, i] copies of y[:, i] belong to component k
    split(φ, share, contrast, a, b)      two components, a with `share` of the weight, that together resemble
                                         φ and differ by `contrast`, which is of order one in each coordinate
    merge(a, b, share, φ, contrast)      the inverse of `split`; returns log |∂(a, b) / ∂(φ, contrast)|

`generic` has versions of the last three that serve any kernel.

A conjugate kernel with many coordinates mixes far better if it also keeps a `statistics` of a cluster, in which φ is
integrated out. Its `redraw` must then be an exact draw:

    summarize(y, members, summary, work)       fills the summary; returns the cluster's log marginal likelihood
    adjust(y, i, sign, commit, summary)        what that gains if y[:, i] joins (sign 1) or leaves (-1); with
                                               `commit`, it does
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.compiled.jit import Compiled, Signature
from dpsampler.compiled.tuples import by_reference

_ROW, _TABLE, _RNG = np.zeros(1), np.zeros((1, 1)), np.zeros(4, np.uint64)
_CONSTANTS, _DATA = frozen(_ROW), frozen(_TABLE)

LOG_DENSITY = Signature(lambda: (_CONSTANTS, _DATA, _ROW, _ROW))
LOG_PRIOR = Signature(lambda: (_CONSTANTS, _TABLE), 0.0)
SCALE = Signature(lambda: (_CONSTANTS, _ROW, _ROW))
REDRAW = Signature(lambda: (_CONSTANTS, _DATA, _TABLE, _TABLE, _RNG, _ROW))
SPLIT = Signature(lambda: (_CONSTANTS, _ROW, 0.0, _ROW, _ROW, _ROW))
MERGE = Signature(lambda: (_CONSTANTS, _ROW, _ROW, 0.0, _ROW, _ROW), 0.0)
CLUSTER_STATISTICS = Signature(lambda: (_CONSTANTS, _DATA, _ROW, _ROW, _ROW), 0.0)
UPDATE_STATISTICS = Signature(lambda: (_CONSTANTS, _DATA, 0, 0.0, False, _ROW), 0.0)


@by_reference
class KernelCode(NamedTuple):
    """A kernel as compiled code sees it: its constants, and the addresses of its functions."""

    constants: Floats
    n_statistics: int
    log_density: int
    log_prior: int
    scale: int
    redraw: int
    split: int
    merge: int
    cluster_statistics: int
    update_statistics: int


class KernelFunctions(NamedTuple):
    log_density: Compiled
    log_prior: Compiled
    scale: Compiled
    redraw: Compiled
    split: Compiled
    merge: Compiled
    cluster_statistics: Compiled | None = None
    update_statistics: Compiled | None = None


class BaseKernel(ABC):
    """A frozen dataclass of plain numbers, so that it can be hashed for the cache and saved with a run."""

    name: ClassVar[str]  # Of the base measure, as in `--prior` and in saved runs.
    keys: ClassVar[tuple[str, ...]]  # Its constants.
    needs: ClassVar[str] = ""  # What to tell a user whose data are `outside`.
    discrete: bool = False  # Whether `log_pdf` is a probability, on whole numbers.
    support: tuple[float, float] = (-math.inf, math.inf)  # Beyond these, `log_pdf` is -inf.
    resolution: float  # The width of the interval that a value stands for; zero if it is exact.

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
        """The kernel for `y` (n, columns), with what `settings` leaves open adapted to the data."""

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
    def constants(self) -> Floats:
        """What the compiled functions need to know."""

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
        """The length of a cluster's summary, or zero if the kernel keeps none."""
        return 0

    def pooled(self, components: Floats, mean: Callable[[Floats], Floats], cell: Ints) -> tuple[Floats, Floats]:
        """The `location` and `spread` (groups, columns) of groups of components (C, p).

        `cell` has each one's group, and `mean` averages values (C, columns) by weight within the groups.
        """
        centres = self.location(components)
        location = mean(centres)
        return location, np.sqrt(mean(self.spread(components) ** 2 + (centres - location[cell]) ** 2))

    def improper(self, repeats: Ints, capacity: int) -> bool:
        """Whether the posterior is known to have infinite mass, where the distinct values occur so often."""
        return False

    def log_likelihood(self, y: Floats, components: Floats) -> Floats:
        """Like `log_pdf`, for values as they are recorded: the mean density over a rounded value's interval."""
        return self.log_pdf(y, components)

    def link(self) -> KernelCode:
        """The constants gain the first three addresses, through which `generic` functions call the kernel."""
        signatures = (LOG_DENSITY, LOG_PRIOR, SCALE, REDRAW, SPLIT, MERGE, CLUSTER_STATISTICS, UPDATE_STATISTICS)
        addresses = [
            signature.address(each) if each else 0 for signature, each in zip(signatures, self.functions, strict=True)
        ]
        return KernelCode(frozen(np.append(self.constants, addresses[:3])), self.n_statistics, *addresses)
