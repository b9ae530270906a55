"""Fitting ellipsoids to the states seen so far, and laying annuli around them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain import calls
from dpsampler.chain.coordinates import dimension
from dpsampler.chain.gaussians import EM, Gaussians, log_determinants
from dpsampler.chain.link import link
from dpsampler.chain.merging import NO_MERGES
from dpsampler.chain.records import load
from dpsampler.chain.state import Chain, Target
from dpsampler.compiled.jit import entry
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.samplers.annulus.annuli.proposal import ANNULI, BLOCK, Proposal
from dpsampler.samplers.annulus.annuli.tuning import TUNING


@entry
def _encode_all(target: Target, chain: Chain, axis: Floats, merges: Ints, states: Floats, points: Floats) -> float:
    """Returns the mean log Jacobian."""
    total = 0.0
    for i in range(len(states)):
        load(states[i], chain.now)
        total += calls.encode(target, chain, axis, merges, points[i])
    return total / len(states)


def choose_axis(problem: Problem, seen: Mixtures, rng: np.random.Generator) -> Floats:
    """The direction along which components keep their order best: each other order would need its own ellipsoids."""
    n_parameters, columns = problem.kernel.n_parameters, problem.kernel.location(seen.table[:1, 1:]).shape[-1]
    if columns == 1:
        return np.eye(n_parameters)[0]
    candidates = np.pad(rng.standard_normal((TUNING.axes, columns)), ((0, 0), (0, n_parameters - columns)))
    scatter = np.zeros(TUNING.axes)
    for _, states in seen.take(rng.choice(len(seen.k), TUNING.axis_states)).groups():
        heavy = states[..., : 1 + columns] * np.sqrt(states[..., :1])  # Where a tiny component falls matters little.
        for j, axis in enumerate(candidates if len(states) > 10 else ()):
            ordered = np.take_along_axis(heavy, np.argsort(states[..., 1:] @ axis)[..., None], axis=1)
            scatter[j] += len(states) * np.log(ordered.var(axis=0) + 1e-300).sum()
    return candidates[scatter.argmin()]


def fit_ellipsoids(
    problem: Problem, axis: Floats, states: Floats, count: int, options: Sequence[Ints], seed: np.random.SeedSequence
) -> tuple[Gaussians, Ints]:
    """Gaussians for `states` (N, K, 1 + p), which all have the same K; and the merges that make their coordinates.

    Of the `options` for those, the fit goes on with the one that is ahead after some rounds.
    """
    rng, linked, fits, scores = np.random.default_rng(seed), link(problem, seed), [], []
    for merges in options:
        points = np.empty((len(states), dimension(states.shape[1], problem.kernel.n_parameters)))
        log_jacobian = _encode_all(*linked, frozen(axis), frozen(merges), frozen(states), points)
        fits.append(EM(points, count, rng))
        scores.append(fits[-1].improve(TUNING.trial_rounds) - log_jacobian - TUNING.merging_gain * merges.any())
    best = int(np.argmax(scores))
    fits[best].improve(TUNING.em_rounds - TUNING.trial_rounds)
    return fits[best].gaussians, options[best]


def lay_annuli(fits: dict[int, Gaussians], axis: Floats, merges: Mapping[int, Ints]) -> Proposal:
    """The proposal whose annuli have the masses that the Gaussians give them, whose shares need not sum to one.

    A K that has no `merges` has plain coordinates.
    """
    from scipy.special import chdtr, chdtri

    largest = max(fits)
    counts = np.array([len(fits[k].shares) if k in fits else 0 for k in range(largest + 1)])
    radii, whitening_at = np.ones((largest + 1, 2)), np.zeros(largest + 1, np.int64)
    log_volumes, masses = [], []
    shapes: list[Floats] = []
    whitening: list[Floats] = []
    for k, fit in sorted(fits.items()):
        d = fit.centres.shape[1]
        inner, outer = math.sqrt(chdtri(d, TUNING.inner_tail)), math.sqrt(chdtri(d, TUNING.outer_tail)) + 1.0
        edges = np.linspace(inner, outer, ANNULI)
        radii[k] = inner, (outer - inner) / (ANNULI - 1)
        ball = d / 2 * math.log(math.pi) - math.lgamma(d / 2 + 1) + d * np.log(edges)
        shell = ball + np.log1p(-np.concatenate([[0.0], (edges[:-1] / edges[1:]) ** d]))
        log_volumes.append(log_determinants(fit.factors)[:, None] + shell)
        masses.append(np.outer(fit.shares, np.diff(chdtr(d, edges**2), prepend=0.0)))
        shapes += map(_shape, fit.centres, fit.factors)
        whitening_at[k] = sum(map(len, whitening))
        whitening.append(_whitening(fit))
    sizes = np.array([len(shape) for shape in shapes])
    each = [merges.get(k, NO_MERGES) for k in range(largest + 1)]
    return Proposal(
        axis=axis,
        merges=np.array([np.pad(row, (0, 2 * largest - len(row))) for row in each]),
        family_k=np.repeat(np.arange(largest + 1), counts),
        first=np.concatenate([[0], np.cumsum(counts)]),
        radii=radii,
        shape_at=np.cumsum(sizes) - sizes,
        shapes=np.concatenate(shapes),
        whitening_at=whitening_at,
        whitening=np.concatenate(whitening),
        log_volume=np.concatenate(log_volumes),
        log_level=np.empty(0),
        cumulative=np.empty(0),
    ).with_masses(np.concatenate(masses))


def _shape(centre: Floats, factor: Floats) -> Floats:
    affine = np.pad(np.column_stack([centre, factor]), ((0, -len(centre) % 4), (0, 0)))
    return np.concatenate([affine[first : first + 4, : first + 5].T.ravel() for first in range(0, len(affine), 4)])


def _whitening(fit: Gaussians) -> Floats:
    """Row c multiplies entry c of (1, x). Columns run over the coordinates, and within each over the families."""
    inverse = np.tril(np.linalg.inv(fit.factors))
    affine = np.concatenate([-inverse @ fit.centres[:, :, None], inverse], axis=2)
    matrix = affine.transpose(2, 1, 0).reshape(affine.shape[2], -1)
    return np.pad(matrix, ((0, -len(matrix) % 4), (0, -matrix.shape[1] % BLOCK))).ravel()
