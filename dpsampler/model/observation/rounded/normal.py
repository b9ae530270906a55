"""Rounded values under normal components."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import random, vector
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import inner, linked
from dpsampler.model.kernels import independent, normal
from dpsampler.model.kernels.base import KernelCode, KernelFunctions
from dpsampler.model.kernels.independent import AdaptiveNormal, IndependentNormal, joint_log_prior
from dpsampler.model.kernels.integrals import Domain
from dpsampler.model.kernels.marginals import Marginals
from dpsampler.model.observation.rounded import tails
from dpsampler.model.observation.rounded.base import Rounded

WITHIN = 0.3  # The standard deviation of a value within its interval, in steps: about 1 / √12.


class Constants(NamedTuple):
    step: float  # Standardized.


constants = Fields(Constants)


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    tails.log_mean_density(y[0], constants(code.observation).step, component[0], component[1], out)


@linked
def scale(code: KernelCode, component: Floats, out: Floats) -> None:
    """Within an interval, the mean is free."""
    out[0], out[1] = math.exp(component[1]) + WITHIN * constants(code.observation).step, math.sqrt(0.5)


@inner
def _rescale(
    code: KernelCode, values: Floats, members: Floats, components: Floats, rng: random.Stream, row: Floats
) -> None:
    """A Metropolis move of all log sds together, or of one component's log sd and mean, in long strides.

    Clusters far narrower than the rounding all fit alike, and the shared β lets no sd go far alone. The move
    is made only where an sd is below half the step, before it or after.
    """
    step, shift, nudge, narrowest = constants(code.observation).step, 1.5 * random.logistic(rng), 0.0, math.inf
    first, last = 0, len(components)
    if random.uniform(rng) < 0.5:
        first = random.index(rng, last)
        last, nudge = first + 1, step * (random.uniform(rng) - 0.5) * random.uniform(rng)
    for k in range(first, last):
        narrowest = min(narrowest, components[k, 1])
    if narrowest + min(shift, 0.0) > math.log(0.5 * step):
        return
    log_ratio = -joint_log_prior(code, components)
    for k in range(first, last):
        tails.log_mean_density(values, step, components[k, 0], components[k, 1], row)
        log_ratio -= vector.dot(row, members[k])
        components[k, 0], components[k, 1] = components[k, 0] + nudge, components[k, 1] + shift
        tails.log_mean_density(values, step, components[k, 0], components[k, 1], row)
        log_ratio += vector.dot(row, members[k])
    if not math.log(random.uniform(rng)) < log_ratio + joint_log_prior(code, components):
        for k in range(first, last):
            components[k, 0], components[k, 1] = components[k, 0] - nudge, components[k, 1] - shift


@inner
def _misfit(
    step: float,
    values: Floats,
    members: Floats,
    cluster: tuple[float, float, float],
    mean: float,
    log_sd: float,
    work: Floats,
) -> float:
    """A cluster's log likelihood as intervals, less that of exact values with the moments `cluster`."""
    size, centre, squares = cluster
    tails.log_mean_density(values, step, mean, log_sd, work)
    exact = -size * log_sd - 0.5 * math.exp(-2.0 * log_sd) * (squares + size * (mean - centre) ** 2)
    return vector.dot(work, members) - exact


@linked
def redraw(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    """The Gibbs updates for exact values, as Metropolis proposals; then `_rescale`."""
    step, beta = constants(code.observation).step, independent.draw_beta(code, components, rng)
    values, row = y[0], work[: y.shape[1]]
    for k in range(len(components)):
        size, centre, squares = normal.moments(values, members[k], components[k, 0])
        squares = squares if size > 1.0 else 0.0
        squares = max(squares - size * step * step / 12, size * step * step / 50)  # Sheppard's correction.
        cluster = (size, centre, squares)
        mean, log_sd = independent.draw_component(code, beta, cluster, components[k], rng)
        log_ratio = _misfit(step, values, members[k], cluster, mean, log_sd, row)
        log_ratio -= _misfit(step, values, members[k], cluster, components[k, 0], components[k, 1], row)
        if log_ratio >= 0.0 or math.log(random.uniform(rng)) < log_ratio:
            components[k, 0], components[k, 1] = mean, log_sd
    _rescale(code, values, members, components, rng, row)


@dataclass(frozen=True)
class RoundedNormal(Rounded):
    kernel: IndependentNormal

    kernels: ClassVar[tuple[type, ...]] = (IndependentNormal, AdaptiveNormal)

    @property
    def _standardized_step(self) -> float:
        return self.resolution / self.kernel.unit

    @property
    def averaged_over(self) -> float:
        return self._standardized_step

    @property
    def functions(self) -> KernelFunctions:
        return self.kernel.functions._replace(log_density=log_density, scale=scale, redraw=redraw)

    @property
    def constants(self) -> Floats:
        return np.array(Constants(self._standardized_step))

    @property
    def term_cost(self) -> float:
        """All but wide intervals take only a series."""
        step = self._standardized_step
        return 1.0 if step < 1e-3 else 1.6 if step < 0.05 else 4.0

    def guess(self, rows: Floats) -> Floats:
        return self.kernel.guess(rows, self._standardized_step)

    def log_likelihood(self, records: Floats, components: Floats) -> Floats:
        spread = self.kernel.spread(components)
        z = (records[:, 0] - self.kernel.location(components)) / spread
        return tails.log_mean_densities(z, self.resolution / 2 / spread) - np.log(spread)

    def marginals(self, n: int) -> Marginals | None:
        return self.kernel.marginals(n, self._standardized_step)

    def domain(self, y: Floats) -> Domain:
        return self.kernel.domain(y, self._standardized_step)

    def log_terms(self, y: Floats, components: Floats) -> Floats:
        standard = replace(self.kernel, centre=0.0, unit=1.0)
        return replace(self, kernel=standard, resolution=self._standardized_step).log_likelihood(y, components)
