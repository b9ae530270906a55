"""New observations: simulating them, and scoring them."""

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.observation.base import ObservationModel
from dpsampler.posterior import density
from dpsampler.posterior.montecarlo import standard_error
from dpsampler.posterior.run import Run

SCORE_DRAWS = 20_000
TABLE_CELLS = 2_000_000  # Of a table of draws by points.


def relative(logs: Floats, axis: int) -> tuple[Floats, Floats]:
    """exp(logs - top), and top: the largest along `axis`. Where all are -inf, ones and -inf."""
    top = logs.max(axis=axis, keepdims=True)
    if np.isfinite(top).all():
        return density.exp(logs - top), top.squeeze(axis)
    with np.errstate(invalid="ignore"):
        return density.exp(np.where(logs == top, 0.0, logs - top)), top.squeeze(axis)


def weighted(weights: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """w f for weights (N, K) and log f (N, K, G), as `relative` gives it over the components."""
    return relative(terms + np.log(np.maximum(weights, 1e-300))[..., None], axis=1)


def log_likelihoods(observation_model: ObservationModel, mixtures: Mixtures, y: Floats) -> Floats:
    """Of the recorded values `y` (G, columns) under each mixture: shape (N, G). It does not underflow."""
    result = np.empty((len(mixtures.k), len(y)))
    for chosen, weights, terms in density.by_component(observation_model.log_likelihood, mixtures, y):
        shares, top = weighted(weights, terms)
        result[chosen] = top + np.log(shares.sum(axis=1))
    return result


def log_likelihood_table(run: Run, y: Floats) -> Floats:
    """`log_likelihoods` under the mixture of each of the run's draws."""
    return density.table(run, y, lambda _, mixtures, y: log_likelihoods(run.observation_model, mixtures, y))


def log_predictive(run: Run, y: Floats) -> tuple[Floats, Floats]:
    """log p(y_j | data) for each row by itself, and its Monte Carlo error."""
    run, scores, errors = run.thinned(SCORE_DRAWS), [], []
    for part in density.in_parts(y, TABLE_CELLS // run.count):
        values, top = relative(log_likelihood_table(run, part), axis=0)
        mean = values.mean(axis=0)
        scores.append(top + np.log(mean))
        errors.append(standard_error(values, run.outcome.iid) / mean)
    return np.concatenate(scores), np.concatenate(errors)


def pick_components(mixtures: Mixtures, which: Ints, rng: np.random.Generator) -> Ints:
    """For each of the mixtures `which`, the row of the table of one component, chosen by weight."""
    weights, first = mixtures.table[:, 0], mixtures.starts[which]
    ends = np.cumsum(weights)
    rows = np.searchsorted(ends, ends[first] - weights[first] + rng.random(len(which)), side="right")
    return rows.clip(first, first + mixtures.k[which] - 1)


def simulate(run: Run, size: int, rng: np.random.Generator) -> Floats:
    """`size` observations (size, columns), each from a draw of its own chosen at random."""
    run.need_one_size("a simulated value")
    block, place = np.divmod(rng.integers(run.count, size=size), density.BLOCK)
    result, order = np.empty((size, run.data.shape[1])), np.argsort(block, kind="stable")
    numbers, firsts = np.unique(block[order], return_index=True)
    for number, chosen in zip(numbers, np.split(order, firsts[1:]), strict=False):
        mixtures = run.measures(number * density.BLOCK, (number + 1) * density.BLOCK)
        result[chosen] = run.kernel.simulate(rng, mixtures.table[pick_components(mixtures, place[chosen], rng), 1:])
    return result
