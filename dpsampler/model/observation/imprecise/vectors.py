"""Known errors in two or three columns: under a normal component, a row has the covariance Σ + diag(s²).

A record is the values and then their errors s; a standardized row has s². Each row needs a Cholesky factor of its own,
which is written out for three columns so that the loop over the rows vectorizes.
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
from dpsampler.model.kernels import generic
from dpsampler.model.kernels.base import BaseKernel, KernelCode, KernelFunctions
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal
from dpsampler.model.kernels.normal import LOG_ROOT_2PI
from dpsampler.model.observation.base import ObservationModel
from dpsampler.model.observation.imprecise.errors import refuse_resolution

MOST_COLUMNS = 3
_LOG_LIMIT = 100.0  # Of a standardized σ, lest a product of three variances overflow or vanish.
_CELLS = 200_000  # Pairs of a component and a row whose matrices are held at once.


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    """Σ = L diag(v) L', where L is the inverse of the kernel's T. Of two columns, a third is made that adds nothing."""
    d = len(y) // 2
    last, third = d - 1, 1.0 if d == 3 else 0.0
    v0 = math.exp(2.0 * min(max(component[d], -_LOG_LIMIT), _LOG_LIMIT))
    v1 = math.exp(2.0 * min(max(component[d + 1], -_LOG_LIMIT), _LOG_LIMIT))
    v2 = math.exp(2.0 * third * min(max(component[d + last], -_LOG_LIMIT), _LOG_LIMIT))
    l10, l21 = -component[2 * d], -third * component[len(component) - 1]
    l20 = l21 * l10 - third * component[len(component) - 2]
    m0, m1, m2 = component[0], component[1], component[last]
    y0, y1, y2, s0, s1, s2 = y[0], y[1], y[last], y[d], y[d + 1], y[d + last]
    for i in range(len(out)):
        # Each column is regressed on those before it. `hidden` is what they leave unknown of the first true value, and
        # every term of a variance is positive, so nothing cancels.
        r0, var0 = y0[i] - m0, v0 + s0[i]
        hidden, guess = v0 * s0[i] / var0, v0 / var0 * r0
        r1, var1 = y1[i] - m1 - l10 * guess, v1 + s1[i] + l10 * l10 * hidden
        slope, twist = (l20 * l10 * hidden + l21 * v1) / var1, l20 - l21 * l10
        left = (hidden * v1 * twist * twist + s1[i] * (l20 * l20 * hidden + l21 * l21 * v1)) / var1
        r2, var2 = third * (y2[i] - m2) - l20 * guess - slope * r1, v2 + third * s2[i] + left
        squares = r0 * r0 / var0 + r1 * r1 / var1 + r2 * r2 / var2
        out[i] = -0.5 * (vector.log(var0 * var1) + vector.log(var2) + squares) - d * LOG_ROOT_2PI


@dataclass(frozen=True)
class KnownErrorVectors(ObservationModel):
    kernel: MultivariateNormal

    reads = frozenset({"errors"})
    hidden = "true value"

    @classmethod
    def for_data(cls, kernel: BaseKernel, observations: Observations, resolution: float | None) -> Self | None:
        if observations.errors is None or not isinstance(kernel, MultivariateNormal):
            return None
        if len(kernel.centre) > MOST_COLUMNS:
            raise InputError(
                f"known errors can be used in up to {MOST_COLUMNS} columns, and there are {len(kernel.centre)}. "
                "Choose fewer columns, or leave out the errors."
            )
        refuse_resolution(resolution)
        return cls(kernel)

    def describe(self) -> str:
        return "each has known standard errors; components and densities are of the true values"

    def records(self, observations: Observations) -> Floats:
        assert observations.errors is not None
        return np.hstack([observations.values, observations.errors])

    def plain_records(self, values: Floats) -> Floats:
        """Values without errors are true values."""
        return np.hstack([values, np.zeros_like(values)])

    def standardized(self, records: Floats) -> tuple[Floats, float]:
        values, errors = np.hsplit(records, 2)
        rows, log_jacobian = self.kernel.standardized(values)
        return np.hstack([rows, (errors / self.kernel.units) ** 2]), log_jacobian

    def log_likelihood(self, records: Floats, components: Floats) -> Floats:
        (rows, _), out = self.standardized(records), np.empty((len(components), len(records)))
        (values, noise), step = np.hsplit(rows, 2), max(_CELLS // max(len(rows), 1), 1)
        for start in range(0, len(components), step):
            means, covariances = self._moments(components[start : start + step])
            totals = covariances[:, None] + noise[..., None] * np.eye(values.shape[1])
            out[start : start + step] = _log_normal(values - means[:, None], totals)
        return out - np.log(self.kernel.units).sum()

    def hidden_moments(self, records: Floats, components: Floats) -> tuple[Floats, Floats]:
        (values, noise), (means, covariances) = np.hsplit(self.standardized(records)[0], 2), self._moments(components)
        shrinkage = noise[..., None] * np.linalg.inv(covariances + noise[..., None] * np.eye(values.shape[1]))
        shifts, units = np.einsum("mij,mj->mi", shrinkage, means - values), np.array(self.kernel.units)
        variances = np.einsum("mij,mji->mi", shrinkage, covariances).clip(0)
        return np.hsplit(records, 2)[0] + units * shifts, units**2 * variances

    def positions(self, rows: Floats) -> Floats:
        return self.kernel.positions(np.hsplit(rows, 2)[0])

    def guess(self, rows: Floats) -> Floats:
        return self.kernel.guess(np.hsplit(rows, 2)[0])

    @property
    def n_statistics(self) -> int:
        return 0

    @property
    def functions(self) -> KernelFunctions:
        own = self.kernel.functions
        return KernelFunctions(log_density, own.log_prior, own.scale, generic.redraw, own.split, own.merge)

    @property
    def term_cost(self) -> float:
        return 8.0

    def _moments(self, components: Floats) -> tuple[Floats, Floats]:
        """The standardized means (C, d) and covariances (C, d, d)."""
        units = np.array(self.kernel.units)
        return components[:, : len(units)], self.kernel.parameters(components)["covariance"] / np.outer(units, units)


def _log_normal(residuals: Floats, covariances: Floats) -> Floats:
    """By elimination, which for many small matrices is faster than LAPACK, and never finds one singular."""
    total = np.zeros(residuals.shape[:-1])
    for _ in range(residuals.shape[-1]):
        variance = np.maximum(covariances[..., 0, 0], math.exp(-2 * _LOG_LIMIT))
        total -= 0.5 * (np.log(variance) + residuals[..., 0] ** 2 / variance) + LOG_ROOT_2PI
        slopes = covariances[..., 1:, 0] / variance[..., None]
        residuals = residuals[..., 1:] - slopes * residuals[..., :1]
        covariances = covariances[..., 1:, 1:] - slopes[..., None] * covariances[..., :1, 1:]
    return total
