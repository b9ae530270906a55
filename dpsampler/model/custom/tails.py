"""How much of a kernel's prior gives one value a high density.

Write L = f(y | θ) for the density of the value y, with θ drawn from the base measure. Subset simulation (Au and Beck
2001) estimates P(L > t) far into its tail: a population of components keeps those with the largest L, and Metropolis
moves spread them over the prior given L > t. Only L and the prior's density are used, so the parameters may be any.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.model.custom.bounds import from_free, to_free
from dpsampler.model.custom.kernel import CustomKernel

_SURVIVING = 0.25  # Of the population, at each level: near the share that gives the least variance for the work.
_SWEEPS = 4  # At each level, so that most copies of a survivor part.
_ACCEPTANCE = 0.4  # The aim for a move of one coordinate.
_ADAPTATION = 2.0  # The change in a log step for a unit of error in that rate. Steps must shrink as fast as the widths.
_STRIDE = 2.4  # In standard deviations: the best for a random walk along one line.
_LONGEST_AXIS = 0.7  # The share of steps that are kept for it, as it is the ridge.
_JITTER = 1e-14  # Relative: some tens of rounding errors.
_NOISE = (0.02, 1e-6)  # The absolute and relative change in log L under that jitter, beyond which it is rounding error.
_NOISY_SHARE = 0.1  # Of the population. Beyond it, the next level would be chosen for its rounding errors.


class Level(NamedTuple):
    log_density: float  # log t
    log_mass: float  # log P(L > t)


def levels(kernel: CustomKernel, value: float, size: int, rng: np.random.Generator) -> Iterator[Level]:
    """Ever higher levels, from a population of `size`, until L rises no further or doubles cannot resolve it."""
    population, log_mass = _Population(kernel, value, size, rng), 0.0
    while not population.noisy():
        threshold = float(np.quantile(population.log_density, 1 - _SURVIVING, method="lower"))
        survivors = np.flatnonzero(population.log_density > threshold)
        if not len(survivors):
            return
        log_mass += np.log(len(survivors) / size)
        yield Level(threshold, log_mass)
        population.renew(np.resize(rng.permutation(survivors), size), threshold)


class _Population:
    """Components (size, p) in their unbounded coordinates, which follow the prior given log L > `threshold`."""

    def __init__(self, kernel: CustomKernel, value: float, size: int, rng: np.random.Generator) -> None:
        self.kernel, self.value, self.rng = kernel, np.array([[value]]), rng
        self.free = kernel.draw_prior(rng, np.empty((1, 0, kernel.n_parameters)), size)[0]
        self.log_density, self.log_prior = self._log_density(self.free), kernel.log_base(self.free)
        self.threshold, self.steps = -np.inf, kernel.prior_spread.copy()

    def noisy(self) -> bool:
        """Whether rounding errors, in the parameters or in the user's arithmetic, have begun to decide L."""
        jitter = _JITTER * self.rng.standard_normal((2, *self.free.shape))
        moved = self._free(self._stated(self.free)[0] * (1 + jitter[0])) * (1 + jitter[1])
        changed = ~np.isclose(self._log_density(moved), self.log_density, atol=_NOISE[0], rtol=_NOISE[1])
        return bool(changed.mean() > _NOISY_SHARE)

    def renew(self, parents: np.ndarray, threshold: float) -> None:
        """Copy the `parents`, and move the copies apart.

        Components that fit the value lie along a thin ridge. One kind of move follows it where it is straight in the
        unbounded coordinates, and another where it is straight as stated. Where it bends, single coordinates move.
        """
        self.free, self.log_density, self.log_prior = (
            self.free[parents],
            self.log_density[parents],
            self.log_prior[parents],
        )
        self.threshold = threshold
        for _ in range(_SWEEPS):
            for c in range(len(self.steps)):
                proposed = self.free.copy()
                proposed[:, c] += self.steps[c] * self.rng.standard_normal(len(proposed))
                self.steps[c] *= np.exp(_ADAPTATION * (self._accept(proposed) - _ACCEPTANCE))
            self._accept(self.free + self._along_axes())
            self._stretch()

    def _along_axes(self) -> Floats:
        """For each member, a step along one of the population's principal axes."""
        size, count = self.free.shape
        _, lengths, axes = np.linalg.svd((self.free - self.free.mean(axis=0)) / self.steps, full_matrices=False)
        steps = _STRIDE * lengths[:, None] / np.sqrt(size) * axes * self.steps
        chosen = np.where(self.rng.random(size) < _LONGEST_AXIS, 0, self.rng.integers(count, size=size))
        return steps[chosen] * self.rng.standard_normal((size, 1))

    def _stretch(self) -> None:
        """Scale each member's distance from another, in the parameters as stated (Goodman and Weare 2010)."""
        (stated, log_jacobian), (size, count) = self._stated(self.free), self.free.shape
        others, log_factor = self.rng.permutation(stated), _STRIDE / count * self.rng.standard_normal(size)
        stated = others + np.exp(log_factor)[:, None] * (stated - others)
        proposed, (low, high) = self._free(stated), np.transpose(self.kernel.bounds)
        log_hastings = count * log_factor + log_jacobian - self._stated(proposed)[1]
        self._accept(proposed, np.where(((stated > low) & (stated < high)).all(axis=1), log_hastings, -np.inf))

    def _accept(self, proposed: Floats, log_hastings: Floats | float = 0.0) -> float:
        """Returns the share of the proposals that were accepted."""
        log_density, log_prior = self._log_density(proposed), self.kernel.log_base(proposed)
        log_ratio = log_prior - self.log_prior + log_hastings
        taken = (log_density > self.threshold) & (log_ratio > -self.rng.standard_exponential(len(proposed)))
        self.free[taken], self.log_density[taken] = proposed[taken], log_density[taken]
        self.log_prior[taken] = log_prior[taken]
        return float(taken.mean())

    def _log_density(self, free: Floats) -> Floats:
        return self.kernel.log_terms(self.value, free)[:, 0]

    def _stated(self, free: Floats) -> tuple[Floats, Floats]:
        """The parameters as the user states them, and the log Jacobian of each component."""
        values, log_slopes = zip(*map(from_free, free.T, self.kernel.bounds), strict=True)
        return np.column_stack(values), np.sum(log_slopes, axis=0)

    def _free(self, stated: Floats) -> Floats:
        return np.column_stack(list(map(to_free, stated.T, self.kernel.bounds)))
