"""What the kernels of tables with categories or gaps have in common.

In the data's units a category is the number of its level, from zero, and a gap is NaN.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Self

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.errors import InputError
from dpsampler.model.kernels.base import BaseKernel

_MOST_POSITIONS = 6  # Principal components in which groups are sought. The search for cores slows with their square.
_JITTER = 0.05  # Against a distance of one or more between levels.


class TableKernel(BaseKernel):
    """It is made from named columns and their levels, which `for_data` is not given: see `tables.building`."""

    @classmethod
    def takes(cls, columns: int) -> bool:
        return columns > 1

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        raise InputError(
            "this prior is for a table with categories, and these are all numbers. Name a column of categories with "
            "--categorical, or leave the prior out."
        )

    @abstractmethod
    def level_probabilities(self, components: Floats) -> dict[str, Floats]:
        """The `parameters` that are those of the levels, of every column of categories in turn."""

    def cdf(self, x: Floats, components: Floats) -> Floats:
        raise InputError("a distribution function needs one column. Fit a column by itself.")


def principal_positions(rows: Floats, points: Floats) -> Floats:
    """The leading principal components of the `points` (n, d), and never fewer than two.

    They are jittered, so that no group lies flat in any of them. Points stay equal where their `rows` are.
    """
    _, firsts, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    centred = np.pad(points[firsts] - points[firsts].mean(axis=0), ((0, 0), (0, max(2 - points.shape[1], 0))))
    scores = centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :_MOST_POSITIONS]
    return (scores + _JITTER * np.random.default_rng(0).standard_normal(scores.shape))[which.ravel()]
