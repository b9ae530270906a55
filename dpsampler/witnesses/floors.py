"""p(y, z) for one partition z: in closed form, or else an unbiased estimate by sequential Monte Carlo."""

import math

import numpy as np

from dpsampler.arrays import Floats, aligned_zeros, frozen
from dpsampler.chain.state import work_size
from dpsampler.compiled import random
from dpsampler.compiled.jit import entry
from dpsampler.logspace import log_sum, pick
from dpsampler.model.kernels import base as kernels
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.kernels.integrals import ClosedForm
from dpsampler.model.problem import Problem
from dpsampler.model.weights.base import Weights
from dpsampler.witnesses.tuning import TUNING


@entry
def _redraw(
    code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats, out: Floats
) -> None:
    for sweep in range(len(out)):
        kernels.REDRAW(code.redraw, code, y, members, components, rng, work)
        for k in range(len(components)):
            for c in range(components.shape[1]):
                out[sweep, k, c] = components[k, c]


@entry
def _log_densities(code: KernelCode, y: Floats, components: Floats, out: Floats) -> None:
    for k in range(len(components)):
        kernels.LOG_DENSITY(code.log_density, code, y, components[k], out[k])


@entry
def _log_priors(code: KernelCode, sets: Floats, out: Floats) -> None:
    for s in range(len(sets)):
        out[s] = kernels.LOG_PRIOR(code.log_prior, code, sets[s])


def log_densities(code: KernelCode, y: Floats, components: Floats) -> Floats:
    """Of the sorted rows `y` (columns, n) under each of the components (C, p): shape (C, n)."""
    out = np.empty((len(components), y.shape[1]))
    _log_densities(code, frozen(y), np.array(components, order="C"), out)
    return np.maximum(np.nan_to_num(out, nan=-np.inf), -1e100)


def log_prior_of(weights: Weights, members: Floats) -> float:
    """Of the partition in which block k has `members[k, i]` copies of each row."""
    if len(members) > weights.capacity:
        return -math.inf
    return float(log_sum(weights.log_partition(tuple(sorted(members.sum(axis=1).astype(int).tolist(), reverse=True)))))


def is_exact(problem: Problem) -> bool:
    return isinstance(problem.observation_model.integrand, ClosedForm)


def cost(problem: Problem, groups: float) -> float:
    """Of `log_marginal`, in rough nanoseconds."""
    sweeps = 0 if is_exact(problem) else 4 if problem.by_quadrature else TUNING.fitting_sweeps + TUNING.fitted_sweeps
    return groups * (2e5 + 3 * sweeps * len(problem.counts) * problem.observation_model.term_cost)


def log_marginal(
    problem: Problem, members: Floats, start: Floats | None, rng: np.random.Generator
) -> tuple[float, Floats]:
    """log p(y | z), and components (K, p) that are fitted to the blocks, from the `start` if there is one."""
    blocks, observation_model = [np.flatnonzero(row) for row in members], problem.observation_model
    if start is None:
        start = np.array(
            [
                observation_model.guess(_spread_over(problem.y.T[rows], row[rows]))
                for rows, row in zip(blocks, members, strict=True)
            ]
        )
    if isinstance(closed := observation_model.integrand, ClosedForm):
        each = [
            closed.log_marginals(problem.y.T[rows], row[None, rows]) for rows, row in zip(blocks, members, strict=True)
        ]
        return float(np.sum(each)), start
    code, stream = observation_model.link(), rng.integers(2**64, size=4, dtype=np.uint64)
    y, members = _condensed(problem, members) if problem.by_quadrature else (problem.y, members)
    sweeps = np.empty((TUNING.fitting_sweeps + TUNING.fitted_sweeps, *start.shape))
    work = aligned_zeros(work_size(members.shape[1], *start.shape))
    _redraw(code, frozen(y), np.array(members, order="C"), start.copy(), stream, work, sweeps)
    with np.errstate(all="ignore"):
        estimate = _sequential_estimate(code, y, members, sweeps[TUNING.fitting_sweeps :], rng)
    return (estimate if estimate < math.inf else -math.inf), sweeps[-1]


def _condensed(problem: Problem, members: Floats) -> tuple[Floats, Floats]:
    """Rows and members in which a block is two values with its mean and variance, which is all that a normal sees.

    A block keeps its own rows unless it is far wider than the rounding.
    """
    least_sd, blocks = TUNING.condensed_steps * (problem.observation_model.averaged_over or 0.0), []
    for row in members:
        values, counts = problem.y[0, row > 0], row[row > 0]
        mean = np.average(values, weights=counts)
        sd = math.sqrt(np.average((values - mean) ** 2, weights=counts))
        pair = np.array([mean - sd, mean + sd]), np.full(2, counts.sum() / 2)
        blocks.append(pair if sd > least_sd else (values, counts))
    values, counts = map(np.concatenate, zip(*blocks, strict=True))
    labels, order = np.repeat(np.arange(len(blocks)), [len(block[0]) for block in blocks]), np.argsort(values)
    return values[None, order], (labels[order] == np.arange(len(blocks))[:, None]) * counts[order]


def _spread_over(rows: Floats, counts: Floats, most: int = 2000) -> Floats:
    """The rows with their ties written out; or if those are many, some at even ranks."""
    ends = np.cumsum(counts)
    return rows[np.searchsorted(ends, np.linspace(0.5, ends[-1] - 0.5, min(int(ends[-1]), most)))]


def _sequential_estimate(
    code: KernelCode, y: Floats, members: Floats, sweeps: Floats, rng: np.random.Generator
) -> float:
    """Particles start as one set of components. Each block in turn replaces its own by a draw, and they are resampled.

    The draws are from a Student-t fitted to the `sweeps` (S, K, p). Only the joint prior ties the blocks together, so
    a hyperparameter that they share needs no care.
    """
    particles, log_priors = np.tile(sweeps.mean(axis=0), (TUNING.particles, 1, 1)), np.empty(TUNING.particles)
    _log_priors(code, particles, log_priors)
    total = float(log_priors[0])
    for k, row in enumerate(members):
        before, rows = log_priors.copy(), np.flatnonzero(row)
        particles[:, k], log_proposal = _student_t(sweeps[:, k], rng)
        _log_priors(code, particles, log_priors)
        log_weights = log_priors - before + log_densities(code, y[:, rows], particles[:, k]) @ row[rows] - log_proposal
        log_weights = np.where(np.isfinite(log_weights), log_weights, -1e300)
        total += float(log_sum(log_weights)) - math.log(len(particles))
        kept = pick(log_weights, (np.arange(len(particles)) + rng.random()) / len(particles))
        particles, log_priors = particles[kept], log_priors[kept]
    return total


def _student_t(sample: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A draw for each particle from a Student-t fitted to the `sample` (S, p), and its log density."""
    centre, p, freedom = sample.mean(axis=0), sample.shape[1], TUNING.freedom
    apart = sample - centre
    covariance = apart.T @ apart / len(sample)
    factor = np.linalg.cholesky(covariance + np.diag(0.1 * np.diag(covariance) + (1e-15 * centre) ** 2 + 1e-200))
    z = rng.standard_normal((TUNING.particles, p)) / np.sqrt(rng.chisquare(freedom, (TUNING.particles, 1)) / freedom)
    peak = math.lgamma((freedom + p) / 2) - math.lgamma(freedom / 2) - p / 2 * math.log(freedom * math.pi)
    decay = (freedom + p) / 2 * np.log1p((z * z).sum(axis=1) / freedom)
    return centre + z @ factor.T, peak - np.log(np.diag(factor)).sum() - decay
