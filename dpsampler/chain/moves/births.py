"""Where newborn components come from: learnt Student-t distributions, or the posterior of a tiny cluster.

A tiny component has nearly the law G0(φ) (1 + w Σ f(y_i | φ) / density_i). So a kernel that can draw exactly from
its posterior is born of no observation or of one. That matters where φ has too many coordinates to learn its law.
"""

import math
from typing import NamedTuple

from dpsampler.arrays import Floats
from dpsampler.chain.state import Chain, Target
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import inline, inner, reduction
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels import base as kernels

FREEDOM = TUNING.birth_freedom


@by_reference
class BirthsCode(NamedTuple):
    """J sources: Student-t distributions; or, if there are `points`, each observation and lastly none."""

    cumulative: Floats  # (J,)
    log_constants: Floats  # (J,): the log of each one's share, times its peak or over its marginal likelihood.
    centres: Floats  # (J, p)
    factors: Floats  # (J, p, p), lower triangular.
    points: Floats  # (padded n, columns, 1): each observation as a data set of its own.


@inline
def draw_newborn(target: Target, chain: Chain, births: BirthsCode, child: int) -> None:
    """Set that component of `chain.trial`."""
    kernel, rng, newborn = target.kernel, chain.rng, chain.trial.components[child : child + 1]
    j, z = random.pick(rng, births.cumulative), chain.vectors[0]
    if len(births.points) > 0:
        chain.member[0, 0] = 1.0 if j < len(births.points) else 0.0
        point = births.points[j % len(births.points)]
        kernels.REDRAW(kernel.redraw, kernel, point, chain.member, newborn, rng, chain.work)
        return
    stretch = math.sqrt(0.5 * FREEDOM / random.gamma(rng, 0.5 * FREEDOM))
    for r in range(len(z)):
        z[r] = stretch * random.normal(rng)
        newborn[0, r] = births.centres[j, r]
        for c in range(r + 1):
            newborn[0, r] += births.factors[j, r, c] * z[c]


@inner
def _student_density(births: BirthsCode, component: Floats, z: Floats) -> float:
    total, n_parameters = 0.0, len(component)
    for j in range(len(births.cumulative)):
        square = 0.0
        for r in range(n_parameters):
            rest = component[r] - births.centres[j, r]
            for c in range(r):
                rest -= births.factors[j, r, c] * z[c]
            z[r] = rest / births.factors[j, r, r]
            square += z[r] * z[r]
        decay = 0.5 * (FREEDOM + n_parameters) * vector.log(1.0 + square / FREEDOM)
        total += vector.exp(births.log_constants[j] - decay)
    return total


@reduction
def _sum_of_exps(row: Floats, offsets: Floats) -> float:
    total = 0.0
    for i in range(len(row)):
        total += vector.exp(row[i] + offsets[i])
    return total


@inner
def log_newborn_density(target: Target, chain: Chain, births: BirthsCode, child: int) -> float:
    kernel, newborn, row = target.kernel, chain.trial.components[child : child + 1], chain.spare[0]
    if len(births.points) == 0:
        return math.log(_student_density(births, newborn[0], chain.work))
    kernels.LOG_DENSITY(kernel.log_density, kernel, target.y, newborn[0], row)
    total = _sum_of_exps(row, births.log_constants) + math.exp(births.log_constants[-1])
    return math.log(total) + kernels.LOG_PRIOR(kernel.log_prior, kernel, newborn)
