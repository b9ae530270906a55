"""A non-conjugate base measure for normals, with a learnt scale (Richardson and Green 1997).

    mean ~ N(xi, 1 / kappa),    precision τ ~ Gamma(a, rate β),    β ~ Gamma(g, rate h)

β is shared by the components and integrates out: the joint density of K precisions is
Π τ^(a-1) / Γ(a) · h^g Γ(g + K a) / (Γ(g) (h + Σ τ)^(g + K a)).

With a `reach`, the prior on the means is that of `far_means`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import inner, linked
from dpsampler.data.outliers import bulk_values
from dpsampler.errors import InputError
from dpsampler.model.kernels import far_means, generic, normal, normal_marginals
from dpsampler.model.kernels.base import KernelCode, KernelFunctions
from dpsampler.model.kernels.integrals import Axis, Domain, Quadrature
from dpsampler.model.kernels.marginals import Collapsible, Marginals
from dpsampler.model.kernels.settings import ANY, POSITIVE, complete

_SPARE = 2.0  # The default `reach`, in distances of the furthest value: it keeps that value out of the tail.
_REACHES = 10.0  # How many times its `reach` a value may lie from the centre.


def collapses(repeats: Ints, capacity: int, a: float, g: float) -> bool:
    """Whether components that shrink onto exact ties gain more than the hierarchy's prior loses.

    With their precisions at τ, each repeat gains τ^½. The prior loses τ^g, and τ^a if a wide component is needed.
    """
    gains = (np.sort(repeats)[::-1] - 1) / 2
    return bool(gains.sum() >= g if len(repeats) <= capacity else gains[: capacity - 1].sum() >= g + a)


class Constants(NamedTuple):
    a: float
    g: float
    h: float
    log_shared: float  # The log normalizing constant of β,
    log_each: float  # and of each component.
    reach: float


_constants = Fields(Constants)


@inner
def joint_log_prior(code: KernelCode, components: Floats) -> float:
    a, g, rate, log_shared, log_each, reach = _constants(code.prior)
    total = log_shared + len(components) * log_each
    for k in range(len(components)):
        if reach > 0.0:
            total += far_means.log_density(components[k, 0], components[k, 1], reach) - 2.0 * a * components[k, 1]
        else:
            total -= 0.5 * components[k, 0] * components[k, 0] + 2.0 * a * components[k, 1]
        rate += math.exp(-2.0 * components[k, 1])
    shape = g + len(components) * a
    return total + math.lgamma(shape) - shape * math.log(rate)


@linked
def log_prior(code: KernelCode, components: Floats) -> float:
    return joint_log_prior(code, components)


@inner
def _rescale(code: KernelCode, clusters: Floats, components: Floats, rng: random.Stream) -> None:
    """A Metropolis move of all log sds together, in long strides, since the shared β lets no sd go far alone.

    It reaches the funnel where each cluster is one value with its mean close by, so the means keep their distance in
    sds. `clusters` holds four numbers for each: its size, mean and sum of squares, and room for its component's mean.
    """
    shift = 2.0 * random.logistic(rng)
    factor, log_ratio = math.exp(shift), -joint_log_prior(code, components)
    for k in range(len(components)):
        size, centre, squares = clusters[4 * k], clusters[4 * k + 1], clusters[4 * k + 2]
        clusters[4 * k + 3] = components[k, 0]
        if size > 0.0:
            log_ratio += (1.0 - size) * shift + 0.5 * squares * math.exp(-2.0 * components[k, 1]) * (1.0 - factor**-2)
            components[k, 0] = centre + factor * (components[k, 0] - centre)
        components[k, 1] += shift
    if not math.log(random.uniform(rng)) < log_ratio + joint_log_prior(code, components):
        for k in range(len(components)):
            components[k, 0], components[k, 1] = clusters[4 * k + 3], components[k, 1] - shift


@inner
def draw_beta(code: KernelCode, components: Floats, rng: random.Stream) -> float:
    """β given the precisions."""
    a, g, rate, _, _, _ = _constants(code.prior)
    for k in range(len(components)):
        rate += math.exp(-2.0 * components[k, 1])
    return random.gamma(rng, g + len(components) * a) / rate


@inner
def draw_component(
    code: KernelCode, beta: float, cluster: tuple[float, float, float], component: Floats, rng: random.Stream
) -> tuple[float, float]:
    """The mean and log sd after a Gibbs update of each, given the `cluster`'s size, mean and sum of squares."""
    (size, centre, squares), a = cluster, _constants(code.prior).a
    mean, precision = component[0], math.exp(-2.0 * component[1])
    first = random.index(rng, 2)  # Taking the two updates in random order makes the pair reversible.
    for turn in range(2):
        if turn == first:
            variance = 1.0 / (1.0 + size * precision)
            mean = size * precision * centre * variance + math.sqrt(variance) * random.normal(rng)
        else:
            scatter = 0.5 * (squares + size * (mean - centre) ** 2)
            precision = random.gamma(rng, a + 0.5 * size) / (beta + scatter)
    return mean, -0.5 * math.log(precision)


