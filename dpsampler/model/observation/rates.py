"""Counts that come with their own size: successes in trials, and events over an exposure.

What such a row measures is its component's probability or rate.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import linked
from dpsampler.data.observations import Observations
from dpsampler.data.wording import counted
from dpsampler.errors import InputError
from dpsampler.logspace import log_gamma
from dpsampler.model import screening
from dpsampler.model.kernels.base import BaseKernel, KernelCode, KernelFunctions
from dpsampler.model.kernels.binomial import MOST_TRIALS, Binomial
from dpsampler.model.kernels.integrals import Domain, Quadrature
from dpsampler.model.kernels.poisson import Poisson
from dpsampler.model.observation.base import ObservationModel

EXPOSURES = (1e-12, 1e12)  # Within these, log rates stay in the range that the Poisson kernel's prior allows.
_POSITION, _COUNT, _EXPOSURE, _CONSTANT = range(4)  # The columns of standardized rows with an exposure.
_PRIOR_REACH = 8.0  # In the prior's standard deviations: how far quadrature goes beyond the likelihood's peaks.


@dataclass(frozen=True)
class Trials(ObservationModel):
    """A record has the trials only if rows differ in them. Otherwise they are the kernel's own."""

    kernel: Binomial
    varied: bool = False

    exact = True
    reads = frozenset({"trials"})
    hidden = "probability"

    @classmethod
    def for_data(cls, kernel: BaseKernel, observations: Observations, resolution: float | None) -> Self | None:
        if observations.trials is None or not isinstance(kernel, Binomial):
            return None
        return cls(kernel, varied=bool((observations.trials != kernel.trials).any()))

    def describe(self) -> str:
        if self.varied:
            return "successes, each in its own number of trials"
        return f"successes in {counted(self.kernel.trials, 'trial')}"

    def records(self, observations: Observations) -> Floats:
        assert observations.trials is not None
        if (observations.trials == self.kernel.trials).all():
            return observations.values
        return np.column_stack([observations.values, observations.trials])

    def plain_records(self, values: Floats) -> Floats:
        return super().plain_records(values) if self.varied else values

    def hidden_moments(self, records: Floats, components: Floats) -> tuple[Floats, Floats]:
        return self.kernel.probability(components), np.zeros((len(records), 1))


class Constants(NamedTuple):
    typical_exposure: float
    least_information: float


_constants = Fields(Constants)


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    counts, exposures, constants = y[_COUNT], y[_EXPOSURE], y[_CONSTANT]
    log_rate, rate = component[0], math.exp(min(component[0], 500.0))
    for i in range(len(out)):
        out[i] = counts[i] * log_rate - exposures[i] * rate + constants[i]


@linked
def scale(code: KernelCode, component: Floats, out: Floats) -> None:
    exposure, least = _constants(code.observation)
    out[0] = 1.0 / math.sqrt(exposure * math.exp(min(component[0], 100.0)) + least)


