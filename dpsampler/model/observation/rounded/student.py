"""Rounded values under Student-t components."""

import math
from dataclasses import dataclass

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import vector
from dpsampler.compiled.jit import inline, linked
from dpsampler.model.kernels import generic, student
from dpsampler.model.kernels.base import KernelCode, KernelFunctions
from dpsampler.model.kernels.student import TERMS, StudentT
from dpsampler.model.observation.rounded.normal import Constants, RoundedNormal, constants

_POLYNOMIAL = len(Constants._fields)  # The coefficients of the tail's polynomial follow the named constants.
_NARROW = 1e-4  # Below this (half width × slope)², an interval takes a series: a difference of tails would cancel.


@inline
def _five(values: Floats, at: int) -> tuple[float, ...]:
    return values[at], values[at + 1], values[at + 2], values[at + 3], values[at + 4]


@inline
def tail_coefficients(code: KernelCode) -> tuple[float, ...]:
    """In a tuple they let a loop vectorize."""
    p = code.observation[_POLYNOMIAL:]
    return _five(p, 0) + _five(p, 5) + _five(p, 10) + _five(p, 15)


@inline
def tail_factors(t: float, df: float, c: tuple[float, ...]) -> tuple[float, float]:
    """P(T > t) for t ≥ 0, as the log of one factor, and the other."""
    root = math.sqrt(df + t * t)
    rest = df / (root * (root + t))
    node, even, odd = 1.0 - 2.0 * rest, 0.0, 0.0
    for j in range(TERMS - 2, -1, -2):
        even, odd = even * (node * node) + c[j], odd * (node * node) + c[j + 1]
    return 0.5 * df * vector.log(rest), even + node * odd


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    """The log mean density over each value's interval."""
    (df, log_peak), values, centre = student.constants(code.family), y[0], component[0]
    peak, step = log_peak - component[1], constants(code.observation).step
    inverse, log_step = math.exp(min(-component[1], 200.0)), math.log(step)
    half, c = 0.5 * step * inverse, tail_coefficients(code)
    wide = (half * (df + 1.0)) ** 2 > _NARROW * df
    for i in range(len(out) if wide else 0):
        z = abs(values[i] - centre) * inverse
        (log_near, near), (log_far, far) = tail_factors(abs(z - half), df, c), tail_factors(z + half, df, c)
        far *= vector.exp(log_far - log_near)
        mass = near - far if z > half else 1.0 - vector.exp(log_near) * (near + far)
        out[i] = vector.log(mass if mass > 1e-300 else 1e-300) + (log_near if z > half else 0.0) - log_step
    for i in range(len(out)):
        square, before = ((values[i] - centre) * inverse) ** 2, out[i]
        reach = half * half * (df + 1.0) / (df + square)
        bend = reach * ((df + 2.0) * square - df) / (6.0 * (df + square))
        series = peak - 0.5 * (df + 1.0) * vector.log(1.0 + square / df) + bend
        out[i] = before if wide and reach * (df + 1.0) > _NARROW else series


@dataclass(frozen=True)
class RoundedStudentT(RoundedNormal):
    kernel: StudentT

    kernels = (StudentT,)

    @property
    def functions(self) -> KernelFunctions:
        return super().functions._replace(log_density=log_density, redraw=generic.redraw_and_rescale)

    @property
    def constants(self) -> Floats:
        return np.append(super().constants, student.tail_polynomial(self.kernel.df))

    @property
    def term_cost(self) -> float:
        return 10.0

    def log_likelihood(self, records: Floats, components: Floats) -> Floats:
        spread = self.kernel.spread(components)
        z, half = np.abs(records[:, 0] - self.kernel.location(components)) / spread, self.resolution / 2 / spread
        near, far = self.kernel.log_tail(np.abs(z - half)), self.kernel.log_tail(z + half)
        with np.errstate(divide="ignore", invalid="ignore"):
            beside = near + np.log(-np.expm1(np.minimum(far - near, 0)))
            wide = np.where(z > half, beside, np.log1p(-np.exp(near) - np.exp(far))) - math.log(self.resolution)
        return np.where(half > 1e-5 * (1 + z), wide, self.kernel.log_pdf(records, components))
