"""The paper's posterior on the truncated stick-breaking state: its sections 2.2 and 2.3.

ϑ is (log α, ψ_1..ψ_M, φ_1..φ_N, ζ_1..ζ_(N-1)), without log α if α is fixed and without ψ if the weights are equal.
An atom φ is (ν, log τ), and ζ is the logit of a stick V. The latent ξ gives the atom of each of the M slots. It is
drawn from G_N, whose probabilities then cancel from the weight. Every prior is normalized, so the target integrates
to the evidence of the standardized data.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled import random, vector
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import Compiled, inner, linked, reduction
from dpsampler.data.limits import MAX_ROWS
from dpsampler.errors import InputError
from dpsampler.model.kernels import base as kernels
from dpsampler.model.kernels.normal import Normal
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.model.weights.dirichlet import DirichletWeights
from dpsampler.model.weights.equal import EqualWeights
from dpsampler.samplers.published.target import Data, data_of


class Constants(NamedTuple):
    sticks: float  # N
    shape: float  # Of α's prior, or α itself if there is no rate.
    rate: float
    concentration: float  # Zero for equal weights.
    log_constant: float
    origin: float  # ν, less this and times the factor, is a standardized mean.
    factor: float
    log_unit: float


_constants = Fields(Constants)


@reduction
def _break_sticks(zeta: Floats, alpha: float, cumulative: Floats) -> float:
    """Fill in the running sums of G_N's weights. Returns the log density of ζ, for V ~ Beta(1, α)."""
    total = len(zeta) * math.log(alpha)
    for i in range(len(zeta)):
        small = vector.exp(-abs(zeta[i]))
        log_rest = -max(zeta[i], 0.0) - vector.log(1.0 + small)
        total += zeta[i] + (1.0 + alpha) * log_rest
        cumulative[i] = (small if zeta[i] > 0.0 else 1.0) / (1.0 + small)
    rest = 1.0
    for i in range(len(zeta)):
        rest = rest * cumulative[i] if rest > 1e-30 else 0.0
        cumulative[i] = 1.0 - rest
    cumulative[len(zeta)] = 1.0
    return total


@reduction
def _log_likelihood(data: Data, atoms: Floats, weights: Floats, work: Floats) -> float:
    """Each observation's density is summed relative to its largest term."""
    y, counts, kernel = data.table[:1], data.table[1], data.kernel
    n = len(counts)
    row, top, density = work[:n], work[n : 2 * n], work[2 * n : 3 * n]
    for i in range(n):
        top[i], density[i] = -1e300, 0.0
    for summing in range(2):
        for atom in range(len(atoms)):
            weight = weights[atom]
            if weight > 0.0:
                kernels.LOG_DENSITY(kernel.log_density, kernel, y, atoms[atom], row)
                if summing:
                    for i in range(n):
                        density[i] += vector.exp(row[i] - top[i]) * weight
                else:
                    for i in range(n):
                        top[i] = row[i] if row[i] > top[i] else top[i]
    return vector.weighted_log_sum(density, counts) + vector.dot(top, counts)


@inner
def _fill_slots(psi: Floats, a: float, cumulative: Floats, slots: Ints, rng: random.Stream, weights: Floats) -> float:
    """Draw ξ from G_N, and add up each atom's weight. Returns the log density of ψ, for exp ψ ~ Gamma(a)."""
    for atom in range(len(weights)):
        weights[atom] = 0.0
    log_prior, total = 0.0, 0.0
    for j in range(len(slots)):
        u, atom, share = random.uniform(rng), 0, 1.0
        while cumulative[atom] < u:
            atom += 1
        if len(psi):
            share = vector.exp(psi[j])
            log_prior += a * psi[j] - share
        slots[j] = atom
        weights[atom] += share
        total += share
    for atom in range(len(weights)):
        weights[atom] /= total
    return log_prior


@linked
def log_density(data: Data, point: Floats, slots: Ints, rng: random.Stream) -> float:
    constants, work = _constants(data.constants), data.work
    sticks = int(constants.sticks)
    total, alpha, first = constants.log_constant, constants.shape, 0
    if constants.rate > 0.0:
        alpha, first = math.exp(point[0]), 1
        total += constants.shape * point[0] - constants.rate * alpha
    start = len(point) - (3 * sticks - 1)
    cumulative, weights = work[:sticks], work[sticks : 2 * sticks]
    atoms = work[2 * sticks : 4 * sticks].reshape((sticks, 2))
    for atom in range(sticks):
        atoms[atom, 0] = (point[start + 2 * atom] - constants.origin) * constants.factor
        atoms[atom, 1] = -0.5 * point[start + 2 * atom + 1] - constants.log_unit
    total += kernels.LOG_PRIOR(data.kernel.log_prior, data.kernel, atoms)
    total += _break_sticks(point[start + 2 * sticks :], alpha, cumulative)
    total += _fill_slots(point[first:start], constants.concentration, cumulative, slots, rng, weights)
    return total + _log_likelihood(data, atoms, weights, work[4 * sticks :])


