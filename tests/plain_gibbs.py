"""A plain Metropolis-within-Gibbs sampler for the default model with rounded values. It shares no code with dpsampler.

The model, as docs/models.md states it, with R the data's range:

    α ~ Gamma(2, 4)        β ~ Gamma(0.2, 10 / R²)        G0 = Normal(mid-range, R² / 4) × Gamma(2, β)
    30 slots (mean, precision) ~ G ~ DP(α G0)             their weights ~ Dirichlet(1)
    a value is drawn from the slots' mixture of normals, and rounded to the nearest multiple of a step

G is integrated out, and all else is in the state. `atoms` has a row (mean, precision) for each slot, equal rows being
one component. `chances[j, v]` is the probability that slot j gives the v-th distinct value.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

SLOTS = 30
ALPHA_SHAPE, ALPHA_RATE, PRECISION_SHAPE, BETA_SHAPE = 2.0, 4.0, 2.0, 0.2
BURN_IN, THIN = 1000, 10


class Data(NamedTuple):
    values: np.ndarray  # The distinct ones.
    counts: np.ndarray
    step: float
    centre: float
    span: float


@numba.njit
def interval_chances(data, mean, precision, out):
    scale = math.sqrt(precision / 2)
    for v, value in enumerate(data.values):
        gap = abs(value - mean)
        out[v] = (math.erfc((gap - data.step / 2) * scale) - math.erfc((gap + data.step / 2) * scale)) / 2


@numba.njit
def log_likelihood(data, weights, chances):
    total = 0.0
    for v, count in enumerate(data.counts):
        chance = 0.0
        for j in range(SLOTS):
            chance += weights[j] * chances[j, v]
        total += count * math.log(chance)
    return total


@numba.njit
def try_atom(rng, data, weights, atoms, chances, slots, mean, precision, log_prior_ratio, current):
    """Give the `slots` this atom, if Metropolis accepts. `current` is the log likelihood; returns the new one."""
    old, new = chances[slots[0]].copy(), np.empty(len(data.values))
    interval_chances(data, mean, precision, new)
    fill(chances, slots, new)
    proposed = log_likelihood(data, weights, chances)
    if math.log(rng.random()) < proposed - current + log_prior_ratio:
        for j in slots:
            atoms[j, 0], atoms[j, 1] = mean, precision
        return proposed
    fill(chances, slots, old)
    return current


@numba.njit
def fill(chances, slots, row):
    for j in slots:
        for v in range(len(row)):
            chances[j, v] = row[v]


@numba.njit
def update_slots(rng, data, weights, atoms, chances, alpha, beta):
    """Each slot proposes from its Pólya urn given the others, so that only the likelihood decides."""
    current = log_likelihood(data, weights, chances)
    for j in range(SLOTS):
        if rng.random() < alpha / (alpha + SLOTS - 1):
            mean, precision = rng.normal(data.centre, data.span / 2), rng.gamma(PRECISION_SHAPE, 1 / beta)
        else:
            mean, precision = atoms[(j + 1 + int((SLOTS - 1) * rng.random())) % SLOTS]
        if mean != atoms[j, 0]:
            current = try_atom(rng, data, weights, atoms, chances, np.full(1, j), mean, precision, 0.0, current)


@numba.njit
def update_components(rng, data, weights, atoms, chances, beta):
    """Random walks in each component's mean and log precision. Returns K, and the sum of the precisions."""
    current, k, total = log_likelihood(data, weights, chances), 0, 0.0
    for j in range(SLOTS):
        slots = np.flatnonzero(atoms[:, 0] == atoms[j, 0])
        if slots[0] < j:
            continue
        for size in (0.03, 0.1, 0.5):
            mean, precision = atoms[j]
            new_mean = mean + rng.normal(0.0, size * data.span / 4)
            new_precision = precision * math.exp(rng.normal(0.0, 4 * size))
            ratio = 2 * ((mean - data.centre) ** 2 - (new_mean - data.centre) ** 2) / data.span**2
            ratio += PRECISION_SHAPE * math.log(new_precision / precision) - beta * (new_precision - precision)
            current = try_atom(rng, data, weights, atoms, chances, slots, new_mean, new_precision, ratio, current)
        k, total = k + 1, total + atoms[j, 1]
    return k, total


@numba.njit
def draw_weights(rng, data, weights, chances):
    """Allocate every observation to a slot, draw the weights given that, and forget the allocations."""
    held = np.zeros(SLOTS)
    for v, count in enumerate(data.counts):
        ends = np.cumsum(weights * chances[:, v])
        for _ in range(count):
            point, j = rng.random() * ends[-1], 0
            while ends[j] < point:
                j += 1
            held[j] += 1
    for j in range(SLOTS):
        held[j] = rng.gamma(1 + held[j], 1.0)
    return held / held.sum()


@numba.njit
def walk(rng, data, atoms, alphas, all_weights, all_atoms):
    """From `atoms`, fill the last three arrays with every `THIN`-th state after the burn-in."""
    weights, chances = np.full(SLOTS, 1 / SLOTS), np.empty((SLOTS, len(data.values)))
    alpha, beta = 1.0, PRECISION_SHAPE / atoms[0, 1]
    for j in range(SLOTS):
        interval_chances(data, atoms[j, 0], atoms[j, 1], chances[j])
    for sweep in range(-BURN_IN, THIN * len(alphas)):
        update_slots(rng, data, weights, atoms, chances, alpha, beta)
        k, precisions = update_components(rng, data, weights, atoms, chances, beta)
        weights = draw_weights(rng, data, weights, chances)
        beta = rng.gamma(BETA_SHAPE + k * PRECISION_SHAPE, 1 / (10 / data.span**2 + precisions))
        alpha = rng.gamma(ALPHA_SHAPE + k, 1 / (ALPHA_RATE - math.log(rng.beta(alpha, SLOTS))))
        if sweep >= 0 and sweep % THIN == 0:
            row = sweep // THIN
            alphas[row] = alpha
            for j in range(SLOTS):
                all_weights[row, j], all_atoms[row, j, 0], all_atoms[row, j, 1] = weights[j], atoms[j, 0], atoms[j, 1]


def chain(y, step, sweeps, rng):
    """K and α (states,), and the slots' weights, means and sds (states, slots). Every slot starts by itself."""
    data = Data(*np.unique(y, return_counts=True), float(step), (y.min() + y.max()) / 2, np.ptp(y))
    start = np.column_stack([rng.uniform(y.min(), y.max(), SLOTS), np.full(SLOTS, (10 / data.span) ** 2)])
    states = sweeps // THIN
    alphas, weights, atoms = np.empty(states), np.empty((states, SLOTS)), np.empty((states, SLOTS, 2))
    walk(rng, data, start, alphas, weights, atoms)
    k = 1 + np.count_nonzero(np.diff(np.sort(atoms[..., 0])), axis=1)
    return k, alphas, weights, atoms[..., 0], atoms[..., 1] ** -0.5
