"""Rows of a table with missing cells, which are taken to be missing at random.

A row's likelihood is the marginal of the cells that it has. A gap among categories, or a row with no numbers at all,
leaves the kernel conjugate. A row with only some of its numbers does not: its cluster's component is then redrawn by
data augmentation (Tanner and Wong 1987).

For those, standardized rows gain d columns after the kernel's flag, which are 1 where a number is missing. With
Λ the precision matrix, r the row less the mean and zero where missing, and L L' the block of Λ for the missing cells,
those cells less their means are normal: L'⁻¹ (ε - u), where u = L⁻¹ (Λ r)[missing].
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import random
from dpsampler.compiled.jit import inline, inner, linked
from dpsampler.compiled.stack import Scratch
from dpsampler.data.observations import Observations
from dpsampler.model.kernels.base import BaseKernel, KernelCode, KernelFunctions
from dpsampler.model.kernels.multivariate import densities
from dpsampler.model.kernels.multivariate.scatter import constants, parts, posterior
from dpsampler.model.kernels.normal import LOG_ROOT_2PI
from dpsampler.model.kernels.tables import levels, products
from dpsampler.model.kernels.tables.base import TableKernel
from dpsampler.model.kernels.tables.mixed import Mixed
from dpsampler.model.observation.augmentation import add_observation, check_total
from dpsampler.model.observation.base import ObservationModel

MOST_NUMBERS = 50  # Columns, in a table whose rows may lack some: two such matrices then take 40 kB of the stack.
_RIDGE = 1e-6  # Of the variances with which gaps are filled for the search, in case the complete rows are few.

_matrix, _vector = Scratch(MOST_NUMBERS**2), Scratch(MOST_NUMBERS)


@dataclass(frozen=True)
class Cells(ObservationModel):
    """Each row has all of its numbers or none."""

    gaps: bool = False

    exact = True

    @classmethod
    def for_data(cls, kernel: BaseKernel, observations: Observations, resolution: float | None) -> Self | None:
        if not isinstance(kernel, TableKernel) or (isinstance(kernel, Mixed) and not kernel.conjugate):
            return None
        return cls(kernel, gaps=bool(np.isnan(observations.values).any()))

    def describe(self) -> str:
        return "taken as exact" + ", and any gaps as missing at random" * self.gaps


@inner
def _fill_precision(d: int, component: Floats, precision: Floats, row: Floats) -> None:
    for c in range(d * d):
        precision[c] = 0.0
    for j in range(d):
        factor = math.exp(-component[d + j])
        for m in range(j + 1):
            row[m] = factor * densities.entry(component, d, j, m)
        for m in range(j + 1):
            for c in range(j + 1):
                precision[m * d + c] += row[m] * row[c]


@inline
def _is_missing(y: Floats, d: int, j: int, i: int) -> bool:
    return y[d + 1 + j, i] > 0.0


@inline
def _is_partial(y: Floats, d: int, i: int) -> bool:
    gaps = 0.0
    for j in range(d):
        gaps += y[d + 1 + j, i]
    return 0.0 < gaps < d


@inner
def _condition(
    y: Floats, d: int, i: int, mean: Floats, precision: Floats, r: Floats, factor: Floats, u: Floats
) -> tuple[int, float]:
    """Fill r, L and u for row i. Returns how many cells it lacks, and the squared distance of the others."""
    for j in range(d):
        r[j] = 0.0 if _is_missing(y, d, j, i) else y[j, i] - mean[j]
    count, square = 0, 0.0
    for j in range(d):
        pull = 0.0
        for m in range(d):
            pull += precision[j * d + m] * r[m]
        square += pull * r[j]
        if _is_missing(y, d, j, i):
            row, place = factor[count * d :], 0
            for m in range(j + 1):
                if _is_missing(y, d, m, i):
                    rest = precision[j * d + m]
                    for c in range(place):
                        rest -= row[c] * factor[place * d + c]
                    row[place] = math.sqrt(rest) if m == j else rest / factor[place * d + place]
                    place += 1
            for c in range(count):
                pull -= row[c] * u[c]
            u[count] = pull / row[count]
            square -= u[count] ** 2
            count += 1
    return count, max(square, 0.0)


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    d, peak = products.n_numbers(code), 0.0
    products.log_normal_density(code, y, component, out)
    precision, factor, r, u = _matrix(), _matrix(), _vector(), _vector()
    _fill_precision(d, component, precision, r)
    for j in range(d):
        peak -= component[d + j] + LOG_ROOT_2PI
    for i in range(y.shape[1]):
        if _is_partial(y, d, i):
            count, square = _condition(y, d, i, component, precision, r, factor, u)
            found = peak + count * LOG_ROOT_2PI - 0.5 * square
            for c in range(count):
                found -= math.log(factor[c * d + c])
            out[i] = found if found < math.inf else -math.inf  # A precision that rounding errors made singular.
    levels.add_log_densities(code.family, y, component, out[: y.shape[1]])


@inner
def _complete(y: Floats, d: int, i: int, count: int, factor: Floats, u: Floats, rng: random.Stream, r: Floats) -> None:
    """Draw the missing entries of r, once `_condition` has been called. That spoils u."""
    for c in range(count):
        u[c] = random.normal(rng) - u[c]
    for j in range(d - 1, -1, -1):
        if _is_missing(y, d, j, i):
            count -= 1
            r[j] = u[count] / factor[count * d + count]
            for c in range(count):
                u[c] -= factor[count * d + c] * r[j]


@linked
def redraw(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    """The missing numbers given the component, and then the component given the completed rows."""
    (d, n), kappa = (products.n_numbers(code), y.shape[1]), constants(code.prior).kappa
    precision, factor, r, u = _matrix(), _matrix(), _vector(), _vector()
    whole, rest = work[:n], work[n:]
    centre, _, scale = parts(d, rest)
    for k in range(len(components)):
        component = components[k]
        for i in range(n):
            whole[i] = 0.0 if members[k, i] == 0.0 or _is_partial(y, d, i) else members[k, i] * y[d, i]
        size = posterior(code.prior, y[:d], whole, rest)
        _fill_precision(d, component, precision, r)
        for i in range(n):
            for _ in range(int(members[k, i] * y[d, i] - whole[i])):
                _complete(y, d, i, _condition(y, d, i, component, precision, r, factor, u)[0], factor, u, rng, r)
                size += 1.0
                for j in range(d):
                    r[j] += component[j]
                add_observation(r, kappa + size, centre, scale)
        densities.draw_component(code.prior, size, component, rng, rest)
        levels.redraw(code.family, y, members[k], component, rng)


@dataclass(frozen=True)
class PartialRows(ObservationModel):
    """Some rows have only some of their numbers."""

    kernel: Mixed
    share: float = 1.0  # Of the rows that do.

    @classmethod
    def for_data(cls, kernel: BaseKernel, observations: Observations, resolution: float | None) -> Self | None:
        if not isinstance(kernel, Mixed) or kernel.conjugate:
            return None
        check_total(observations, "where rows lack some of their numbers", "Drop such rows.")
        missing = np.isnan(observations.values[:, kernel.is_number])
        return cls(kernel, share=float(np.mean(missing.any(axis=1) & ~missing.all(axis=1))))

    def describe(self) -> str:
        return "taken as exact, and any gaps as missing at random"

    def standardized(self, records: Floats) -> tuple[Floats, float]:
        (rows, log_jacobian), after = self.kernel.standardized(records), self.kernel.n_numbers + 1
        return np.hstack([rows[:, :after], np.isnan(records[:, self.kernel.is_number]), rows[:, after:]]), log_jacobian

    def positions(self, rows: Floats) -> Floats:
        return self.kernel.positions(self.imputed(rows))

    def imputed(self, rows: Floats) -> Floats:
        """For the search alone: each gap is filled by its regression on the row's other numbers."""
        (rows, missing), d = self._filled(rows), self.kernel.n_numbers
        whole = rows[~missing.any(axis=1), :d]
        mean, covariance = whole.mean(axis=0), np.cov(whole.T, bias=True) + _RIDGE * np.eye(d)
        for gaps in np.unique(missing[missing.any(axis=1)], axis=0):
            chosen = np.flatnonzero((missing == gaps).all(axis=1))[:, None]
            slopes = np.linalg.lstsq(covariance[np.ix_(~gaps, ~gaps)], covariance[np.ix_(~gaps, gaps)])[0]
            known = rows[chosen, np.flatnonzero(~gaps)] - mean[~gaps]
            rows[chosen, np.flatnonzero(gaps)] = mean[gaps] + np.einsum("ik,kg->ig", known, slopes)
        return rows

    def guess(self, rows: Floats) -> Floats:
        return self.kernel.guess(self._filled(rows)[0])

    def _filled(self, rows: Floats) -> tuple[Floats, np.ndarray]:
        """A copy with each column's mean in its gaps, and where those are."""
        d = self.kernel.n_numbers
        missing, rows = rows[:, d + 1 : 2 * d + 1] > 0, rows.copy()
        rows[:, :d] += missing * rows[:, :d].sum(axis=0) / np.maximum((~missing).sum(axis=0), 1)
        return rows, missing

    @property
    def functions(self) -> KernelFunctions:
        own = self.kernel.functions._replace(log_density=log_density, redraw=redraw)
        return own._replace(cluster_statistics=None, update_statistics=None)

    @property
    def term_cost(self) -> float:
        d = self.kernel.n_numbers
        return self.kernel.term_cost + 0.5 * d + self.share * (35 + 0.6 * d * d)
