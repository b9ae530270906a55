"""What a prior on the number of components K and on their weights has to provide.

Two compiled functions, each of which is first given the prior's `constants`:

    log_prior(w, work) -> float          the density of K and of the weights w (K,) of a set of components
    redraw(w, sizes, rng, work)          any update of w that keeps its law given the clusters' sizes

The density is on the simplex, or a probability where the weights are multiples of 1 / `lattice`.

The exact method needs two more, in plain Python: `log_partition` and `draw_weights`.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.compiled import random
from dpsampler.compiled.jit import Compiled, Signature, inner
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.alpha import Alpha

_ROW = np.zeros(1)

LOG_PRIOR = Signature(lambda: (frozen(_ROW), _ROW, _ROW), 0.0)
REDRAW = Signature(lambda: (frozen(_ROW), _ROW, _ROW, np.zeros(4, np.uint64), _ROW))


@by_reference
class WeightsCode(NamedTuple):
    """A prior on the weights as compiled code sees it."""

    constants: Floats
    log_prior: int
    redraw: int
    lattice: int
    occupied: bool


class WeightsFunctions(NamedTuple):
    log_prior: Compiled
    redraw: Compiled


class Weights(ABC):
    """A frozen dataclass, so that it can be hashed for the cache and saved with a run."""

    name: ClassVar[str]  # As in saved runs.
    functions: ClassVar[WeightsFunctions]
    occupied: ClassVar[bool] = False  # Whether every component must hold an observation.
    terms_at: ClassVar[int] = 0  # `log_prior` adds `constants[terms_at + K]`.

    @classmethod
    @abstractmethod
    def for_model(cls, n: int, components: int, alpha: Alpha, concentration: float) -> Self:
        """The prior for n observations, from whichever of a `Model`'s settings it needs."""

    @property
    def cost(self) -> float:
        """Rough nanoseconds of `log_prior` for each component, by which work is budgeted."""
        return 15.0

    @property
    def lattice(self) -> int:
        """M if the weights are multiples of 1 / M, else zero."""
        return 0

    @property
    @abstractmethod
    def capacity(self) -> int:
        """The largest K that the sampler holds."""

    @property
    def truncated(self) -> bool:
        """Whether the model allows a K above `capacity`."""
        return False

    @property
    @abstractmethod
    def constants(self) -> Floats:
        """What the compiled functions need to know."""

    @abstractmethod
    def prior_k(self) -> Floats:
        """The prior probability of K = 0..capacity."""

    @abstractmethod
    def draw_alpha(self, k: Ints, rng: np.random.Generator) -> Floats | None:
        """α for each K, if the model has one. A longer `k` extends the same sequence."""

    @abstractmethod
    def describe(self) -> str:
        """The prior in a line of plain text."""

    def unseen_mass(self, alpha: Floats, rng: np.random.Generator) -> Floats | None:
        """For each draw of α, the chance that a new observation opens a new component, if it can."""
        return None

    def log_partition(self, sizes: tuple[int, ...]) -> Floats:
        """For K = 0..capacity, the log probability of K and of one partition of the data, with these block sizes."""
        raise NotImplementedError

    def draw_weights(self, sizes: tuple[int, ...], count: int, rng: np.random.Generator) -> Floats:
        """`count` sets of weights (count, K) for components that hold `sizes` observations, of which any may be 0."""
        raise NotImplementedError

    def link(self, tilt: Floats | None = None) -> WeightsCode:
        """`tilt` is added to the log prior of K = 0..capacity."""
        constants = self.constants.copy()
        if tilt is not None:
            constants[self.terms_at + 1 : self.terms_at + len(tilt)] += tilt[1:]
        log_prior, redraw = LOG_PRIOR.address(self.functions.log_prior), REDRAW.address(self.functions.redraw)
        return WeightsCode(frozen(constants), log_prior, redraw, self.lattice, self.occupied)


@inner
def draw_dirichlet(rng: random.Stream, sizes: Floats, extra: float, out: Floats) -> None:
    total = 0.0
    for k in range(len(out)):
        out[k] = random.gamma(rng, sizes[k] + extra)
        total += out[k]
    for k in range(len(out)):
        out[k] /= total


@inner
def sum_of_logs(values: Floats) -> float:
    total, product = 0.0, 1.0
    for k in range(len(values)):
        if product < 1e-100 or values[k] < 1e-200:
            total += math.log(product)
            product = 1.0
        product *= values[k]
    return total + math.log(product)
