"""A non-conjugate base measure for normals, with a learnt scale (Richardson and Green 1997).

    mean ~ N(xi, 1 / kappa),    precision τ ~ Gamma(a, rate β),    β ~ Gamma(g, rate h)

β is shared by the components and integrates out: the joint density of K precisions is
Π τ^(a-1) / Γ(a) · h^g Γ(g + K a) / (Γ(g) (h + Σ τ)^(g + K a)).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random, vector
from dpsampler.compiled.jit import inner, linked
from dpsampler.errors import InputError
from dpsampler.model.kernels import normal, rounded
from dpsampler.model.kernels.base import KernelFunctions
from dpsampler.model.kernels.integrals import Axis, Domain, Quadrature
from dpsampler.model.kernels.settings import ANY, POSITIVE, complete
from dpsampler.model.rounding import resolution_of


def collapses(repeats: Ints, capacity: int, a: float, g: float) -> bool:
    """Whether components that shrink onto exact ties gain more than the hierarchy's prior loses.

    With their precisions at τ, each repeat gains τ^½. The prior loses τ^g, and τ^a if a wide component is needed.
    """
    gains = (np.sort(repeats)[::-1] - 1) / 2
    return bool(gains.sum() >= g if len(repeats) <= capacity else gains[: capacity - 1].sum() >= g + a)


@inner
def _log_prior(constants: Floats, components: Floats) -> float:
    a, g, rate = constants[1], constants[2], constants[3]
    total = constants[4] + len(components) * constants[5]
    for k in range(len(components)):
        total -= 0.5 * components[k, 0] * components[k, 0] + 2.0 * a * components[k, 1]
        rate += math.exp(-2.0 * components[k, 1])
    shape = g + len(components) * a
    return total + math.lgamma(shape) - shape * math.log(rate)


@linked
def log_prior(constants: Floats, components: Floats) -> float:
    return _log_prior(constants, components)


@inner
def _rescale_rounded(
    constants: Floats, values: Floats, members: Floats, components: Floats, rng: random.Stream, row: Floats
) -> None:
    """A Metropolis move of all log sds together, or of one component's log sd and mean, in long strides.

    Clusters far narrower than the rounding all fit alike, and the shared β lets no sd go far alone. The move
    is made only where an sd is below half the step, before it or after.
    """
    step, shift, nudge, narrowest = constants[0], 1.5 * random.logistic(rng), 0.0, math.inf
    first, last = 0, len(components)
    if random.uniform(rng) < 0.5:
        first = random.index(rng, last)
        last, nudge = first + 1, step * (random.uniform(rng) - 0.5) * random.uniform(rng)
    for k in range(first, last):
        narrowest = min(narrowest, components[k, 1])
    if narrowest + min(shift, 0.0) > math.log(0.5 * step):
        return
    log_ratio = -_log_prior(constants, components)
    for k in range(first, last):
        rounded.log_mean_density(values, step, components[k, 0], components[k, 1], row)
        log_ratio -= vector.dot(row, members[k])
        components[k, 0], components[k, 1] = components[k, 0] + nudge, components[k, 1] + shift
        rounded.log_mean_density(values, step, components[k, 0], components[k, 1], row)
        log_ratio += vector.dot(row, members[k])
    if not math.log(random.uniform(rng)) < log_ratio + _log_prior(constants, components):
        for k in range(first, last):
            components[k, 0], components[k, 1] = components[k, 0] - nudge, components[k, 1] - shift


@inner
def _rescale_exact(constants: Floats, clusters: Floats, components: Floats, rng: random.Stream) -> None:
    """The same for exact values, whose funnel is where each cluster is one value with its mean close by.

    So the means keep their distance in sds. `clusters` holds each one's size, mean and sum of squares.
    """
    shift = 2.0 * random.logistic(rng)
    factor, log_ratio = math.exp(shift), -_log_prior(constants, components)
    for k in range(len(components)):
        size, centre, squares = clusters[4 * k], clusters[4 * k + 1], clusters[4 * k + 2]
        clusters[4 * k + 3] = components[k, 0]
        if size > 0.0:
            log_ratio += (1.0 - size) * shift + 0.5 * squares * math.exp(-2.0 * components[k, 1]) * (1.0 - factor**-2)
            components[k, 0] = centre + factor * (components[k, 0] - centre)
        components[k, 1] += shift
    if not math.log(random.uniform(rng)) < log_ratio + _log_prior(constants, components):
        for k in range(len(components)):
            components[k, 0], components[k, 1] = clusters[4 * k + 3], components[k, 1] - shift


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
    rounded.log_mean_density(values, step, mean, log_sd, work)
    exact = -size * log_sd - 0.5 * math.exp(-2.0 * log_sd) * (squares + size * (mean - centre) ** 2)
    return vector.dot(work, members) - exact


@linked
def redraw(constants: Floats, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    """Gibbs updates of β, means and precisions. For rounded data they are Metropolis proposals."""
    step, a, g, rate = constants[0], constants[1], constants[2], constants[3]
    for k in range(len(components)):
        rate += math.exp(-2.0 * components[k, 1])
    beta = random.gamma(rng, g + len(components) * a) / rate
    values, row, clusters = y[0], work[: y.shape[1]], work[y.shape[1] :]
    for k in range(len(components)):
        mean, precision = components[k, 0], math.exp(-2.0 * components[k, 1])
        size, centre, squares = normal.moments(values, members[k], mean)
        squares = squares if size > 1.0 else 0.0
        clusters[4 * k], clusters[4 * k + 1], clusters[4 * k + 2] = size, centre, squares
        squares = max(squares - size * step * step / 12, size * step * step / 50)  # Sheppard's correction.
        first = random.index(rng, 2)  # Taking the two updates in random order makes the pair reversible.
        for turn in range(2):
            if turn == first:
                variance = 1.0 / (1.0 + size * precision)
                mean = size * precision * centre * variance + math.sqrt(variance) * random.normal(rng)
            else:
                spread = 0.5 * (squares + size * (mean - centre) ** 2)
                precision = random.gamma(rng, a + 0.5 * size) / (beta + spread)
        log_sd, log_ratio = -0.5 * math.log(precision), 0.0
        if step > 0.0:
            cluster = (size, centre, squares)
            log_ratio = _misfit(step, values, members[k], cluster, mean, log_sd, row)
            log_ratio -= _misfit(step, values, members[k], cluster, components[k, 0], components[k, 1], row)
        if log_ratio >= 0.0 or math.log(random.uniform(rng)) < log_ratio:
            components[k, 0], components[k, 1] = mean, log_sd
    if step > 0.0:
        _rescale_rounded(constants, values, members, components, rng, row)
    else:
        _rescale_exact(constants, clusters, components, rng)


@dataclass(frozen=True)
class IndependentNormal(normal.Normal, Quadrature):
    """The centre is xi and the unit is 1 / sqrt(kappa); `h` is in that unit."""

    a: float
    g: float
    h: float

    name = "richardson-green"
    keys = ("xi", "kappa", "a", "g", "h")
    relative: ClassVar[dict[str, float]] = {
        "kappa": 1.0,
        "a": 2.0,
        "g": 0.2,
        "h": 10.0,
    }  # For a range of one.

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        low, high = float(y.min()), float(y.max())
        if low == high:
            what = f"all {len(y):,} values are" if len(y) > 1 else "the only value is"
            raise InputError(
                f"{what} {low:g}, so the data give no scale to adapt a prior to. Check the column, or state "
                "a conjugate prior in full, as in --prior s=4,S=2,nu0=20,c=33.3."
            )
        span, relative = high - low, cls.relative
        scaled = {"xi": (low + high) / 2, "kappa": relative["kappa"] / span**2, "h": relative["h"] / span**2}
        chosen = complete(settings, relative | scaled, xi=ANY, kappa=POSITIVE, h=POSITIVE, a=(0.1, 1e6))
        kappa, step = chosen["kappa"], resolution_of(y[:, 0], resolution)
        return cls(chosen["xi"], kappa**-0.5, step, chosen["a"], chosen["g"], chosen["h"] / kappa)

    @property
    def functions(self) -> KernelFunctions:
        density = normal.rounded_log_density if self.resolution else normal.log_density
        return KernelFunctions(density, log_prior, normal.scale, redraw, normal.split, normal.merge)

    @property
    def constants(self) -> Floats:
        shared = self.g * math.log(self.h) - math.lgamma(self.g)
        each = math.log(2) - math.lgamma(self.a) - normal.LOG_ROOT_2PI
        return np.array([self.resolution / self.unit, self.a, self.g, self.h, shared, each])

    @property
    def settings(self) -> dict[str, float]:
        kappa = self.unit**-2
        return {"xi": self.centre, "kappa": kappa, "a": self.a, "g": self.g, "h": self.h * kappa}

    def improper(self, repeats: Ints, capacity: int) -> bool:
        return not self.resolution and collapses(repeats, capacity, self.a, self.g)

    def describe(self) -> str:
        return (
            f"normal components; mean ~ Normal({self.centre:.6g}, sd {self.unit:.4g}), precision ~ "
            f"Gamma({self.a:g}, rate β), β ~ Gamma({self.g:g}, rate {self.settings['h']:.4g})"
        )

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        rate = self.h + np.exp(-2 * given[..., 1]).sum(axis=1)
        beta = np.maximum(rng.gamma(self.g + given.shape[1] * self.a, 1 / rate), 1e-100)
        precision = np.maximum(rng.gamma(self.a, 1.0, (len(given), count)), 1e-100) / beta[:, None]
        return np.stack([rng.standard_normal(precision.shape), -0.5 * np.log(precision)], axis=-1)

    def domain(self, y: Floats) -> Domain:
        """The hyperparameter is log β. Where clusters can shrink to points, its posterior falls only as β^g."""
        values, step, a, g = np.unique(y), self.resolution / self.unit, self.a, self.g
        reach, shape = 1 + np.abs(values).max(), g + len(y) * a
        finest = min([1.0, step or 1.0, *np.diff(values)])
        floor = math.log(max(1e-5 * finest, 1e-9 * reach))
        high = math.log(_gamma_limit(shape) / self.h)
        low = min(math.log(g / self.h), math.log(a) + 2 * max(math.log(finest), floor)) - 18 / g - 4
        widest = max(0.5 * (high - math.log(a)), math.log(reach)) + 10 / a + 2
        return Domain(
            first=(min(values[0] - step, 0) - 8, max(values[-1] + step, 0) + 8),
            peaks=np.concatenate([values - step / 2, values + step / 2, [0.0]]),
            second=Axis(0.5 * (low - math.log(_gamma_limit(a))), widest, (4 * a + 2 * len(y)) ** -0.5),
            hyper=Axis(low, high, shape**-0.5),
            floor=floor,
        )

    def log_terms(self, y: Floats, components: Floats) -> Floats:
        return replace(self, centre=0.0, unit=1.0, resolution=self.resolution / self.unit).log_likelihood(y, components)

    def log_base(self, components: Floats) -> Floats:
        return -0.5 * components[:, 0] ** 2 - normal.LOG_ROOT_2PI

    def log_hyper(self, second: Floats, hyper: Floats) -> Floats:
        return math.log(2) + _log_gamma_density(hyper - 2 * second, self.a)

    def log_hyperprior(self, hyper: Floats) -> Floats:
        return _log_gamma_density(hyper + math.log(self.h), self.g)


def _gamma_limit(shape: float) -> float:
    """A value that Gamma(shape, 1) exceeds with a probability below 1e-10."""
    return shape + 7 * math.sqrt(shape) + 24


def _log_gamma_density(x: Floats, shape: float) -> Floats:
    """The log density of the log of a Gamma(shape, 1) variable."""
    return shape * x - np.exp(np.minimum(x, 600)) - math.lgamma(shape)


@dataclass(frozen=True)
class AdaptiveNormal(IndependentNormal):
    """The default for users' data: the same hierarchy, with means kept nearer to the data, which predicts better."""

    name = "adaptive"
    relative: ClassVar[dict[str, float]] = {"kappa": 4.0, "a": 2.0, "g": 0.2, "h": 10.0}