@dataclass(frozen=True)
class Exposure(ObservationModel, Quadrature):
    """A count is Poisson(rate × exposure). A record has both."""

    kernel: Poisson
    typical: float = 1.0  # The median exposure.

    reads = frozenset({"exposure"})
    hidden = "rate"

    @classmethod
    def for_data(cls, kernel: BaseKernel, observations: Observations, resolution: float | None) -> Self | None:
        if observations.exposure is None or not isinstance(kernel, Poisson):
            return None
        return cls(kernel, typical=float(np.median(observations.exposure)))

    def describe(self) -> str:
        return "counts, each over its own exposure; rates are for an exposure of 1"

    def records(self, observations: Observations) -> Floats:
        assert observations.exposure is not None
        return np.column_stack([observations.values, observations.exposure])

    def standardized(self, records: Floats) -> tuple[Floats, float]:
        """A row's position is the count that its rate would give over the typical exposure."""
        counts, exposures = records.T
        constants = counts * np.log(exposures) - log_gamma(counts + 1)
        return np.column_stack([counts * self.typical / exposures, counts, exposures, constants]), 0.0

    def log_likelihood(self, records: Floats, components: Floats) -> Floats:
        rows = self.standardized(np.maximum(records, 0))[0]
        return self.log_terms(rows, components) - np.where(records[:, 0] < 0, np.inf, 0)

    def cdf(self, records: Floats, components: Floats) -> Floats:
        from scipy.special import pdtr

        return pdtr(records[:, 0], np.exp(components) * records[:, 1])

    def hidden_moments(self, records: Floats, components: Floats) -> tuple[Floats, Floats]:
        return np.exp(components), np.zeros((len(records), 1))

    def guess(self, rows: Floats) -> Floats:
        return np.log([(rows[:, _COUNT].sum() + 0.5) / rows[:, _EXPOSURE].sum()])

    @property
    def integrand(self) -> Self:
        return self

    @property
    def functions(self) -> KernelFunctions:
        return self.kernel.functions._replace(log_density=log_density, scale=scale)

    @property
    def constants(self) -> Floats:
        return np.array(Constants(self.typical, 0.3 / self.kernel.sigma**2))

    def domain(self, y: Floats) -> Domain:
        """A cluster's likelihood peaks at its pooled rate. Those of runs of the sorted rows stand for all."""
        totals, (first, last) = np.vstack([0 * y[0], np.cumsum(y, axis=0)]), np.triu_indices(len(y) + 1, 1)
        exposures = np.array([y[a:b, _EXPOSURE].sum() for a, b in zip(first, last, strict=True)])
        counts = np.maximum(totals[last, _COUNT] - totals[first, _COUNT], 0.5)
        peaks, reach = np.append(np.log(counts / exposures), self.kernel.mu), _PRIOR_REACH * self.kernel.sigma
        return Domain((peaks.min() - reach, peaks.max() + reach), peaks)

    def log_terms(self, y: Floats, components: Floats) -> Floats:
        return components * y[:, _COUNT] - np.exp(components) * y[:, _EXPOSURE] + y[:, _CONSTANT]

    def log_base(self, components: Floats) -> Floats:
        return self.kernel.log_base(components)


def varies_in_size(model: ObservationModel) -> bool:
    """Whether each row has its own trials or exposure, so that the values share no distribution."""
    return isinstance(model, Exposure) or (isinstance(model, Trials) and model.varied)


def raw_rates(observations: Observations) -> Floats:
    """Each value over its trials or its exposure."""
    sizes = observations.exposure if observations.trials is None else observations.trials
    assert sizes is not None
    return observations.values[:, 0] / sizes


def kernel_for(
    kind: type[BaseKernel], observations: Observations, settings: Mapping[str, float], resolution: float | None
) -> BaseKernel | None:
    """The kernel of that `kind` if it must be adapted to the rows' trials or exposure as well as their values."""
    if kind is Binomial:
        return _binomial(observations, settings, resolution)
    if kind is Poisson and observations.exposure is not None:
        return _poisson(observations, settings, resolution)
    return None


def _binomial(observations: Observations, settings: Mapping[str, float], resolution: float | None) -> Binomial:
    if observations.trials is None:
        raise InputError(
            "the binomial kernel needs the trials. Give --trials with a column or a number, or in Python "
            "dpsampler.Observations(successes, trials=...)."
        )
    records = np.column_stack([observations.values, observations.trials])
    places = screening.Places(observations.unit, observations.lines)
    screening.refuse_values(records, Binomial.outside(records), places, Binomial.needs)
    needs = f"The binomial kernel takes up to {MOST_TRIALS:,} trials a row. Use --kernel poisson with --exposure."
    screening.refuse_values(records[:, 1:], observations.trials > MOST_TRIALS, places, needs)
    return Binomial.for_data(records, settings, resolution)


def _poisson(observations: Observations, settings: Mapping[str, float], resolution: float | None) -> Poisson:
    """By default, one standard deviation each way spans the rows' log rates.

    A count of zero over a short exposure bounds no rate from above, so it has no say in the upper end.
    """
    counts, exposures = observations.values[:, 0], observations.exposure
    assert exposures is not None
    places = screening.Places(observations.unit, observations.lines)
    screening.refuse_values(observations.values, Poisson.outside(observations.values), places, Poisson.needs)
    if not EXPOSURES[0] <= exposures.min() <= exposures.max() <= EXPOSURES[1]:
        raise InputError(f"exposures must lie from {EXPOSURES[0]:g} to {EXPOSURES[1]:g}. Change their units.")
    logs = np.log((counts + 0.5) / exposures)
    low, high = float(logs.min()), float(logs[counts > 0].max(initial=logs.min()))
    defaults = {"mu": float(np.clip((low + high) / 2, -30, 30)), "sigma": float(np.clip((high - low) / 2, 1, 20))}
    return Poisson.for_data(counts[:, None], defaults | dict(settings), resolution)
