"""Multivariate normals with full covariances, under a conjugate base measure.

    covariance ~ inverse Wishart(nu, diag(S1, S2, ...)),    mean ~ N((m1, m2, ...), covariance / kappa)

`densities` describes a component's coordinates, and with `statistics` has the compiled functions.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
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
from dpsampler.model.kernels.multivariate import densities, statistics
from dpsampler.model.kernels.normal import LOG_ROOT_2PI
from dpsampler.model.kernels.settings import ANY, POSITIVE, complete
from dpsampler.model.rounding import resolution_of

_SHARE, _KAPPA = 0.2, 0.02  # Of each column's variance, that a component is expected to have; and the default kappa.
_WIDE_GAP, _MOST_GAPS = 6.0, 30  # In standard deviations of the groups between such gaps.
_WORST_CONDITION = 1e12  # Of a covariance, whose least eigenvalue then keeps four digits.
_MOST_CHARGE = 1e4  # The factor by which reaching outliers may lower the odds of each further cluster.
_LEAST_GROUP = 10  # Distinct values: enough to tell a width by.
_LEAST_VARIANCE = 1e-12  # Of the whole, lest rounding errors swamp the scatter of a cluster.


@dataclass(frozen=True)
class MultivariateNormal(BaseKernel, ClosedForm, Collapsible):
    """The centre is m and the units are √S, so that standardized data have m = 0 and S = 1."""

    centre: tuple[float, ...]
    units: tuple[float, ...]
    nu: float
    kappa: float

    name = "wishart"
    keys = ("nu", "kappa", "m1", "m2", "...", "S1", "S2", "...")

    @classmethod
    def takes(cls, columns: int) -> bool:
        return 2 <= columns <= densities.MOST_COLUMNS

    @classmethod
    def knows(cls, key: str) -> bool:
        return key in ("nu", "kappa") or (key[:1] in ("m", "S") and key[1:].isdecimal())

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        d = y.shape[1]
        y = _without_outliers(y) if set(settings) <= {"nu"} else y
        means = {f"m{j + 1}": float(column.mean()) for j, column in enumerate(y.T)}
        variances, scales = np.empty(d), {}
        for j, column in enumerate(y.T):
            step, ties = _rounding(column, resolution)
            variances[j] = _variance_without_gaps(column, step)
            scales[f"S{j + 1}"] = _SHARE * float(variances[j]) + ties * step * step / 12
        kappa = _KAPPA * float(min(v / column.var() for v, column in zip(variances, y.T, strict=True)))
        defaults = {"nu": d + 2.0, "kappa": kappa} | means | scales
        if unknown := [key for key in settings if key not in defaults]:
            raise InputError(f"the prior sets {unknown[0]}, but the columns are numbered 1 to {d}. Leave it out.")
        ranges = dict.fromkeys(means, ANY) | dict.fromkeys(scales, POSITIVE)
        chosen = complete(settings, defaults, nu=(d, 1e6), kappa=(1e-15, 1e6), **ranges)
        units = tuple(math.sqrt(chosen[key]) for key in scales)
        return cls(tuple(chosen[key] for key in means), units, chosen["nu"], chosen["kappa"])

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
        return np.array(densities.Constants(d, self.nu, self.kappa, log_constant))

    @property
    def settings(self) -> dict[str, float]:
        means = {f"m{j + 1}": value for j, value in enumerate(self.centre)}
        return {"nu": self.nu, "kappa": self.kappa} | means | {f"S{j + 1}": u * u for j, u in enumerate(self.units)}

    @property
    def term_cost(self) -> float:
        return 0.6 + 0.25 * self._d

    def describe(self) -> str:
        scales, means = ", ".join(f"{u * u:.4g}" for u in self.units), ", ".join(f"{m:.5g}" for m in self.centre)
        return (
            f"multivariate normal components; covariance ~ inverse Wishart({self.nu:g}, diag({scales})), "
            f"mean ~ Normal(({means}), covariance/{self.kappa:g})"
        )

    def standardized(self, y: Floats) -> tuple[Floats, float]:
        return (y - self.centre) / self.units, -len(y) * float(np.log(self.units).sum())

    def too_far(self, y: Floats) -> NDArray[np.bool_]:
        """An outlier in one column only stretches an axis. In two, its cluster's covariance is nearly singular."""
        sizes, far = np.abs(self.standardized(y)[0]), np.column_stack([far_values(column) for column in y.T])
        second = np.sort(sizes, axis=1)[:, -2:-1]
        return np.where(far, self.kappa * second**2 > _WORST_CONDITION, super().too_far(y))

    def positions(self, y: Floats) -> Floats:
        return y

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        nobody = np.zeros((len(given) * count, 0))
        return self.draw_posterior(rng, np.zeros((0, self._d)), nobody).reshape(len(given), count, self.n_parameters)

    def guess(self, y: Floats) -> Floats:
        size, centre, factor = self._updated(y, np.ones((1, len(y))))
        return self._coordinates(centre, np.sqrt(self.nu + size[0]) * np.linalg.inv(factor))[0]

    def parameters(self, components: Floats) -> dict[str, Floats]:
        factor = self._factor(components)
        return {"mean": self.location(components), "covariance": factor @ factor.swapaxes(-1, -2)}

    def location(self, components: Floats) -> Floats:
        return self.centre + components[..., : self._d] * self.units

    def spread(self, components: Floats) -> Floats:
        return np.linalg.norm(self._factor(components), axis=-1)

    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        z = rng.standard_normal((len(components), self._d, 1))
        return self.location(components) + (self._factor(components) @ z)[..., 0]

    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        d, whitening, points = self._d, self._whitening(components), self.standardized(x)[0].T
        squares = np.zeros((len(components), len(x)))
        for j in range(d):
            z = whitening[:, j] @ points
            z -= (whitening[:, j] * components[:, :d]).sum(axis=1, keepdims=True)
            squares += np.square(z, out=z)
        peaks = components[:, d : 2 * d].sum(axis=1, keepdims=True) + np.log(self.units).sum() + d * LOG_ROOT_2PI
        return -0.5 * squares - peaks

    def cdf(self, x: Floats, components: Floats) -> Floats:
        raise InputError("a distribution function needs one column. Fit a column by itself.")

    def marginals(self, n: int, step: float) -> Marginals:
        functions = statistics.fill, statistics.update, statistics.predict
        return Marginals(functions, np.zeros(0), self.n_statistics, 25.0 + 3 * self._d)

    def log_marginals(self, y: Floats, members: Floats) -> Floats:
        size, _, factor = self._updated(y, members)
        return self._log_marginals(size, factor)

    def log_marginals_of_moments(self, size: Floats, mean: Floats, scatter: Floats) -> Floats:
        pull = (self.kappa * size / (self.kappa + size))[:, None, None] * mean[:, None] * mean[..., None]
        scale = np.eye(self._d) + (scatter + pull) * (1 + 1e-12 * np.eye(self._d))  # Positive, despite rounding errors.
        return self._log_marginals(size, np.linalg.cholesky(scale).astype(float))

    def _log_marginals(self, size: Floats, factor: Floats) -> Floats:
        gammas = (log_gamma(self._freedom(size[:, None]) / 2) - log_gamma(self._freedom(0.0) / 2)).sum(axis=1)
        determinant = (self.nu + size) * np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)
        return gammas - determinant - self._d / 2 * (np.log1p(size / self.kappa) + size * math.log(math.pi))

    def draw_posterior(self, rng: np.random.Generator, y: Floats, members: Floats) -> Floats:
        (size, centre, factor), d = self._updated(y, members), self._d
        bartlett = np.tril(rng.standard_normal(factor.shape), -1)
        bartlett[:, range(d), range(d)] = np.sqrt(np.maximum(rng.chisquare(self._freedom(size[:, None])), 1e-100))
        whitening = bartlett @ np.linalg.inv(factor)
        shift = (_lower_inverse(whitening) @ rng.standard_normal((len(size), d, 1)))[..., 0]
        return self._coordinates(centre + shift / np.sqrt(self.kappa + size)[:, None], whitening)

    def _freedom(self, size: Floats | float) -> Floats:
        """Of the χ² law of each residual's precision."""
        return self.nu + size + np.arange(1.0 - self._d, 1.0)

    def _updated(self, y: Floats, members: Floats) -> tuple[Floats, Floats, Floats]:
        """Each cluster's size, its posterior centre, and the Cholesky factor of its posterior scale matrix."""
        size = members.sum(axis=1)
        centre = members @ y / (self.kappa + size)[:, None]
        apart = y - centre[:, None]
        scatter = (members[..., None] * apart).swapaxes(1, 2) @ apart + self.kappa * centre[:, None] * centre[..., None]
        return size, centre, np.linalg.cholesky(np.eye(self._d) + scatter).astype(float)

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
    d, inverse = matrices.shape[-1], np.zeros_like(matrices)
    for j in range(d):
        known = (matrices[..., j, :j, None] * inverse[..., :j, :]).sum(axis=-2)
        inverse[..., j, :] = (np.eye(d)[j] - known) / matrices[..., j, j, None]
    return inverse