def covered(problem: Problem, method: str) -> tuple[Normal, EqualWeights | DirichletWeights]:
    """The kernel and the weights, if they are ones that the recipe is built for."""
    kernel, weights = problem.kernel, problem.weights
    if not isinstance(weights, EqualWeights | DirichletWeights):
        raise InputError(f"the method {method} covers only the paper's model, bounded. Use the method annulus.")
    if not isinstance(kernel, Normal) or kernel.n_parameters != 2 or len(problem.y) != 1:
        raise InputError(f"the method {method} covers only normal components of one column. Use the method annulus.")
    return kernel, weights


@dataclass(frozen=True, eq=False)
class StickBreaking:
    """The `Density` of a `covered` problem. ν and τ are in the data's `own_units`, as in the paper, or standardized."""

    problem: Problem
    sticks: int  # N
    own_units: bool

    @property
    def latents(self) -> int:
        return self._weights.size

    @property
    def dimension(self) -> int:
        return self._first_atom + 3 * self.sticks - 1

    @property
    def cost(self) -> float:
        return (
            300 + 12 * self.dimension + (8 if self.problem.observation_model.exact else 60) * len(self.problem.counts)
        )

    def link(self) -> tuple[Compiled, Data]:
        table, observation_model = np.vstack([self.problem.y, self.problem.counts]), self.problem.observation_model
        work = 4 * self.sticks + 3 * table.shape[1]  # For each stick its sum, weight and atom; and three rows.
        return log_density, data_of(self._constants, table, work)._replace(kernel=observation_model.link())

    def start(self, rng: np.random.Generator) -> Floats:
        """α at its prior mean, equal weights, and the rest from the prior. The paper names no start."""
        prior, (origin, unit) = self._weights.alpha, self._units
        alpha = prior.shape / (prior.rate or 1.0)
        head = np.zeros(self._first_atom)
        head[: int(prior.rate is not None)] = math.log(alpha)
        kernel = self.problem.kernel
        rows = self.problem.rows_at(np.arange(0, self.problem.n, 1 + self.problem.n // MAX_ROWS))
        typical = self.problem.observation_model.guess(rows)[None, None]  # Anchors a learnt scale.
        mean, log_sd = kernel.draw_prior(rng, typical, self.sticks)[0].T
        atoms = np.column_stack([origin + unit * mean, -2 * (log_sd + math.log(unit))])
        decay = rng.exponential(size=self.sticks - 1) / alpha
        return np.concatenate([head, atoms.ravel(), decay + np.log(-np.expm1(-decay))])

    def atoms(self, points: Floats) -> Floats:
        """The N atoms of each point as the kernel's components: shape (B, N, 2)."""
        (origin, unit), first = self._units, self._first_atom
        nu, log_tau = points[:, first : first + 2 * self.sticks].reshape(len(points), -1, 2).transpose(2, 0, 1)
        return np.stack([(nu - origin) / unit, -0.5 * log_tau - math.log(unit)], axis=-1)

    def mixtures(self, points: Floats, slots: Ints) -> Mixtures:
        """Each state as its distinct components, sorted by location."""
        shares = np.ones(slots.shape)
        if self._concentration:
            psi = points[:, self._first_atom - self.latents : self._first_atom]
            shares = np.exp(np.maximum(psi - psi.max(axis=1, keepdims=True), -vector.EXP_LIMIT))
        weights = np.zeros((len(points), self.sticks))
        np.add.at(weights, (np.arange(len(points))[:, None], slots), shares)
        table = np.dstack([weights / shares.sum(axis=1, keepdims=True), self.atoms(points)])
        table = np.take_along_axis(table, table[..., 1:2].argsort(axis=1), axis=1)
        return Mixtures(np.count_nonzero(weights, axis=1).astype(np.int64), table[table[..., 0] > 0])

    @cached_property
    def _weights(self) -> EqualWeights | DirichletWeights:
        return covered(self.problem, "tmcmc")[1]

    @property
    def _concentration(self) -> float:
        return self._weights.concentration if isinstance(self._weights, DirichletWeights) else 0.0

    @property
    def _first_atom(self) -> int:
        return (self._weights.alpha.rate is not None) + (self.latents if self._concentration else 0)

    @cached_property
    def _units(self) -> tuple[float, float]:
        kernel = covered(self.problem, "tmcmc")[0]
        return (kernel.centre, kernel.unit) if self.own_units else (0.0, 1.0)

    @cached_property
    def _constants(self) -> Floats:
        alpha, a, (origin, unit) = self._weights.alpha, self._concentration, self._units
        log_constant = -self.sticks * math.log(2 * unit) - (self.latents * math.lgamma(a) if a else 0.0)
        if alpha.rate is not None:
            log_constant += alpha.shape * math.log(alpha.rate) - math.lgamma(alpha.shape)
        rate = alpha.rate or 0.0
        return np.array(Constants(self.sticks, alpha.shape, rate, a, log_constant, origin, 1 / unit, math.log(unit)))
