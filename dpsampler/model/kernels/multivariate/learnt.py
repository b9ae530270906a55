"""The default prior for several columns: the same law as `wishart`, with constants that are learnt from the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.model.kernels.multivariate import grouping, scales
from dpsampler.model.kernels.multivariate.empirical_bayes import Table
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal, correlation_keys, fixed_defaults
from dpsampler.runtime.blas import one_thread

LEAST_ROWS = 10  # Fewer cannot show two groups, and get the constants of `wishart`.
_MOST_ROWS = 3000  # Of a longer table, so many are learnt from.
_GRID = 2.0**-26  # Standardized values are rounded to this, so that their last bits, and so their units, have no say.
_LEAST_NOISE = 1e-13  # Of a column's variance: no cluster is taken to be narrower.
_DIGITS = 15  # That `format_prior` writes. No constant has more, so the stated prior is the very same.


@dataclass(frozen=True)
class LearntNormal(MultivariateNormal):
    """Its constants are frozen before any sampling, so the posterior is a definite one."""

    name = "learnt"
    by_constants = False

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        d = y.shape[1]
        rows = scales.without_outliers(y[np.lexsort(y.T[::-1])])
        fixed = cls.from_constants(d, settings, _as_written(fixed_defaults(rows, resolution)))
        if len(rows) < LEAST_ROWS or set(fixed.settings) <= set(settings):
            return fixed
        if scales.repeats_beyond_chance(rows):  # Each row's copies would pass for a cluster of no width.
            rows = np.unique(rows, axis=0)
        with one_thread():
            learnt = cls.from_constants(
                d, settings, _as_written(_learnt_constants(rows, resolution, settings.get("nu")))
            )
        return fixed if learnt.too_far(y).any() else learnt

    def describe(self) -> str:
        return f"{super().describe()}; its constants come from the data, so the evidence is optimistic"


def _as_written(constants: dict[str, float]) -> dict[str, float]:
    return {key: float(f"{value:.{_DIGITS}g}") for key, value in constants.items()}


def _learnt_constants(y: Floats, resolution: float | None, stated_nu: float | None = None) -> dict[str, float]:
    """For rows in sorted order. Under a stated nu, a cluster's expected precision stays as it was learnt."""
    d, centre = y.shape[1], y.mean(axis=0)
    steps, ties = np.array([scales.rounding(column, resolution) for column in y.T]).T
    units = np.sqrt([scales.variance_without_gaps(column, step) for column, step in zip(y.T, steps, strict=True)])
    some = y[np.sort(np.random.default_rng(0).permutation(len(y))[:_MOST_ROWS])]
    x, widths = (np.round(values / units / _GRID) * _GRID for values in (some - centre, steps))
    noise = widths**2 / 12 + _LEAST_NOISE
    nu, kappa, scale = grouping.learn(Table(x, noise))
    scale = scale * (stated_nu or nu) / nu + np.diag(
        ties * noise
    )  # As for `wishart`: the scatter that the largest tie hides.
    sds = np.sqrt(np.diag(scale))
    constants = {"nu": nu, "kappa": kappa}
    constants |= {f"m{j + 1}": centre[j] for j in range(d)} | {f"S{j + 1}": (sds[j] * units[j]) ** 2 for j in range(d)}
    return constants | dict(zip(correlation_keys(d), (scale / sds / sds[:, None])[np.tril_indices(d, -1)], strict=True))
