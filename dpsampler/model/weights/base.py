"""What a prior on the number of components K and on their weights has to provide.

Two compiled functions, each of which is first given the prior's `WeightsCode`:

    log_prior(w, work) -> float          the density of K and of the weights w (K,) of a set of components
    redraw(w, sizes, rng, work)          any update of w that keeps its law given the clusters' sizes

The density is on the simplex, or a probability where the weights are multiples of 1 / `lattice`.

The rest is plain Python. `log_partition` gives the prior of a partition of the data. Summaries ask `unseen_mass` and
`break_unseen` whether and how a new observation can open a component, and `draw_measure` for the random measure G.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.compiled import random
from dpsampler.compiled.jit import Compiled, Signature, addresses, inner
from dpsampler.compiled.tuples import by_reference
from dpsampler.logspace import log_sum
from dpsampler.model.alpha import Alpha

MOST_COMPONENTS = 200


@by_reference
class WeightsCode(NamedTuple):
    """A prior on the weights as compiled code sees it."""

    log_k: Floats  # The term of `log_prior` that depends on K alone, for K = 0..capacity.
    per_count: Floats  # A term for each number of slots that a component may have, if the prior has slots.
    concentration: float
    log_prior: int  # The addresses of the two functions.
    redraw: int
    lattice: int
    occupied: bool


_ROW = np.zeros(1)
EXAMPLE = WeightsCode(frozen(_ROW), frozen(_ROW), 0.0, 0, 0, 0, False)  # For signatures, which need only its type.

LOG_PRIOR = Signature(lambda: (EXAMPLE, _ROW, _ROW), 0.0)
REDRAW = Signature(lambda: (EXAMPLE, _ROW, _ROW, np.zeros(4, np.uint64), _ROW))


class Measure(NamedTuple):
    """The random measure G behind one draw, and the slots that were filled from it."""

    components: Ints  # The component of the draw that each slot holds.
    slot_weights: Floats
    allocations: Ints  # Each observation's slot.
    fractions: Floats  # Of the sticks of G.
    places: Ints  # Among those, of each of the draw's components.


class PartitionPrior(NamedTuple):
    """The prior of a partition of the data, in a form that is quick to evaluate.

    Each block of size s has the polynomial Σ_m exp(log_blocks[s, m]) x^m, in which m counts the slots that its rows
    occupy. With K blocks, the probability is Σ_T exp(log_totals[K, T]) times the coefficient of x^T in their product.
    Where there are no slots, the polynomials are constants.
    """

    log_totals: Floats  # (capacity + 1, slots + 1)
    log_blocks: Floats  # (n + 1, slots + 1)


class WeightsFunctions(NamedTuple):
    log_prior: Compiled
    redraw: Compiled


class Weights(ABC):
    """A frozen dataclass, so that it can be hashed for the cache and saved with a run."""

    name: ClassVar[str]  # As in saved runs.
    functions: ClassVar[WeightsFunctions]
    occupied: ClassVar[bool] = False  # Whether every component must hold an observation.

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

    @abstractmethod
    def with_room(self, groups: int) -> Self:
        """The same prior, able to hold so many groups with ease; as far as `MOST_COMPONENTS` allows."""

    @property
    def truncated(self) -> bool:
        """Whether the model allows a K above `capacity`."""
        return False

    @property
    @abstractmethod
    def log_k(self) -> Floats:
        """For K = 0..capacity, the term of the compiled `log_prior` that depends on K alone."""

    @property
    def per_count(self) -> Floats:
        """Any other table that the compiled functions need."""
        return np.zeros(0)

    @property
    def slots(self) -> int:
        """How many slots the components fill; zero if the model has none."""
        return 0

    @abstractmethod
    def prior_k(self) -> Floats:
        """The prior probability of K = 0..capacity."""

    @abstractmethod
    def draw_alpha(self, k: Ints, rng: np.random.Generator) -> Floats | None:
        """α for each K, if the model has one. A longer `k` extends the same sequence."""

    @abstractmethod
    def describe(self) -> str:
        """The prior in a line of plain text."""

    def unseen_mass(self, alpha: Floats | None, rng: np.random.Generator) -> Floats | None:
        """For each draw, given its α, the chance that a new observation opens a new component; None if it cannot."""
        return None

    def break_unseen(self, alpha: Floats, unseen: Floats, count: int, rng: np.random.Generator) -> Floats:
        """The weights (N, count) of new components among which each `unseen` mass (N,) is shared. Some may be zero."""
        raise NotImplementedError

    def truncation(self, alpha: float, tolerance: float) -> tuple[int, float] | None:
        """The sticks of G that bring the error of cutting it within `tolerance`, and that error; None with no G."""
        return None

    def draw_measure(
        self, alpha: float, weights: Floats, labels: Ints, sticks: int, rng: np.random.Generator
    ) -> Measure:
        """G, of at least so many `sticks`, given a draw's weights and each observation's component.

        It is asked of priors that have a `truncation`.
        """
        raise NotImplementedError

    def pick_slots(self, weights: Floats, rng: np.random.Generator) -> Ints:
        """For each set of weights (N, K), the component in a slot picked at random; with no slots, one by weight."""
        return (weights[:, :-1].cumsum(axis=1) < rng.random((len(weights), 1))).sum(axis=1)

    @abstractmethod
    def log_partition(self, sizes: tuple[int, ...]) -> Floats:
        """For K = 0..capacity, the log probability of K and of one partition of the data, with these block sizes."""

    @abstractmethod
    def draw_weights(self, sizes: tuple[int, ...], count: int, rng: np.random.Generator) -> Floats:
        """`count` sets of weights (count, K) for components that hold `sizes` observations, of which any may be 0."""

    @abstractmethod
    def partition_prior(self, n: int) -> PartitionPrior:
        """`log_partition` summed over K, for every partition of n observations."""

    @abstractmethod
    def draw_given_blocks(self, sizes: Ints, rng: np.random.Generator) -> Floats:
        """Weights (N, capacity) given N partitions, whose block sizes (N, capacity) end in zeros.

        The weights of any empty components follow those of the blocks, and zeros follow them.
        """

    def link(self, tilt: Floats | None = None) -> WeightsCode:
        """`tilt` is added to the log prior of K = 0..capacity."""
        log_k = self.log_k if tilt is None else self.log_k + tilt
        log_prior, redraw = addresses([(LOG_PRIOR, self.functions.log_prior), (REDRAW, self.functions.redraw)])
        concentration = float(getattr(self, "concentration", 0.0))
        return WeightsCode(
            frozen(log_k), frozen(self.per_count), concentration, log_prior, redraw, self.lattice, self.occupied
        )


def roomy(groups: int) -> int:
    """Twice as many components, in tens: the prior then neither forces groups together nor spares none for the rest."""
    return min(10 * math.ceil(groups / 5), MOST_COMPONENTS)


def dirichlet(shapes: Floats, rng: np.random.Generator) -> Floats:
    """Along the last axis, with a weight of zero for a shape of zero.

    Gamma(s) is Gamma(s + 1) U^(1 / s), whose log does not underflow for a small s.
    """
    with np.errstate(divide="ignore"):
        logs = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
    return np.where(shapes > 0, np.maximum(np.exp(logs - log_sum(logs)[..., None]), 1e-300), 0.0)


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
