"""The user's kernel as the samplers and the summaries see it. Its coordinates are those of `bounds`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn, Self

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.data.wording import counted
from dpsampler.errors import InputError
from dpsampler.model.custom import definition, program
from dpsampler.model.custom.bounds import Interval, from_free, to_free
from dpsampler.model.custom.law import Law
from dpsampler.model.kernels import base, generic
from dpsampler.model.kernels.base import BaseKernel, KernelFunctions
from dpsampler.model.kernels.integrals import Axis, Domain, Quadrature

_SAMPLE = 2000
_CANDIDATES, _POINTS = 32, 48  # In a round of `guess`.
_CENTRAL = (0.158655, 0.841345)


@dataclass(frozen=True, kw_only=True)
class CustomKernel(BaseKernel, Quadrature):
    """`given` holds copies of the user's functions. It is not saved, and `fingerprint` stands for it in the cache."""

    label: str
    names: tuple[str, ...]
    bounds: tuple[Interval, ...]
    support: Interval
    discrete: bool
    knots: tuple[float, ...]  # Quantiles of the data.
    scales: tuple[float, ...]
    fingerprint: str
    sampled: str = ""  # A hash of what `draw_prior` gave for a fixed seed.
    probes: tuple[tuple[float, ...], ...] = ()  # Components with their densities, by which it is known again.
    given: definition.Kernel | None = field(default=None, repr=False, compare=False)

    name = "custom"
    keys = ()

    @classmethod
    def for_data(cls, y: Floats, settings: Mapping[str, float], resolution: float | None) -> Self:
        raise TypeError("a user's kernel is made by `custom.building`")

    def missing(self, *_: object) -> NoReturn:
        raise InputError(
            f"this needs the functions of the kernel {self.label}, which a saved run does not hold. Open the run "
            "from Python, with dpsampler.load(path, kernel=the_kernel)."
        )

    @property
    def _program(self) -> program.Program:
        given = self.given or self.missing()
        return program.compiled_program(self.fingerprint, given.log_density, given.log_prior, self.n_parameters)

    @property
    def functions(self) -> KernelFunctions:
        return KernelFunctions(*self._program, program.scale, generic.redraw, generic.split, generic.merge)

    @property
    def n_parameters(self) -> int:
        return len(self.names)

    @property
    def prior_constants(self) -> Floats:
        return np.zeros(0)

    @property
    def family_constants(self) -> Floats:
        return np.column_stack([self.bounds, self.scales]).ravel()

    @property
    def settings(self) -> dict[str, float]:
        return {}

    @property
    def term_cost(self) -> float:
        return 6.0

    def describe(self) -> str:
        return f"{self.label} components, with the parameters {', '.join(self.names)} and the user's own prior"

    def standardized(self, y: Floats) -> tuple[Floats, float]:
        return y, 0.0

    def draw_prior(self, rng: np.random.Generator, given: Floats, count: int) -> Floats:
        size, draw = len(given) * count, (self.given or self.missing()).draw_prior
        advice = f"It must return {counted(self.n_parameters, 'array')} of `count` numbers, one for each parameter."
        try:
            values = np.array(draw(rng, size), float, ndmin=2)
        except Exception as error:
            raise InputError(f"the kernel's draw_prior(rng, count) failed with {error!r}. {advice}") from error
        if values.shape != (self.n_parameters, size):
            raise InputError(f"the kernel's draw_prior(rng, {size}) returned the shape {values.shape}. {advice}")
        for name, (low, high), row in zip(self.names, self.bounds, values, strict=True):
            if len(wrong := row[~(np.isfinite(row) & (row >= low) & (row <= high))]):
                raise InputError(
                    f"the kernel's draw_prior gave {name} = {wrong[0]:g}, outside its bounds ({low:g}, {high:g}). "
                    "Check them, and the order of the parameters."
                )
        free = [to_free(row, bounds) for row, bounds in zip(values, self.bounds, strict=True)]
        return np.column_stack(free).reshape(len(given), count, self.n_parameters)

    @cached_property
    def prior_sample(self) -> Floats:
        return self.draw_prior(np.random.default_rng(0), np.empty((1, 0, self.n_parameters)), _SAMPLE)[0]

    @cached_property
    def prior_spread(self) -> Floats:
        return np.maximum(np.diff(np.quantile(self.prior_sample, _CENTRAL, axis=0), axis=0)[0] / 2, 1e-100)

    def guess(self, y: Floats) -> Floats:
        """The best of some prior draws, improved by a random search that narrows."""
        points, rng = y[:: math.ceil(len(y) / _POINTS)], np.random.default_rng(0)
        candidates, reach = self.prior_sample[: 8 * _CANDIDATES], self.prior_spread
        for _ in range(10):
            fit = self.log_pdf(points, candidates).sum(axis=1) * (len(y) / len(points)) + self.log_base(candidates)
            best, reach = candidates[fit.argmax()], 0.6 * reach
            candidates = np.vstack([best, best + reach * rng.standard_normal((_CANDIDATES, self.n_parameters))])
        return best

    def parameters(self, components: Floats) -> dict[str, Floats]:
        return {name: from_free(components[..., c], self.bounds[c])[0] for c, name in enumerate(self.names)}

    @cached_property
    def law(self) -> Law:
        return Law(self._log_densities, self.support, self.discrete, self.knots)

    def _quantiles(self, levels: tuple[float, ...], components: Floats) -> Floats:
        rows = components.reshape(-1, self.n_parameters)
        return self.law.quantiles(np.tile(levels, (len(rows), 1)), rows).reshape(*components.shape[:-1], len(levels))

    def location(self, components: Floats) -> Floats:
        """The median."""
        return self._quantiles((0.5,), components)

    def spread(self, components: Floats) -> Floats:
        """Half the width of the central 68%."""
        return np.diff(self._quantiles(_CENTRAL, components)) / 2

    def simulate(self, rng: np.random.Generator, components: Floats) -> Floats:
        return self.law.quantiles(rng.random((len(components), 1)), components)

    def log_pdf(self, x: Floats, components: Floats) -> Floats:
        logs, (low, high) = self._log_densities(x.T, components), self.support
        return np.where((logs > program.NOTHING) & (x[:, 0] >= low) & (x[:, 0] <= high), logs, -np.inf)

    def cdf(self, x: Floats, components: Floats) -> Floats:
        return self.law.cdf(x[:, 0], components)

    @property
    def _code(self) -> base.KernelCode:
        """With the constants alone: the generic moves need not be compiled to evaluate a density."""
        return base.EXAMPLE._replace(family=frozen(self.family_constants))

    def _log_densities(self, x: Floats, components: Floats) -> Floats:
        code = self._code._replace(log_density=base.LOG_DENSITY.address(self._program.log_density))
        out = np.empty((len(components), x.shape[1]))
        inside = frozen(np.clip(x, *self.support, dtype=float))
        program.log_densities(code, inside, np.array(components, float, order="C"), out)
        return out

    def domain(self, y: Floats) -> Domain:
        """Far beyond both the prior's draws and the best fit to each observation."""
        fits = np.array([self.guess(row[None]) for row in y])
        reached = np.vstack([self.prior_sample, fits])
        low, high, span = reached.min(axis=0), reached.max(axis=0), np.ptp(reached, axis=0)
        first = (low[0] - 3 * span[0], high[0] + 3 * span[0])
        if self.n_parameters == 1:
            return Domain(first, fits[:, 0])
        sd = min(self.scales[1] / math.sqrt(len(y)), self.prior_spread[1])
        return Domain(first, fits[:, 0], Axis(low[1] - span[1], high[1] + span[1], sd))

    def log_terms(self, y: Floats, components: Floats) -> Floats:
        return self._log_densities(y.T, components)

    def log_base(self, components: Floats) -> Floats:
        code = self._code._replace(log_prior=base.LOG_PRIOR.address(self._program.log_prior))
        out = np.empty(len(components))
        program.log_priors(code, np.array(components, float, order="C"), out)
        return np.maximum(out, program.NOTHING)
