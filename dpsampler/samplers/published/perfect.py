"""The split chain and the draw that it gives: the paper's sections 3.4 and 3.5.

On an annulus, the independence sampler P is p Q + (1 - p) R, so its stationary law is Σ p (1 - p)^(T-1) Q R^(T-1):
draw T ≥ 1 from the geometric law, start from Q, and take T - 1 steps of the residual R. A step of P accepts if a
uniform U is below the ratio of weights, which it always is when U < p. So a step of R is the same test with U
uniform on (p, 1).

That is exact if no ratio of weights is below p. Here p is the estimate p̂, so the steps that belie it are counted.
"""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.compiled.jit import entry
from dpsampler.samplers.published.annuli import Annuli, Estimates
from dpsampler.samplers.published.target import Density, batch_size


class Schedule(NamedTuple):
    """For each draw: its annulus, that annulus's p̂, and its time T, which is infinite unless p̂ is positive."""

    annuli: Ints
    p: Floats
    times: Floats


class Draws(NamedTuple):
    points: Floats
    latents: Ints
    violations: Floats  # For each draw, the residual steps that met a ratio of weights below p̂.


class Selector:
    """Draws annuli by their estimated masses, and times by their p̂ = ŝ / Ŝ - η."""

    def __init__(self, estimates: Estimates, eta: float) -> None:
        self._cumulative = np.cumsum(np.exp(estimates.log_mass - estimates.log_total))
        self._p = np.maximum(np.exp(estimates.log_ratio) - eta, 0.0)

    def schedule(self, count: int, rng: np.random.Generator) -> Schedule:
        annuli = np.searchsorted(self._cumulative, rng.random(count) * self._cumulative[-1], side="right")
        p = self._p[annuli]
        with np.errstate(divide="ignore", over="ignore"):
            times = 1 + np.floor(rng.exponential(size=count) / np.abs(np.log1p(-p)))
        return Schedule(annuli, p, times)


@entry
def _scan(owners: Ints, log_weights: Floats, log_u: Floats, log_p: Floats, chains: Floats, kept: Ints) -> None:
    """Put proposals to the draws that own them. A row of `chains` is the log weight, NaN at first, and violations."""
    for step in range(len(owners)):
        draw = owners[step]
        log_ratio = log_weights[step] - chains[draw, 0]
        chains[draw, 1] += log_ratio < log_p[draw]
        if not log_ratio < log_u[step]:
            chains[draw, 0], kept[draw] = log_weights[step], step


def draw(target: Density, annuli: Annuli, schedule: Schedule, rng: np.random.Generator) -> Draws:
    """A draw takes T proposals: the first is its start, and the others are its residual steps."""
    count, ends, most = len(schedule.times), np.cumsum(schedule.times.astype(np.int64)), batch_size(target)
    points, latents = np.empty((count, target.dimension)), np.empty((count, target.latents), np.int64)
    chains = np.tile([np.nan, 0.0], (count, 1))
    for done in range(0, ends[-1], most):
        owners = np.searchsorted(ends, np.arange(done, min(done + most, ends[-1])), side="right")
        theta, xi, log_weights = annuli.propose(target, schedule.annuli[owners], rng)
        kept = np.full(count, -1)
        _scan(owners, log_weights, np.log(rng.uniform(schedule.p[owners], 1.0)), np.log(schedule.p), chains, kept)
        moved = kept >= 0
        points[moved], latents[moved] = theta[kept[moved]], xi[kept[moved]]
    return Draws(points, latents, chains[:, 1])
