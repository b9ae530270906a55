"""What intervals and known errors share: no prior is conjugate to them, so moves and integrals are general ones."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.data.observations import Observations
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.kernels.conjugate import ConjugateNormal
from dpsampler.model.kernels.independent import AdaptiveNormal, IndependentNormal
from dpsampler.model.kernels.integrals import Axis, Domain, Quadrature
from dpsampler.model.kernels.lognormal import LogNormal
from dpsampler.model.kernels.normal import LOG_ROOT_2PI
from dpsampler.model.observation.base import ObservationModel
from dpsampler.model.weights.base import MOST_COMPONENTS

_PRIOR_REACH = 8.0  # In the standard deviations of a mean's prior: how far quadrature goes beyond the data.
_LOG_TAIL = 20.0  # Quadrature leaves out a share of about exp(-20) of the prior on a log sd.
# The default shape g of the prior on β. Such rows cannot rule out components far narrower than their errors or bins,
# and up to g = ½ the prior has so many that the density has no posterior variance: its mean would be a comb.
_SHAPE = 0.6


def default_settings(kernel: type[BaseKernel], observations: Observations) -> dict[str, float]:
    """Where the default prior differs for these rows from that for plain values."""
    imprecise = observations.errors is not None or observations.lower is not None
    return {"g": _SHAPE} if imprecise and kernel.name == AdaptiveNormal.name and kernel.knows("g") else {}


class Landmarks(NamedTuple):
    """Where the likelihoods of some standardized rows change, as functions of a component's mean."""

    places: Floats
    finest: float  # The least width of an interval or an error; infinite if all rows are exact or open.
    any_exact: bool


@dataclass(frozen=True)
class Imprecise(ObservationModel, Quadrature):
    kernel: IndependentNormal | ConjugateNormal | LogNormal
    width: float = 0.0  # Of a typical row's interval or error, standardized. It sets the length of moves.
    exact_repeats: tuple[int, ...] = ()  # How often the commonest of the exact values occur.

    @abstractmethod
    def landmarks(self, y: Floats) -> Landmarks:
        """Of the standardized rows `y`."""

    @property
    def on_line(self) -> IndependentNormal | ConjugateNormal:
        """The kernel of the values, or of their logs if it is lognormal."""
        return self.kernel.of_logs if isinstance(self.kernel, LogNormal) else self.kernel

    def improper(self, repeats: Ints, capacity: int) -> bool:
        """Only exact values have a likelihood without bound. The other rows are taken to cost no wide component."""
        return bool(self.exact_repeats) and self.kernel.improper(np.array(self.exact_repeats), capacity)

    @property
    def integrand(self) -> Quadrature:
        return self

    def domain(self, y: Floats) -> Domain:
        kernel, (places, finest, any_exact) = self.on_line, self.landmarks(y)
        if isinstance(kernel, ConjugateNormal):
            return _conjugate_domain(kernel, places, len(y))
        # The kernel counts the rows by those that it is given, so it gets one for each, and then the landmarks.
        domain = kernel.domain(y[:, :1], min(finest, 1.0, *np.diff(np.unique(places.round(12)))))
        assert domain.second is not None
        widest = max(domain.second.high, math.log(1 + np.abs(places).max()) + _LOG_TAIL / (2 * kernel.a))
        return domain._replace(
            peaks=np.concatenate([places, kernel.domain(y[:, :1]).peaks]),
            second=domain.second._replace(high=widest),
            points=any_exact,
        )

    def log_base(self, components: Floats) -> Floats:
        kernel = self.on_line
        if isinstance(kernel, IndependentNormal):
            return kernel.log_base(components)
        (mean, log_sd), half = components.T, kernel.s / 2
        constant = half * math.log(half) - math.lgamma(half) + math.log(2 / math.sqrt(kernel.c)) - LOG_ROOT_2PI
        return constant - (kernel.s + 1) * log_sd - np.exp(-2 * log_sd) * (half + mean**2 / (2 * kernel.c))

    def log_hyper(self, second: Floats, hyper: Floats) -> Floats:
        kernel = self.on_line
        return kernel.log_hyper(second, hyper) if isinstance(kernel, Quadrature) else super().log_hyper(second, hyper)

    def log_hyperprior(self, hyper: Floats) -> Floats:
        kernel = self.on_line
        return kernel.log_hyperprior(hyper) if isinstance(kernel, Quadrature) else super().log_hyperprior(hyper)


def _conjugate_domain(kernel: ConjugateNormal, places: Floats, n: int) -> Domain:
    """A mean's prior is as wide as its component, so a ladder of breaks leads out to the range of the widest."""
    shape, extent = (kernel.s + n + 1) / 2, 1 + float(np.abs(places).max())
    low = -0.5 * math.log((shape + math.sqrt(2 * _LOG_TAIL * shape) + _LOG_TAIL) / (kernel.s / 2))
    high = math.log(extent * max(1.0, kernel.c**-0.5)) + _LOG_TAIL / kernel.s + 1
    margin = extent + _PRIOR_REACH * math.sqrt(kernel.c) * math.exp(high)
    ladder = extent * 4.0 ** np.arange(math.ceil(math.log(margin / extent, 4)))
    peaks = np.concatenate([places, [0.0], ladder, -ladder])
    return Domain((-margin, margin), peaks, second=Axis(low, high, (4 * shape) ** -0.5))


def commonest(values: Floats, counts: Floats) -> tuple[int, ...]:
    """How often the values occur, from the commonest down, for one more of them than any model has components."""
    repeats = np.bincount(np.unique(values, return_inverse=True)[1], counts)
    return tuple(np.sort(repeats)[::-1][: MOST_COMPONENTS + 1].astype(int).tolist())


def weighted_median(values: Floats, counts: Floats) -> float:
    """Zero if there are no values."""
    order = np.argsort(values)
    ends = np.cumsum(counts[order])
    return float(values[order[np.searchsorted(ends, ends[-1] / 2)]]) if len(values) else 0.0