def _without_outliers(y: Floats) -> Floats:
    """The rows to which the default prior adapts.

    A kappa small enough to reach very far outliers charges every cluster for the distance, and so merges them. Left
    out, they get a wide component, whose mean is free. Nearer outliers, and a far group with many values, keep their
    say, and so their true width.
    """
    far = np.column_stack([far_values(column) for column in y.T])
    bulk, d = y[~far.any(axis=1)], y.shape[1]
    is_group = any(len(np.unique(column[rows])) >= _LEAST_GROUP for column, rows in zip(y.T, far.T, strict=True))
    if is_group or len(bulk) <= d or not np.ptp(bulk, axis=0).all():
        return y
    log_charge = d * float(np.max(np.log(y.std(axis=0)) - np.log(bulk.std(axis=0))))
    return bulk if log_charge > math.log(_MOST_CHARGE) else y


def _rounding(column: Floats, step: float | None) -> tuple[float, int]:
    """The step, and the size of the largest tie. In S, the scatter that they hide keeps clusters from collapsing."""
    values, counts = np.unique(column, return_counts=True)
    if counts.max() == 1:
        return 0.0, 0
    if step is None:
        step = resolution_of(column, None) if len(values) > 3 else float(np.diff(values).min())
    return step, int(counts.max())


def _variance_without_gaps(column: Floats, step: float) -> float:
    """The variance once wide gaps are narrowed, so that an outlier or a distant cluster widens no other."""
    ordered, whole = np.sort(column), float(column.var())
    gaps = np.diff(ordered)
    widest = np.argsort(-gaps, kind="stable")[: min(_MOST_GAPS, len(column) // 5)]
    for count in range(len(widest), 0, -1):
        groups = np.split(ordered, np.sort(widest[:count]) + 1)
        within = sum(len(group) * group.var() for group in groups) / (len(column) - len(groups))
        limit = _WIDE_GAP * math.sqrt(within + step * step / 12)
        if gaps[widest[count - 1]] > limit > 0:
            return max(float(np.cumsum(np.append(0, np.minimum(gaps, limit))).var()), _LEAST_VARIANCE * whole)
    return whole
