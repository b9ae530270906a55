"""Known errors in several columns: under a normal component, a row has the covariance Σ + diag(s²).

A standardized row has s² in place of the errors s. `covariances` has the compiled functions.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.data.observations import Observations
from dpsampler.errors import InputError
from dpsampler.model.kernels import generic
from dpsampler.model.kernels.base import BaseKernel, KernelFunctions
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal
from dpsampler.model.observation.augmentation import check_total
from dpsampler.model.observation.imprecise import covariances
from dpsampler.model.observation.imprecise.covariances import FEW_COLUMNS, MOST_COLUMNS
from dpsampler.model.observation.imprecise.errors import WithErrors, refuse_resolution


@dataclass(frozen=True)
class KnownErrorVectors(WithErrors):
    """In a few columns a component takes a random walk, which no noise slows. In more, true values are drawn."""

    kernel: MultivariateNormal

    @classmethod
    def for_data(cls, kernel: BaseKernel, observations: Observations, resolution: float | None) -> Self | None:
        if observations.errors is None or not isinstance(kernel, MultivariateNormal):
            return None
        if len(kernel.centre) > MOST_COLUMNS:
            raise InputError(
                f"known errors can be used in up to {MOST_COLUMNS} columns, and there are {len(kernel.centre)}. "
                "Choose fewer columns, or leave out the errors."
            )
        if len(kernel.centre) > FEW_COLUMNS:
            check_total(observations, f"with known errors in over {FEW_COLUMNS} columns", "Fit a part of them.")
        refuse_resolution(resolution)
        return cls(kernel)

    def describe(self) -> str:
        return "each has known standard errors; components and densities are of the true values"

    def standardized(self, records: Floats) -> tuple[Floats, float]:
        values, errors = np.hsplit(records, 2)
        rows, log_jacobian = self.kernel.standardized(values)
        return np.hstack([rows, (errors / self.kernel.units) ** 2]), log_jacobian

    def log_likelihood(self, records: Floats, components: Floats) -> Floats:
        rows, out = self.standardized(records)[0], np.empty((len(components), len(records)))
        covariances.log_densities(self.link(), frozen(rows.T), np.array(components, order="C"), out)
        return out - np.log(self.kernel.units).sum()

    def hidden_moments(self, records: Floats, components: Floats) -> tuple[Floats, Floats]:
        """With P the inverse of Σ + S, the mean is y - S P (y - μ), and the covariance S P Σ."""
        (values, noise), units = np.hsplit(self.standardized(records)[0], 2), np.array(self.kernel.units)
        own = self.kernel.parameters(components)["covariance"] / np.outer(units, units)
        shrinkage = noise[..., None] * np.linalg.inv(own + noise[..., None] * np.eye(len(units)))
        shifts = np.einsum("mij,mj->mi", shrinkage, components[:, : len(units)] - values)
        variances = np.einsum("mij,mji->mi", shrinkage, own).clip(0)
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
        own, few = self.kernel.functions, len(self.kernel.centre) <= FEW_COLUMNS
        log_density = covariances.log_density_of_few if few else covariances.log_density
        redraw = generic.redraw if few else covariances.redraw
        return KernelFunctions(log_density, own.log_prior, own.scale, redraw, own.split, own.merge)

    @property
    def term_cost(self) -> float:
        d = len(self.kernel.centre)
        return 8.0 if d <= FEW_COLUMNS else 5.0 * d + 0.02 * d**3
