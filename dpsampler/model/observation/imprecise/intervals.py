"""Intervals: bins, values censored on either side, and exact values, in any mix.

A row's likelihood is F(upper) − F(lower), or the density where the ends are equal. A record is a point of the interval
and its two ends, which are infinite where it is open. `masses` describes the standardized rows.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.data.observations import Observations
from dpsampler.errors import InputError
from dpsampler.model.kernels import student
from dpsampler.model.kernels.base import BaseKernel, KernelFunctions
from dpsampler.model.kernels.conjugate import ConjugateNormal
from dpsampler.model.kernels.independent import IndependentNormal
from dpsampler.model.kernels.lognormal import LogNormal
from dpsampler.model.kernels.student import StudentT
from dpsampler.model.observation.imprecise import masses, moves
from dpsampler.model.observation.imprecise.base import Imprecise, Landmarks, commonest, weighted_median
from dpsampler.model.observation.imprecise.masses import LOWER, POINT, SIDE, UPPER
from dpsampler.model.observation.rounded.normal import WITHIN
from dpsampler.model.rounding import resolution_of

_LEAST_DISTINCT = 3  # Exact values, from which their rounding can be told without the ends of the other rows.


@dataclass(frozen=True)
class Intervals(Imprecise):
    """The exact rows are rounded to `resolution`, as plain values are. The ends of the others are taken as given."""

    bin_width: float = 0.0  # That of a typical closed interval, in the data's units.
    kinds: tuple[int, ...] = (0, 0, 0, 0)  # How many observations are exact, closed, open below and open above.

    reads = frozenset({"lower", "upper"})

    @classmethod
    def for_data(cls, kernel: BaseKernel, observations: Observations, resolution: float | None) -> Self | None:
        lower, upper = observations.lower, observations.upper
        if lower is None or upper is None or not isinstance(kernel, IndependentNormal | ConjugateNormal | LogNormal):
            return None
        exact, below, above = lower == upper, np.isinf(lower), np.isinf(upper)
        model = cls(kernel, 0.0 if isinstance(kernel, ConjugateNormal) else _rounding(observations, resolution))
        counts, rows = observations.repeats, model.standardized(model.records(observations))[0]
        closed = ~(below | above)
        return replace(
            model,
            width=weighted_median((rows[:, UPPER] - rows[:, LOWER])[closed], counts[closed]),
            exact_repeats=() if model.resolution else commonest(lower[exact], counts[exact]),
            bin_width=weighted_median(np.where(exact, model.resolution, upper - lower)[closed], counts[closed]),
            kinds=tuple(int(counts[rows].sum()) for rows in (exact, closed & ~exact, below, above)),
        )

    def describe(self) -> str:
        exact = f"rounded to {self.resolution:.6g}" if self.resolution else "exact"
        names = (exact, "in closed intervals", "left-censored", "right-censored")
        return ", ".join(f"{count:,} {name}" for count, name in zip(self.kinds, names, strict=True) if count)

    def records(self, observations: Observations) -> Floats:
        assert observations.lower is not None
        assert observations.upper is not None
        return np.column_stack([observations.values, observations.lower, observations.upper])

    def plain_records(self, values: Floats) -> Floats:
        return np.tile(values, 3)

    def standardized(self, records: Floats) -> tuple[Floats, float]:
        rows, log_factors = self._standardized(records)
        return rows, float(log_factors.sum())

    def log_likelihood(self, records: Floats, components: Floats) -> Floats:
        rows, log_factors = self._standardized(records)
        return self.log_terms(rows, components) + log_factors

    def log_terms(self, y: Floats, components: Floats) -> Floats:
        from scipy.special import log_ndtr

        kernel = replace(self.on_line, centre=0.0, unit=1.0)

        def log_pdf(z: Floats) -> Floats:
            return kernel.log_pdf(z.reshape(-1, 1), np.zeros((1, 2))).reshape(z.shape)

        log_tail = kernel.log_tail if isinstance(kernel, StudentT) else lambda z: log_ndtr(-z)
        return masses.log_terms(y, components, log_tail, log_pdf)

    def cdf(self, records: Floats, components: Floats) -> Floats:
        upper = self._ends(records)[1][:, None]
        return np.where(np.isinf(upper.T), 1.0, self.kernel.cdf(np.where(np.isinf(upper), 0.0, upper), components))

    def steps(self, records: Floats) -> Floats:
        return np.where(records[:, LOWER] == records[:, UPPER], self.resolution, 1.0)

    @property
    def step(self) -> float:
        return self.bin_width

    def guess(self, rows: Floats) -> Floats:
        """Open rows alone say nothing of a width, so they get a wide component."""
        widths = (rows[:, UPPER] - rows[:, LOWER])[rows[:, SIDE] == 0]
        return self.on_line.guess(rows[:, :1], float(np.median(widths)) if len(widths) else max(self.width, 0.1))

    def landmarks(self, y: Floats) -> Landmarks:
        widths = (y[:, UPPER] - y[:, LOWER])[y[:, SIDE] == 0]
        return Landmarks(y[:, LOWER:SIDE].ravel(), widths[widths > 0].min(initial=np.inf), bool((widths == 0).any()))

    @property
    def functions(self) -> KernelFunctions:
        log_density = masses.student_log_density if isinstance(self.kernel, StudentT) else masses.normal_log_density
        return moves.with_moves(self.kernel.functions._replace(log_density=log_density))

    @property
    def constants(self) -> Floats:
        """The Student-t's tail follows one named constant, as it does for rounded values."""
        tail = student.tail_polynomial(self.kernel.df) if isinstance(self.kernel, StudentT) else ()
        return np.append(moves.Constants(WITHIN * self.width), tail)

    @property
    def term_cost(self) -> float:
        return 12.0 if isinstance(self.kernel, StudentT) else 8.0

    def _ends(self, records: Floats) -> tuple[Floats, Floats]:
        half = self.resolution / 2 * (records[:, LOWER] == records[:, UPPER])
        return records[:, LOWER] - half, records[:, UPPER] + half

    def _standardized(self, records: Floats) -> tuple[Floats, Floats]:
        """The rows, and for each the log of the factor that turns its term into its likelihood in the data's units."""
        kernel, (lower, upper) = self.on_line, self._ends(records)
        ends, widths = np.column_stack([records[:, POINT], lower, upper]), upper - lower
        with np.errstate(divide="ignore", invalid="ignore"):
            spans, slopes = widths, np.ones(len(records))
            if isinstance(self.kernel, LogNormal):
                ends, spans, slopes = np.log(np.maximum(ends, 0)), np.log1p(widths / lower), 1 / upper
            below, above = np.isinf(ends[:, LOWER]), ends[:, UPPER] == np.inf
            factors = np.where(below | above, 1.0, np.where(widths > 0, spans, slopes) / kernel.unit)
            factors /= np.where((records[:, LOWER] == records[:, UPPER]) & (widths > 0), widths, 1.0)
            log_factors = np.where(ends[:, UPPER] == -np.inf, -np.inf, np.log(factors))
        ends[below, LOWER], ends[above, UPPER] = ends[below, UPPER], ends[above, LOWER]
        # Only new values can be beyond a lognormal's support, or hold all of it.
        ends = np.nan_to_num((ends - kernel.centre) / kernel.unit, posinf=1e100, neginf=-1e100)
        return np.column_stack([ends, np.where(below, -1.0, above)]), log_factors


def _rounding(observations: Observations, stated: float | None) -> float:
    """The step of the exact rows. Where they are too few to show it, the ends of the others help."""
    assert observations.lower is not None
    assert observations.upper is not None
    lower, upper = observations.lower[observations.written_out], observations.upper[observations.written_out]
    values, ends = lower[lower == upper], np.union1d(lower, upper)
    if not len(values):
        if stated:
            raise InputError("no row is an exact value, so there is nothing to round. Leave out the resolution.")
        return 0.0
    if len(np.unique(values)) < _LEAST_DISTINCT:
        values = np.append(values, np.setdiff1d(ends[np.isfinite(ends)], values))
    return resolution_of(values, stated)
