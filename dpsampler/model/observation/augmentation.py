"""Data augmentation (Tanner and Wong 1987) under a multivariate normal: hidden values join a posterior one by one."""

import math

from dpsampler.arrays import Floats
from dpsampler.compiled.jit import inner
from dpsampler.data.limits import MAX_ROWS
from dpsampler.data.observations import Observations
from dpsampler.errors import InputError


def check_total(observations: Observations, where: str, fix: str) -> None:
    """Each observation's hidden values are drawn for it alone, so a step costs as much as the rows written out."""
    if observations.total > MAX_ROWS:
        raise InputError(f"{where}, the counts may add up to {MAX_ROWS:,}. {fix}")


@inner
def add_observation(x: Floats, precision: float, centre: Floats, factor: Floats) -> None:
    """Update a cluster's posterior `centre`, and Cholesky's `factor` of its scale matrix, by Givens rotations.

    `precision` is kappa plus the cluster's size, with `x` counted. It spoils `x`.
    """
    d, shrinkage = len(centre), math.sqrt(1.0 - 1.0 / precision)
    for j in range(d):
        apart = x[j] - centre[j]
        centre[j] += apart / precision
        x[j] = apart * shrinkage
    for c in range(d):
        length = math.sqrt(factor[c * d + c] ** 2 + x[c] ** 2)
        cosine, sine = factor[c * d + c] / length, x[c] / length
        for j in range(c, d):
            factor[j * d + c], x[j] = cosine * factor[j * d + c] + sine * x[j], cosine * x[j] - sine * factor[j * d + c]
