"""The search: candidates of every kind and scale, the best of each, and their floors. No seed enters it."""

import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Arrays, Floats, Ints
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.problem import Problem
from dpsampler.runtime.chunks import ParallelMap
from dpsampler.witnesses import floors
from dpsampler.witnesses.cores import with_cores
from dpsampler.witnesses.hierarchies import hierarchies
from dpsampler.witnesses.points import Points, compact
from dpsampler.witnesses.screening import Screen
from dpsampler.witnesses.sheets import with_sheets
from dpsampler.witnesses.tuning import TUNING

_SCORES = WeakKeyDictionary[Problem, dict[int, float]]()  # The test for room screens many of the same candidates.


@dataclass(frozen=True, eq=False)
class Witnesses:
    """The best partitions that the model can hold, from the highest floor down."""

    tried: int  # Distinct candidates.
    labels: NDArray[np.uint8]  # (W, padded n): of each row of `Problem.y`.
    mixtures: Mixtures  # Fitted to each.
    floors: Floats  # log p(y, z) of the standardized data.
    exact: bool  # Whether the floors are in closed form.
    cost: float = 0.0  # Of the search, in rough nanoseconds.

    @property
    def likely_k(self) -> float:
        """A guess at the posterior's K, for costing steps before any chain has run. It is seldom below three."""
        return max(float(self.mixtures.k[0]), 3.0)

    def refute(self, log_evidence: float, standard_error: float) -> bool:
        """Whether one of them is surely heavier than all that a run found."""
        margin = TUNING.standard_errors * standard_error + (1e-6 if self.exact else TUNING.estimate_margin)
        return bool((self.floors > log_evidence + margin).any())

    def near_best(self, margin: float) -> Mixtures:
        """Those whose floors are within so much of the highest."""
        return self.mixtures.head(int(np.count_nonzero(self.floors >= self.floors[0] - margin)))

    def diagnostics(self, problem: Problem) -> Arrays:
        """How many were tried, and the best one's number of groups and floor, in the data's units."""
        figures = {
            "witnesses": self.tried,
            "witness_k": self.mixtures.k[0],
            "witness_floor": self.floors[0] + problem.log_jacobian,
        }
        return {name: np.array(value) for name, value in figures.items()}


class Candidate(NamedTuple):
    score: float
    labels: Ints  # Of each of the `Points`.

    @property
    def groups(self) -> int:
        return int(self.labels.max()) + 1


class Shortlist:
    """Keeps the best candidate of each kind and scale."""

    def __init__(self, problem: Problem, points: Points, most_groups: int) -> None:
        self._screen, self._most = Screen(problem, points), min(most_groups, TUNING.most_cells / len(problem.counts))
        self._scores = _SCORES.setdefault(problem, {})
        self._seen: set[int] = set()
        self._best: dict[tuple[str, int], Candidate] = {}

    @property
    def tried(self) -> int:
        return len(self._seen)

    def add(self, candidates: Iterable[tuple[str, Ints]]) -> None:
        for kind, given in candidates:
            labels = compact(given)
            if labels.max() < max(self._most, 1) and (key := zlib.crc32(labels.tobytes())) not in self._seen:
                self._seen.add(key)
                if key not in self._scores:
                    self._scores[key] = self._screen(labels)
                new = Candidate(self._scores[key], labels)
                place = kind, math.ceil(math.log(new.groups, TUNING.band))
                if place not in self._best or new.score > self._best[place].score:
                    self._best[place] = new

    def ranked(self) -> list[Candidate]:
        return sorted(self._best.values(), key=lambda candidate: -candidate.score)


def members_of(problem: Problem, labels: Ints) -> Floats:
    """Shape (K, padded n), for a label of each row of `problem.y`."""
    return (labels == np.arange(labels.max() + 1)[:, None]) * problem.counts


def find_witnesses(problem: Problem, parallel_map: ParallelMap) -> Witnesses:
    points = Points.of(problem)
    shortlist = Shortlist(problem, points, problem.weights.capacity)
    shortlist.add(hierarchies(points))
    groups = shortlist.ranked()[0].labels
    shortlist.add(chain(with_cores(points, groups), with_sheets(points, groups)))
    if (better := shortlist.ranked()[0].labels) is not groups:  # What it found may hide more, as sheets may.
        shortlist.add(with_cores(points, better))
    chosen = [candidate.labels[points.places] for candidate in _worth_scoring(problem, shortlist.ranked())]
    cost = sum(floors.cost(problem, int(labels.max()) + 1) for labels in chosen)
    scored = list(parallel_map(partial(_score, problem), chosen, cost))
    values = np.array([floor for floor, _ in scored])
    order = np.argsort(-values, kind="stable")[: TUNING.most_witnesses]
    order = order[values[order] >= values.max() - _hopeless(problem)]
    tables = [scored[j][1] for j in order]
    mixtures = Mixtures(np.array([len(table) for table in tables]), np.concatenate(tables))
    labels, cost = np.array(chosen, np.uint8)[order], cost + _search_cost(points)
    return Witnesses(shortlist.tried, labels, mixtures, values[order], floors.is_exact(problem), cost)


def _search_cost(points: Points) -> float:
    """Of finding and screening the candidates. A table's searches look at a limited number of rows."""
    rows, columns = points.x.shape
    if columns == 1:
        return 3e5 * min(rows, 600) + 2e3 * rows
    return 2e6 * min(rows, TUNING.search_rows) + 1.1e6 * min(rows, TUNING.linkage_rows) + 2e4 * rows * columns


def _hopeless(problem: Problem) -> float:
    return TUNING.hopeless[0] + TUNING.hopeless[1] * problem.n


def _worth_scoring(problem: Problem, ranked: list[Candidate]) -> list[Candidate]:
    """The best of each scale, then the others. Few groups always are, as the stand-in kernel may misjudge the rest."""
    hopeful = [each for each in ranked if each.score > ranked[0].score - 2 * _hopeless(problem) or each.groups <= 3]
    scales = [math.ceil(math.log(each.groups, TUNING.band)) for each in hopeful]
    order = sorted(range(len(hopeful)), key=lambda j: scales.index(scales[j]) != j)
    return [hopeful[j] for j in order[: TUNING.most_scored]]


def _score(problem: Problem, labels: Ints) -> tuple[float, Floats]:
    """The floor, and the rows (weight, parameters) of a mixture that is fitted to the partition."""
    members = members_of(problem, labels)
    log_marginal, components = floors.log_marginal(problem, members, None, np.random.default_rng(0))
    shares = members.sum(axis=1) / problem.n
    if slots := problem.weights.lattice:
        edges = np.round(np.cumsum(shares) * (slots - len(shares)))
        shares = (1 + np.diff(edges, prepend=0)) / slots
    return log_marginal + floors.log_prior_of(problem.weights, members), np.column_stack([shares, components])
