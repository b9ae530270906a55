"""Known errors in one column: a row is its true value plus normal noise with a stated standard deviation s.

Under a normal component the true value integrates out, and the row is normal with variance σ² + s². Components, and so
the density that is reported, are those of the true values. A record is the value and s; a standardized row has s².
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import vector
from dpsampler.compiled.jit import linked
from dpsampler.data.observations import Observations
from dpsampler.errors import InputError
from dpsampler.model.kernels.base import BaseKernel, KernelCode, KernelFunctions
from dpsampler.model.kernels.conjugate import ConjugateNormal
from dpsampler.model.kernels.independent import AdaptiveNormal, IndependentNormal
from dpsampler.model.kernels.normal import LOG_ROOT_2PI
from dpsampler.model.observation.base import ObservationModel
from dpsampler.model.observation.imprecise import moves
from dpsampler.model.observation.imprecise.base import Imprecise, Landmarks, commonest, weighted_median
from dpsampler.model.weights.base import MOST_COMPONENTS

_LOG_LIMIT = 300.0  # Of a standardized σ, lest its square overflow or vanish.


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    values, noise, mean = y[0], y[1], component[0]
    own = math.exp(2.0 * min(max(component[1], -_LOG_LIMIT), _LOG_LIMIT))
    for i in range(len(out)):
        distance, variance = values[i] - mean, own + noise[i]
        out[i] = -0.5 * (vector.log(variance) + distance * distance / variance) - LOG_ROOT_2PI


@dataclass(frozen=True)
class WithErrors(ObservationModel):
    """In any number of columns: a record is the values, and then their errors."""

    reads = frozenset({"errors"})
    hidden = "true value"

    def records(self, observations: Observations) -> Floats:
        assert observations.errors is not None
        return np.hstack([observations.values, observations.errors])

    def plain_records(self, values: Floats) -> Floats:
        """Values without errors are true values."""
        return np.hstack([values, np.zeros_like(values)])


@dataclass(frozen=True)
class KnownErrors(Imprecise, WithErrors):
    kernel: IndependentNormal | ConjugateNormal

    @classmethod
    def for_data(cls, kernel: BaseKernel, observations: Observations, resolution: float | None) -> Self | None:
        if observations.errors is None or type(kernel) not in (IndependentNormal, AdaptiveNormal, ConjugateNormal):
            return None
        assert isinstance(kernel, IndependentNormal | ConjugateNormal)
        refuse_resolution(resolution)
        errors, counts = observations.errors[:, 0], observations.repeats
        exact = errors == 0
        repeats = commonest(observations.values[exact, 0], counts[exact])
        model = cls(kernel, width=weighted_median(errors, counts) / kernel.unit, exact_repeats=repeats)
        if model.improper(np.array(repeats), MOST_COMPONENTS):
            raise InputError(
                f"rows with an error of 0 (first on {observations.unit} {observations.lines[exact.argmax()]}) have "
                "tied values, onto which a component could shrink without limit. Give each its error: for a value "
                "that was only rounded, 0.3 steps."
            )
        return model

    def describe(self) -> str:
        typical = f"median {self.width * self.kernel.unit:.3g}"
        return f"each has a known standard error ({typical}); components and densities are of the true values"

    def standardized(self, records: Floats) -> tuple[Floats, float]:
        values, log_jacobian = self.kernel.standardized(records[:, :1])
        return np.hstack([values, (records[:, 1:] / self.kernel.unit) ** 2]), log_jacobian

    def log_likelihood(self, records: Floats, components: Floats) -> Floats:
        return self.log_terms(self.standardized(records)[0], components) - math.log(self.kernel.unit)

    def log_terms(self, y: Floats, components: Floats) -> Floats:
        variance = _own_variance(components) + y[:, 1]
        return -0.5 * (np.log(variance) + (y[:, 0] - components[:, :1]) ** 2 / variance) - LOG_ROOT_2PI

    def cdf(self, records: Floats, components: Floats) -> Floats:
        from scipy.special import ndtr

        y = self.standardized(records)[0]
        return ndtr((y[:, 0] - components[:, :1]) / np.sqrt(_own_variance(components) + y[:, 1]))

    def hidden_moments(self, records: Floats, components: Floats) -> tuple[Floats, Floats]:
        values, noise, own = records[:, :1], records[:, 1:] ** 2, _own_variance(components) * self.kernel.unit**2
        shrinkage = noise / (own + noise)
        return values + shrinkage * (self.kernel.location(components) - values), shrinkage * own

    def guess(self, rows: Floats) -> Floats:
        """Precise rows count for more. The errors explain part of the spread, but never all."""
        values, noise = rows.T
        variance = max(values.var() - np.median(noise), np.median(noise) / 4) or 1e-4
        return np.array([np.average(values, weights=1 / (variance + noise)), 0.5 * math.log(variance)])

    def landmarks(self, y: Floats) -> Landmarks:
        errors = np.sqrt(y[:, 1])
        return Landmarks(y[:, 0], errors[errors > 0].min(initial=np.inf), bool((errors == 0).any()))

    @property
    def functions(self) -> KernelFunctions:
        return moves.with_moves(self.kernel.functions._replace(log_density=log_density))

    @property
    def constants(self) -> Floats:
        return np.array(moves.Constants(self.width))

    @property
    def term_cost(self) -> float:
        return 2.5


def refuse_resolution(resolution: float | None) -> None:
    if resolution:
        raise InputError("known errors include any rounding. Leave out the resolution.")


def _own_variance(components: Floats) -> Floats:
    return np.exp(2 * components[:, 1:].clip(-_LOG_LIMIT, _LOG_LIMIT))