@linked
def redraw(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    """Gibbs updates of β, means and precisions; then `_rescale`."""
    beta, clusters = draw_beta(code, components, rng), work
    for k in range(len(components)):
        size, centre, squares = normal.moments(y[0], members[k], components[k, 0])
        squares = squares if size > 1.0 else 0.0
        clusters[4 * k], clusters[4 * k + 1], clusters[4 * k + 2] = size, centre, squares
        components[k, 0], components[k, 1] = draw_component(code, beta, (size, centre, squares), components[k], rng)
    _rescale(code, clusters, components, rng)


@linked
def redraw_with_reach(
    code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats
) -> None:
    """Moves that need no conjugacy, which the means lose with a `reach`."""
    far_means.jump(code, _constants(code.prior).reach, y, members, components, rng, work[: y.shape[1]])
    generic.walk(code, y, members, components, rng, work)
    generic.rescale(code, y, members, components, rng, work)


@dataclass(frozen=True)
class IndependentNormal(normal.Normal, Quadrature, Collapsible):
    """The centre is xi and the unit is 1 / sqrt(kappa); `h` and `reach` are in that unit."""

    a: float
    g: float
    h: float
    reach: float = field(default=0.0, kw_only=True)

    name = "richardson-green"
    keys: ClassVar[tuple[str, ...]] = ("xi", "kappa", "a", "g", "h")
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
        chosen = complete(
            settings, relative | scaled, xi=ANY, kappa=POSITIVE, h=POSITIVE, a=(0.1, 1e6), reach=(0, 1e102)
        )
        kappa = chosen["kappa"]
        return cls(
            chosen["xi"],
            kappa**-0.5,
            chosen["a"],
            chosen["g"],
            chosen["h"] / kappa,
            reach=chosen.get("reach", 0.0) * kappa**0.5,
        )

    @property
    def functions(self) -> KernelFunctions:
        return KernelFunctions(normal.log_density, log_prior, normal.scale, redraw, normal.split, normal.merge)

    def with_own_moves(self, functions: KernelFunctions) -> KernelFunctions:
        return functions._replace(redraw=redraw_with_reach) if self.reach else functions

    def too_far(self, y: Floats) -> NDArray[np.bool_]:
        return super().too_far(y) & ~(np.abs(y - self.centre) < _REACHES * self.reach * self.unit)

    @property
    def prior_constants(self) -> Floats:
        shared = self.g * math.log(self.h) - math.lgamma(self.g)
        each = math.log(2) - math.lgamma(self.a) - normal.LOG_ROOT_2PI
        return np.array(Constants(self.a, self.g, self.h, shared, each, self.reach))

    @property
    def settings(self) -> dict[str, float]:
        kappa = self.unit**-2
        far = {"reach": self.reach * self.unit} if self.reach else {}
        return {"xi": self.centre, "kappa": kappa, "a": self.a, "g": self.g, "h": self.h * kappa} | far

    def improper(self, repeats: Ints, capacity: int) -> bool:
        return collapses(repeats, capacity, self.a, self.g)

    def describe(self) -> str:
        return (
            f"normal components; mean ~ {self._describe_means()}, precision ~ "
            f"Gamma({self.a:g}, rate β), β ~ Gamma({self.g:g}, rate {self.settings['h']:.4g})"
        )

    def _describe_means(self) -> str:
        far = f" or, rarely, with sd up to {self.reach * self.unit:.4g} to reach outliers" if self.reach else ""
        return f"Normal({self.centre:.6g}, sd {self.unit:.4g}){far}"

    def guess(self, y: Floats, least_sd: float = 0.0) -> Floats:
        component = super().guess(y, least_sd)
        if self.reach and component[0]:
            component[1] = max(component[1], math.log(abs(component[0]) / far_means.LONGEST))
        return component

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        rate = self.h + np.exp(-2 * given[..., 1]).sum(axis=1)
        beta = np.maximum(rng.gamma(self.g + given.shape[1] * self.a, 1 / rate), 1e-100)
        precision = np.maximum(rng.gamma(self.a, 1.0, (len(given), count)), 1e-100) / beta[:, None]
        means, log_sds = rng.standard_normal(precision.shape), -0.5 * np.log(precision)
        if self.reach:
            means *= far_means.draw_widths(rng, log_sds, self.reach)
        return np.stack([means, log_sds], axis=-1)

    def marginals(self, n: int, step: float) -> Marginals | None:
        return None if self.reach else normal_marginals.hierarchical(n, self.a, self.g, self.h, step)

    def domain(self, y: Floats, step: float = 0.0) -> Domain:
        """The hyperparameter is log β. Where clusters can shrink to points, its posterior falls only as β^g.

        Each value may stand for an interval `step` wide.
        """
        values, a, g = np.unique(y), self.a, self.g
        extent, shape, margin = 1 + np.abs(values).max(), g + len(y) * a, 8 * max(self.reach, 1.0)
        finest = min([1.0, step or 1.0, *np.diff(values)])
        floor = math.log(max(1e-5 * finest, 1e-9 * (1.0 if self.reach else extent)))
        high = math.log(_gamma_limit(shape) / self.h)
        low = min(math.log(g / self.h), math.log(a) + 2 * max(math.log(finest), floor)) - 18 / g - 4
        widest = max(0.5 * (high - math.log(a)), math.log(extent)) + 10 / a + 2
        # A rule that adapts by halving would not find the bulk's tails in a stretch as long as the reach.
        ladder = 2 * 4.0 ** np.arange(math.ceil(math.log(margin, 4)) if self.reach else 0)
        return Domain(
            first=(min(values[0] - step, 0) - margin, max(values[-1] + step, 0) + margin),
            peaks=np.concatenate([values - step / 2, values + step / 2, [0.0], ladder, -ladder]),
            second=Axis(0.5 * (low - math.log(_gamma_limit(a))), widest, (4 * a + 2 * len(y)) ** -0.5),
            hyper=Axis(low, high, shape**-0.5),
            floor=floor,
            points=not step,
        )

    def log_terms(self, y: Floats, components: Floats) -> Floats:
        return replace(self, centre=0.0, unit=1.0).log_pdf(y, components)

    def log_base(self, components: Floats) -> Floats:
        if self.reach:
            return far_means.log_densities(components, self.reach) - normal.LOG_ROOT_2PI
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
    keys = (*IndependentNormal.keys, "reach")
    relative: ClassVar[dict[str, float]] = {"kappa": 4.0, "a": 2.0, "g": 0.2, "h": 10.0}

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        """Far outliers are left to `reach`, and the rest adapts to the bulk, unless a place or a scale is stated."""
        bulk = bulk_values(y[:, 0])
        if len(bulk) == len(y) or {"xi", "kappa", "h"} & set(settings) or settings.get("reach") == 0:
            return super().for_data(y, settings, resolution)
        reach = _SPARE * float(np.abs(y - (bulk.min() + bulk.max()) / 2).max())
        return super().for_data(bulk[:, None], {"reach": reach, **settings}, resolution)
