"""Drawing back what the samplers sum out: the component that each observation came from.

Given a draw, observation i belongs to component k with probability r[k, i] ∝ w_k f(y_i | φ_k), independently
of the others. Where every component must be occupied, the allocations are conditional on that.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Floats, Ints
from dpsampler.posterior import counted, density
from dpsampler.posterior.counted import CountedLabels
from dpsampler.posterior.montecarlo import Probabilities, frequencies, tabulate
from dpsampler.posterior.predictive import weighted
from dpsampler.posterior.run import Run

Labels = NDArray[np.uint8]  # No model has more than 255 components.

_TRIES, _SWEEPS = 100, 30
# With many columns or components, the draws of a summary are limited by these too, though not to under `_FEWEST`.
_MOST_PRODUCTS = 4e9  # Of a component's parameter and a row: about a second's work.
_MOST_PARAMETERS = 2e6  # Over all the components, each of which has a matrix to invert.
_MOST_PAIRS = 2e6  # Of two components of one draw, for which the search for a partition keeps counts.
_MOST_ENTRIES = 10_000_000  # Of allocations with counts, which take 16 bytes each.
_MOST_WRITTEN_OUT = 200  # Observations with counts. More would leave a summary too few draws.
_FEWEST = 100  # A probability then has an error of at most 0.05.


class Allocations(NamedTuple):
    run: Run  # With only the draws that are used.
    labels: Labels | CountedLabels  # (draws, n)


def affordable_draws(run: Run, n: int, most_cells: int = 50_000_000) -> int:
    """How many draws a summary uses that costs something for each draw and each of n rows."""
    k = float(run.outcome.draws.k.mean())
    parameters = k * run.kernel.n_parameters
    by_size = min(_MOST_PRODUCTS / (parameters * n), _MOST_PARAMETERS / parameters, _MOST_PAIRS / k**2)
    return max(min(int(np.clip(1_000_000 // n, 500, 20_000)), max(int(by_size), _FEWEST), most_cells // n), 1)


def draw_allocations(run: Run) -> Allocations:
    """Observations draw in sorted order, so neither their own order nor, for a few, tallying them changes a result."""
    if run.observations.counts is not None and run.observations.total > _MOST_WRITTEN_OUT:
        return _draw_counted(run)
    unit, rows = run.distinct[1], run.observations.written_out
    rows = rows[np.argsort(unit[rows], kind="stable")]
    run = run.thinned(affordable_draws(run, len(rows)))
    rng, draw = run.rng("allocations"), occupying if run.weights.occupied else independent
    parts = ((chosen, draw(shares, rng)) for chosen, shares in _shares(run, unit[rows]))
    if run.observations.counts is not None:
        width = int(run.outcome.draws.k.max())
        held = ((chosen, counted.tallied(some, rows, width)) for chosen, some in parts)
        return Allocations(run, CountedLabels.of(held, run.count, width, run.counts))
    labels, places = np.empty((run.count, len(rows)), np.uint8), np.argsort(rows)
    for chosen, some in parts:
        labels[chosen] = some.take(places, axis=1)
    return Allocations(run, labels)


def _draw_counted(run: Run) -> Allocations:
    counts = run.counts.astype(np.int64)
    entries = int(np.minimum(counts, run.outcome.draws.k.mean()).sum())  # At most, for each draw.
    run = run.thinned(affordable_draws(run, entries, _MOST_ENTRIES))
    rng, draw = run.rng("allocations"), counted.occupying if run.weights.occupied else counted.independent
    parts = ((chosen, draw(shares, counts, rng)) for chosen, shares in _shares(run, run.distinct[1]))
    return Allocations(run, CountedLabels.of(parts, run.count, int(run.outcome.draws.k.max()), run.counts))


def _shares(run: Run, which: Ints) -> Iterator[tuple[Ints, Floats]]:
    """Some draws of one K at a time (N,), and their probabilities r (N, K, n) for those of the distinct rows."""
    values = run.distinct[0]
    cells = (1 << 17) * len(values) // len(which)
    for chosen, weights, terms in density.by_component(
        run.observation_model.log_likelihood, run.outcome.draws, values, cells
    ):
        shares = weighted(weights, terms)[0]
        shares /= shares.sum(axis=1, keepdims=True)
        yield chosen, shares.take(which, axis=2)


def independent(shares: Floats, rng: np.random.Generator) -> Labels:
    """Labels (N, n) with the probabilities `shares` (N, K, n)."""
    left = rng.random((len(shares), shares.shape[2]))
    labels = np.zeros(left.shape, np.uint8)
    for k in range(shares.shape[1] - 1):
        left -= shares[:, k]
        labels += left >= 0
    return labels


def sizes(labels: Labels, k: int) -> Ints:
    """How many observations each of `k` components has: shape (N, k)."""
    return np.bincount((labels + k * np.arange(len(labels))[:, None]).ravel(), minlength=k * len(labels)).reshape(-1, k)


def occupying(shares: Floats, rng: np.random.Generator, tries: int = _TRIES) -> Labels:
    """Like `independent`, given that no component is empty.

    Plain rejection would take infinitely many tries on average, as a component's weight may be tiny. So each
    component that expects less than one member is first given one, in proportion to its shares. That proposes
    labels too often by the product of those components' sizes, which the acceptance test undoes.
    """
    count, k, n = shares.shape
    expected = shares.sum(axis=2)
    labels, waiting = np.empty((count, n), np.uint8), np.arange(count)
    for _ in range(tries):
        some, small = shares[waiting], expected[waiting] < 1
        proposed, (draw, component) = independent(some, rng), np.nonzero(small)
        ends = np.cumsum(some[draw, component], axis=1)
        member = (ends[:, :-1] <= ends[:, -1:] * rng.random((len(draw), 1))).sum(axis=1)
        proposed[draw, member] = component
        held = sizes(proposed, k)
        accepted = held.all(axis=1) & (rng.random(len(some)) * np.where(small, held, 1.0).prod(axis=1) < 1)
        accepted[draw[proposed[draw, member] != component]] = False  # Two components chose the same member.
        labels[waiting[accepted]] = proposed[accepted]
        waiting = waiting[~accepted]
        if not len(waiting):
            return labels
    labels[waiting] = _by_gibbs(shares[waiting], rng)
    return labels


def _by_gibbs(shares: Floats, rng: np.random.Generator) -> Labels:
    """For the draws that rejection gave up on: a chain with the same law, from a likely start.

    Each sweep puts the observations in a random order and holds each component's first member. Given those, the
    rest are independent, each among the components whose first member precedes it.
    """
    from scipy.optimize import linear_sum_assignment

    count, k, n = shares.shape
    labels, shares, draws = independent(shares, rng), shares + 1e-300, np.arange(count)[:, None]
    for row, scores in zip(labels, np.log(shares) + rng.gumbel(size=shares.shape), strict=True):
        components, members = linear_sum_assignment(scores, maximize=True)
        row[members] = components
    for _ in range(_SWEEPS):
        place, first = rng.random((count, n)), np.ones((count, k))
        np.minimum.at(first, (draws, labels), place)
        allowed = shares * (first[..., None] <= place[:, None])
        fresh = independent(allowed / allowed.sum(axis=1, keepdims=True), rng)
        labels = np.where(first[draws, labels] == place, labels, fresh)
    return labels


def occupied(allocations: Allocations) -> Probabilities:
    """The posterior of the number of components that hold an observation."""
    return tabulate(np.count_nonzero(component_sizes(allocations), axis=1), allocations.run.outcome.iid)


def component_sizes(allocations: Allocations) -> Ints:
    """How many observations each component holds: shape (draws, largest K)."""
    run, labels = allocations
    if isinstance(labels, CountedLabels):
        return labels.sizes()
    step, k = max(1_000_000 // labels.shape[1], 1), int(run.outcome.draws.k.max())
    return np.concatenate([sizes(labels[start : start + step], k) for start in range(0, run.count, step)])


def coclustering(allocations: Allocations, rows: Ints) -> tuple[Floats, Floats]:
    """For each pair of `rows`, the probability that they share a component, and its Monte Carlo error."""
    run, every = allocations
    if isinstance(every, CountedLabels):
        return frequencies(lambda part: every.part(part).together(rows), run.count, run.outcome.iid)
    labels = every[:, rows]

    def together(part: slice) -> Floats:
        some, total = labels[part], np.zeros((len(rows), len(rows)))
        for k in np.unique(some):
            members = some == k
            members = members[members.any(axis=1)].astype(np.float32)  # Counts up to 2^24 are exact.
            total += members.T @ members
        return total

    return frequencies(together, run.count, run.outcome.iid)
