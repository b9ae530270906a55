"""Multivariate normals with full covariances, under a conjugate base measure.

    covariance ~ inverse Wishart(nu, S),    mean ~ N((m1, m2, ...), covariance / kappa)

S has the diagonal S1, S2, ... and the correlations R2_1, R3_1, R3_2, ..., which are zero unless they are given.
`densities` describes a component's coordinates, and with `statistics` has the compiled functions.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats
from dpsampler.data.outliers import far_values
from dpsampler.errors import InputError
from dpsampler.logspace import log_gamma
from dpsampler.model.kernels.base import BaseKernel, KernelFunctions
from dpsampler.model.kernels.integrals import ClosedForm
from dpsampler.model.kernels.marginals import Collapsible, Marginals
from dpsampler.model.kernels.multivariate import densities, scales, statistics
from dpsampler.model.kernels.multivariate.scatter import Constants
from dpsampler.model.kernels.normal import LOG_ROOT_2PI
from dpsampler.model.kernels.settings import ANY, POSITIVE, complete

MOST_COLUMNS = 100  # A component then has 5,150 parameters.
_SHARE, _KAPPA = 0.2, 0.02  # Of each column's variance, that a component is expected to have; and the default kappa.
_WORST_CONDITION = 1e12  # Of a covariance, whose least eigenvalue then keeps four digits.
_MOST_CELLS = 500_000  # Of the matrices of many components that are held at once.
_MOST_LISTED = 8  # Columns, whose constants fit in a description.
_KEY = re.compile(r"nu|kappa|[mS]\d+|R\d+_\d+")


@dataclass(frozen=True)
class MultivariateNormal(BaseKernel, ClosedForm, Collapsible):
    """The centre is m and the units are √S1, √S2, ..., so that for standardized data m = 0 and S is `correlation`."""

    centre: tuple[float, ...]
    units: tuple[float, ...]
    nu: float
    kappa: float
    correlations: tuple[float, ...] = ()  # In the order of `correlation_keys`; none if S is diagonal.

    name = "wishart"
    keys = ("nu", "kappa", "m1", "m2", "...", "S1", "S2", "...", "R2_1", "R3_1", "...")

    @classmethod
    def takes(cls, columns: int) -> bool:
        return 2 <= columns <= MOST_COLUMNS

    @classmethod
    def knows(cls, key: str) -> bool:
        return bool(_KEY.fullmatch(key))

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        rows = scales.without_outliers(y) if set(settings) <= {"nu"} else y
        return cls.from_constants(y.shape[1], settings, fixed_defaults(rows, resolution))

    @classmethod
    def from_constants(cls, d: int, settings: Mapping[str, float], defaults: dict[str, float]) -> Self:
        """The `settings` are checked, and override the `defaults`. A correlation that neither has is zero."""
        means, diagonal, pairs = [f"m{j + 1}" for j in range(d)], [f"S{j + 1}" for j in range(d)], correlation_keys(d)
        ranges = dict.fromkeys(means, ANY) | dict.fromkeys(diagonal, POSITIVE) | dict.fromkeys(pairs, (-1.0, 1.0))
        ranges |= {"nu": (d, 1e6), "kappa": (1e-15, 1e6)}
        if unknown := [key for key in settings if key not in ranges]:
            order = ", and the larger number comes first" if unknown[0].startswith("R") else ""
            raise InputError(
                f"the prior sets {unknown[0]}, but the columns are numbered 1 to {d}{order}. Leave it out."
            )
        chosen = complete(settings, defaults, **ranges)
        correlations = tuple(chosen.get(key, 0.0) for key in pairs)
        centre, units = tuple(chosen[key] for key in means), tuple(math.sqrt(chosen[key]) for key in diagonal)
        kernel = cls(centre, units, chosen["nu"], chosen["kappa"], correlations if any(correlations) else ())
        if kernel._least_eigenvalue * _WORST_CONDITION < 1:
            raise InputError("the prior's correlations do not make a positive definite matrix. Give weaker ones.")
        return kernel

    @cached_property
    def correlation(self) -> Floats:
        """R (d, d): the prior's scale matrix for standardized data."""
        below = np.zeros((self._d, self._d))
        below[np.tril_indices(self._d, -1)] = self.correlations or 0.0
        return np.eye(self._d) + below + below.T

    @cached_property
    def _least_eigenvalue(self) -> float:
        return float(np.linalg.eigvalsh(self.correlation)[0])

    @cached_property
    def _root(self) -> Floats:
        """Cholesky's factor of R."""
        return np.linalg.cholesky(self.correlation).astype(float)

    @property
    def _log_determinant(self) -> float:
        return 2 * float(np.log(np.diag(self._root)).sum())

    @property
    def functions(self) -> KernelFunctions:
        plain = (getattr(densities, name) for name in KernelFunctions._fields[:-2])
        return KernelFunctions(*plain)._replace(
            cluster_statistics=statistics.cluster_statistics, update_statistics=statistics.update_statistics
        )

    @property
    def n_statistics(self) -> int:
        return statistics.length(self._d)

    @property
    def _d(self) -> int:
        return len(self.centre)

    @property
    def n_parameters(self) -> int:
        return self._d * (self._d + 3) // 2

    @property
    def prior_constants(self) -> Floats:
        d, shapes = self._d, self._freedom(0.0) / 2
        chi = float(np.sum((1 - shapes) * math.log(2) - log_gamma(shapes)))
        log_constant = chi + d / 2 * math.log(self.kappa) - (self.n_parameters - d) * LOG_ROOT_2PI
        log_constant += self.nu / 2 * self._log_determinant
        return np.append(Constants(d, self.nu, self.kappa, log_constant, self._log_determinant), self.correlation)

    @property
    def settings(self) -> dict[str, float]:
        means = {f"m{j + 1}": value for j, value in enumerate(self.centre)}
        diagonal = {f"S{j + 1}": unit * unit for j, unit in enumerate(self.units)}
        pairs = dict(zip(correlation_keys(self._d), self.correlations, strict=False))
        return {"nu": self.nu, "kappa": self.kappa} | means | diagonal | pairs

    @property
    def term_cost(self) -> float:
        return 0.6 + 0.25 * self._d * max(1.0, self._d / 5)

    def describe(self) -> str:
        scale, means = "S", "m"
        if self._d <= _MOST_LISTED and not self.correlations:
            scale = "diag(" + ", ".join(f"{unit * unit:.4g}" for unit in self.units) + ")"
            means = "(" + ", ".join(f"{m:.5g}" for m in self.centre) + ")"
        return (
            f"multivariate normal components; covariance ~ inverse Wishart({self.nu:g}, {scale}), "
            f"mean ~ Normal({means}, covariance/{self.kappa:g})"
        )

    def standardized(self, y: Floats) -> tuple[Floats, float]:
        return (y - self.centre) / self.units, -len(y) * float(np.log(self.units).sum())

    def too_far(self, y: Floats) -> NDArray[np.bool_]:
        """An outlier in one column only stretches an axis. In two, its cluster's covariance is nearly singular."""
        sizes, far = np.abs(self.standardized(y)[0]), np.column_stack([far_values(column) for column in y.T])
        second = np.sort(sizes, axis=1)[:, -2:-1]
        return np.where(far, self.kappa * second**2 > _WORST_CONDITION * self._least_eigenvalue, super().too_far(y))

    def positions(self, y: Floats) -> Floats:
        """Whitened by R. Unlike a matrix product, `einsum` gives equal rows equal bits."""
        if not self.correlations:
            return y
        return np.einsum("im,jm->ij", np.ascontiguousarray(y), self._inverse_root)

    @cached_property
    def _inverse_root(self) -> Floats:
        return _lower_inverse(self._root)

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        def draw(nobody: Floats) -> Floats:
            return self._draw(rng, np.zeros(len(nobody)), np.zeros(self._d), self._inverse_root)

        return self._in_chunks(draw, np.zeros((len(given), count, 1)), self.n_parameters)

    def guess(self, y: Floats) -> Floats:
        size, centre, factor = self._updated(y, np.ones((1, len(y))))
        return self._coordinates(centre, np.sqrt(self.nu + size[0]) * np.linalg.inv(factor))[0]

    def parameters(self, components: Floats) -> dict[str, Floats]:
        def covariances(some: Floats) -> Floats:
            factor = self._factor(some)
            return factor @ factor.swapaxes(1, 2)

        covariance = self._in_chunks(covariances, components, self._d, self._d)
        return {"mean": self.location(components), "covariance": covariance}

    def location(self, components: Floats) -> Floats:
        return self.centre + components[..., : self._d] * self.units

    def spread(self, components: Floats) -> Floats:
        return self._in_chunks(lambda some: np.linalg.norm(self._factor(some), axis=-1), components, self._d)

    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        return self.location(components) + self._noise(rng, components) * self.units

    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        d, points, squares = self._d, self.standardized(x)[0].T, np.zeros((len(components), len(x)))
        for j in range(d):
            row = np.column_stack([self._slopes(components, j), np.ones(len(components))])
            row *= np.exp(-components[:, d + j, None])
            z = row @ points[: j + 1]
            z -= (row * components[:, : j + 1]).sum(axis=1, keepdims=True)
            squares += np.square(z, out=z)
        peaks = components[:, d : 2 * d].sum(axis=1, keepdims=True) + np.log(self.units).sum() + d * LOG_ROOT_2PI
        return -0.5 * squares - peaks

    def cdf(self, x: Floats, components: Floats) -> Floats:
        raise InputError("a distribution function needs one column. Fit a column by itself.")

    def marginals(self, n: int, step: float) -> Marginals:
        functions = statistics.fill, statistics.update, statistics.predict
        cost = 10.0 + 0.3 * self._d + 0.02 * self.n_statistics
        return Marginals(functions, np.zeros(0), self.n_statistics, cost, predict_batch=statistics.predict_batch)

    def log_marginals(self, y: Floats, members: Floats) -> Floats:
        size, _, factor = self._updated(y, members)
        return self._log_marginals(size, factor) + self.nu / 2 * self._log_determinant

    def log_marginals_of_moments(self, size: Floats, mean: Floats, scatter: Floats) -> Floats:
        pull = (self.kappa * size / (self.kappa + size))[:, None, None] * mean[:, None] * mean[..., None]
        scale = np.eye(self._d) + (scatter + pull) * (1 + 1e-12 * np.eye(self._d))  # Positive, despite rounding errors.
        return self._log_marginals(size, np.linalg.cholesky(scale).astype(float)) - size / 2 * self._log_determinant

    def _log_marginals(self, size: Floats, factor: Floats) -> Floats:
        sizes, which = np.unique(size, return_inverse=True)
        gammas = (log_gamma(self._freedom(sizes[:, None]) / 2) - log_gamma(self._freedom(0.0) / 2)).sum(axis=1)[which]
        determinant = (self.nu + size) * np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)
        return gammas - determinant - self._d / 2 * (np.log1p(size / self.kappa) + size * math.log(math.pi))

    def draw_posterior(self, rng: np.random.Generator, y: Floats, members: Floats) -> Floats:
        size, centre, factor = self._updated(y, members)
        return self._draw(rng, size, centre, _lower_inverse(factor))

    def _draw(self, rng: np.random.Generator, size: Floats, centre: Floats, inverse_factor: Floats) -> Floats:
        """By Bartlett's decomposition, from the laws of clusters with those sizes, centres and scale matrices."""
        d = self._d
        bartlett = np.tril(rng.standard_normal((len(size), d, d)), -1)
        bartlett[:, range(d), range(d)] = np.sqrt(np.maximum(rng.chisquare(self._freedom(size[:, None])), 1e-100))
        components = self._coordinates(np.zeros((len(size), d)), bartlett @ inverse_factor)
        components[:, :d] = centre + self._noise(rng, components) / np.sqrt(self.kappa + size)[:, None]
        return components

    def _noise(self, rng: np.random.Generator, components: Floats) -> Floats:
        """A standardized observation less its mean, from each of the components (C, p)."""
        d = self._d
        r = rng.standard_normal((len(components), d)) * np.exp(components[:, d : 2 * d])
        for j in range(1, d):
            r[:, j] -= (self._slopes(components, j) * r[:, :j]).sum(axis=1)
        return r

    def _slopes(self, components: Floats, j: int) -> Floats:
        """Row j of T, up to its diagonal."""
        start = 2 * self._d + j * (j - 1) // 2
        return components[:, start : start + j]

    def _in_chunks(self, function: Callable[[Floats], Floats], components: Floats, *shape: int) -> Floats:
        """Of components (..., p), a function that needs a matrix for each and gives that `shape` for each."""
        rows, step = components.reshape(-1, components.shape[-1]), _MOST_CELLS // self._d**2
        out = np.empty((len(rows), *shape))
        for start in range(0, len(rows), step):
            out[start : start + step] = function(rows[start : start + step])
        return out.reshape(*components.shape[:-1], *shape)

    def _freedom(self, size: Floats | float) -> Floats:
        """Of the χ² law of each residual's precision."""
        return self.nu + size + np.arange(1.0 - self._d, 1.0)

    def _updated(self, y: Floats, members: Floats) -> tuple[Floats, Floats, Floats]:
        """Each cluster's size, its posterior centre, and the Cholesky factor of its posterior scale matrix."""
        size = members.sum(axis=1)
        centre = members @ y / (self.kappa + size)[:, None]
        apart = y - centre[:, None]
        squares = (members[..., None] * apart).swapaxes(1, 2) @ apart + self.kappa * centre[:, None] * centre[..., None]
        return size, centre, np.linalg.cholesky(self.correlation + squares).astype(float)

    def _coordinates(self, means: Floats, whitening: Floats) -> Floats:
        (rows, columns), diagonal = np.tril_indices(self._d, -1), np.diagonal(whitening, axis1=1, axis2=2)
        return np.hstack([means, -np.log(diagonal), whitening[:, rows, columns] / diagonal[:, rows]])

    def _whitening(self, components: Floats) -> Floats:
        """T / σ, shape (..., d, d), for standardized data."""
        d, (rows, columns) = self._d, np.tril_indices(self._d, -1)
        triangle = np.zeros((*components.shape[:-1], d, d)) + np.eye(d)
        triangle[..., rows, columns] = components[..., 2 * d :]
        return triangle * np.exp(-components[..., d : 2 * d, None])

    def _factor(self, components: Floats) -> Floats:
        """The Cholesky factors of the covariances, in the data's units."""
        return np.array(self.units)[:, None] * _lower_inverse(self._whitening(components))


