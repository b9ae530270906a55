"""One ellipsoid, its annuli, and what Monte Carlo says of each: the paper's sections 3.1 to 3.3.

Annulus 0 is the ellipsoid of Mahalanobis radius √c_1, and annulus i lies between √c_1 + (i - 1) and √c_1 + i
spacings. A point's weight is π̃ / q, for q uniform on its annulus. The mean weight estimates the annulus's mass,
and the least and greatest are ŝ and Ŝ, up to a factor that cancels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.errors import HopelessError
from dpsampler.runtime.chunks import ParallelMap, seed_of
from dpsampler.samplers.published.diffeomorphism import Diffeomorphism
from dpsampler.samplers.published.target import Density, batch_size, evaluate


@dataclass(frozen=True, eq=False)
class Annuli:
    """As printed, they are regions of ϑ, and h maps both target and proposal, so that its Jacobian cancels.

    If `flattened`, they are regions of γ = h(ϑ) instead, and it does not.
    """

    centre: Floats  # μ
    factor: Floats  # The lower Cholesky factor of Σ.
    radius: float  # √c_1
    spacing: float
    h: Diffeomorphism
    flattened: bool = False

    def radii(self, theta: Floats) -> Floats:
        points = self.h.forward(theta) if self.flattened else theta
        return np.linalg.norm(np.linalg.solve(self.factor, (points - self.centre).T), axis=0)

    def containing(self, radii: Floats) -> Ints:
        return np.clip(np.ceil((radii - self.radius) / self.spacing), 0, 2.0**60).astype(np.int64)

    def log_volume(self, annuli: Ints) -> Floats:
        outer, share = self._shell(annuli)
        d = len(self.centre)
        unit = d / 2 * math.log(math.pi) - math.lgamma(d / 2 + 1) + np.log(np.diag(self.factor)).sum()
        return unit + d * np.log(outer) + np.log(share)

    def uniform(self, annuli: Ints, rng: np.random.Generator) -> Floats:
        """One point in each of `annuli`. Nothing is rejected: the d-th power of the radius is uniform."""
        outer, share = self._shell(annuli)
        directions = rng.standard_normal((len(annuli), len(self.centre)))
        radii = outer * np.exp(np.log1p(-share * rng.random(len(annuli))) / len(self.centre))
        directions *= (radii / np.sqrt(np.einsum("ij,ij->i", directions, directions)))[:, None]
        return self.centre + directions @ self.factor.T

    def propose(self, target: Density, annuli: Ints, rng: np.random.Generator) -> tuple[Floats, Ints, Floats]:
        """One proposal in each of `annuli`: ϑ, ξ, and the log of the weight π̃(γ) / q(γ)."""
        points = self.uniform(annuli, rng)
        theta = self.h.inverse(points if self.flattened else self.h.forward(points))
        log_jacobian = self.h.log_jacobian(theta)
        log_target, latents = evaluate(target, theta, rng)
        log_proposal = -self.log_volume(annuli) - (0.0 if self.flattened else log_jacobian)
        return theta, latents, (log_target - log_jacobian) - log_proposal

    def _shell(self, annuli: Ints) -> tuple[Floats, Floats]:
        """The outer radius, and the share of the ellipsoid within it that the annulus takes up."""
        outer = self.radius + self.spacing * annuli
        thickness = np.where(annuli > 0, self.spacing / outer, 0.0)
        return outer, np.where(annuli > 0, -np.expm1(len(self.centre) * np.log1p(-thickness)), 1.0)


def ellipsoid(points: Floats) -> tuple[Floats, Floats]:
    """The mean of the pilot's `points`, and the Cholesky factor of their covariance."""
    distinct, dimension = 1 + np.count_nonzero(np.diff(points, axis=0).any(axis=1)), points.shape[1]
    if distinct > dimension:
        covariance = np.atleast_2d(np.cov(points.T))
        sd = np.sqrt(np.diag(covariance))
        if sd.all() and np.linalg.eigvalsh(covariance / np.outer(sd, sd))[0] > 1e-13:
            return points.mean(axis=0), np.linalg.cholesky(covariance).astype(float)
    raise HopelessError(
        f"the pilot's {distinct:,} distinct states do not span {dimension} dimensions, so they give no ellipsoid. "
        "Try a larger option pilot or thin, a smaller scale, or the method annulus."
    )


class Estimates(NamedTuple):
    """One value for each annulus."""

    log_mass: Floats
    log_variance: Floats  # Of the estimate of the mass.
    log_ratio: Floats  # log(ŝ / Ŝ)

    @classmethod
    def join(cls, parts: Sequence["Estimates"]) -> "Estimates":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def log_total(self) -> float:
        return float(np.logaddexp.reduce(self.log_mass))

    @property
    def log_total_se(self) -> float:
        return math.exp(0.5 * np.logaddexp.reduce(self.log_variance) - self.log_total)


def point_cost(target: Density) -> float:
    return target.cost + 200 + 25 * target.dimension + 0.05 * target.dimension**2


def estimate(
    target: Density,
    annuli: Annuli,
    chosen: Sequence[int],
    points: int,
    seed: np.random.SeedSequence,
    parallel_map: ParallelMap,
) -> Estimates:
    """From so many uniform `points` in each annulus `chosen`. An annulus's result does not depend on the others."""
    cost = points * point_cost(target)
    size = max(int(2e7 / cost), 1)
    jobs = [chosen[start : start + size] for start in range(0, len(chosen), size)]
    return Estimates.join(
        list(parallel_map(partial(_estimate, target, annuli, points, seed), jobs, cost * len(chosen)))
    )


def _estimate(
    target: Density, annuli: Annuli, points: int, seed: np.random.SeedSequence, chosen: Sequence[int]
) -> Estimates:
    found, most = np.full((3, len(chosen)), -np.inf), batch_size(target)
    for place, annulus in enumerate(chosen):
        rng = np.random.default_rng(seed_of(seed, annulus))
        batches = (np.full(min(most, points - done), annulus) for done in range(0, points, most))
        log_weights = np.concatenate([annuli.propose(target, batch, rng)[2] for batch in batches])
        top = log_weights.max()
        if top > -np.inf:
            weights = np.exp(log_weights - top)
            log_variance = 2 * top + math.log(max(weights.var(ddof=1) / points, 1e-300))
            found[:, place] = top + math.log(weights.mean()), log_variance, log_weights.min() - top
    return Estimates(*found)
