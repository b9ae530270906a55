"""Where newborn components come from: learnt Student-t distributions, or the posterior of a tiny cluster.

A tiny component has nearly the law G0(φ) (1 + w Σ f(y_i | φ) / density_i). So a kernel that can draw exactly from
its posterior is born of no observation or of one. That matters where φ has too many coordinates to learn its law.

It also matters where the prior allows components far narrower than the gaps between rows. One may then sit on any row,
and no smooth proposal would hit one or let one die. So a share of births in one column is *on a row*.
"""

import math
from typing import NamedTuple

from dpsampler.arrays import Floats
from dpsampler.chain.state import Chain, Target
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled import random, vector
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import inline, inner, reduction
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels import base as kernels

FREEDOM = TUNING.birth_freedom


class OnRow(NamedTuple):
    """For components (location, log scale). Each is logistic: the log scale, and then the location about some row."""

    share: float = 0.0
    centre: float = 0.0  # Of the log scale,
    width: float = 1.0  # and its own scale.
    step: float = 0.0  # Added to the scale, since a rounded value may be anywhere in its interval.


_on_row = Fields(OnRow)


@by_reference
class BirthsCode(NamedTuple):
    """J sources: Student-t distributions; or, if there are `points`, each observation and lastly none."""

    cumulative: Floats  # (J,)
    log_constants: Floats  # (J,): the log of each one's share, times its peak or over its marginal likelihood.
    centres: Floats  # (J, p)
    factors: Floats  # (J, p, p), lower triangular.
    on_row: Floats  # An `OnRow`.
    points: Floats  # (padded n, columns, 1): each observation as a data set of its own.


@inline
def _distance(on_row: OnRow, component: Floats) -> float:
    """The scale of the logistic law whose standard deviation is the component's own scale."""
    return math.sqrt(3.0) / math.pi * (vector.exp(component[1]) + on_row.step)


@reduction
def _on_row_density(on_row: OnRow, values: Floats, component: Floats) -> float:
    total, distance = 0.0, _distance(on_row, component)
    for i in range(len(values)):
        odds = vector.exp(-abs(component[0] - values[i]) / distance)
        total += odds / ((1.0 + odds) * (1.0 + odds))
    of_scale = math.exp(random.log_logistic_density((component[1] - on_row.centre) / on_row.width)) / on_row.width
    return of_scale * total / (len(values) * distance)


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
    on_row = _on_row(births.on_row)
    if on_row.share > 0.0 and random.uniform(rng) < on_row.share:
        newborn[0, 1] = on_row.centre + on_row.width * random.logistic(rng)
        offset = _distance(on_row, newborn[0]) * random.logistic(rng)
        newborn[0, 0] = target.y[0, random.index(rng, target.y.shape[1])] + offset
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
        on_row, density = _on_row(births.on_row), _student_density(births, newborn[0], chain.work)
        if on_row.share > 0.0:
            density += on_row.share * (_on_row_density(on_row, target.y[0], newborn[0]) - density)
        return math.log(density)
    kernels.LOG_DENSITY(kernel.log_density, kernel, target.y, newborn[0], row)
    total = _sum_of_exps(row, births.log_constants) + math.exp(births.log_constants[-1])
    return math.log(total) + kernels.LOG_PRIOR(kernel.log_prior, kernel, newborn)