def _lower_inverse(matrices: Floats) -> Floats:
    """By substitution, which unlike `inv` is fast for many small matrices and never finds one singular."""
    inverse = np.zeros_like(matrices)
    for j in range(matrices.shape[-1]):
        inverse[..., j, j] = 1.0
        inverse[..., j, :j] = -np.einsum("...c,...cm->...m", matrices[..., j, :j], inverse[..., :j, :j])
        inverse[..., j, : j + 1] /= matrices[..., j, j, None]
    return inverse


def correlation_keys(d: int) -> list[str]:
    """R2_1, R3_1, R3_2, ...: the lower triangle, row by row."""
    return [f"R{j + 1}_{m + 1}" for j in range(d) for m in range(j)]


def fixed_defaults(y: Floats, resolution: float | None) -> dict[str, float]:
    """The constants of the prior `wishart`, for these rows."""
    means = {f"m{j + 1}": float(column.mean()) for j, column in enumerate(y.T)}
    variances, diagonal = np.empty(y.shape[1]), {}
    for j, column in enumerate(y.T):
        step, ties = scales.rounding(column, resolution)
        variances[j] = scales.variance_without_gaps(column, step)
        diagonal[f"S{j + 1}"] = _SHARE * float(variances[j]) + ties * step * step / 12
    kappa = _KAPPA * float(min(v / column.var() for v, column in zip(variances, y.T, strict=True)))
    return {"nu": y.shape[1] + 2.0, "kappa": kappa} | means | diagonal
