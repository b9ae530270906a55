"""Data and a fully specified model: all that a sampler is given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.data.observations import Observations
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.observation.base import ObservationModel
from dpsampler.model.panels import ERROR, NO_PANELS, Panels, build_panels
from dpsampler.model.weights.base import Weights

LANES = 32  # Padding the data to a multiple of this spares every vector loop its slow scalar remainder.
PANELS_FROM = 400  # Distinct rows. With fewer, a pass over them is as cheap as a move's overhead.
QUADRATURE_FROM = 3000  # With fewer, it is nearly as cheap as quadrature.


@dataclass(frozen=True, eq=False)
class Problem:
    """The distinct standardized observations `y` (columns, padded n), sorted, and how often each occurs.

    Ties are collapsed only where that at least halves the length, or some rows have counts, as tied values cost more
    each. Padding repeats the last observation with a count of zero.
    """

    y: Floats
    counts: Floats
    log_jacobian: float
    observation_model: ObservationModel
    weights: Weights

    @classmethod
    def of(cls, observations: Observations, observation_model: ObservationModel, weights: Weights) -> "Problem":
        """The order of the rows makes no difference."""
        records, counts = observation_model.records(observations), observation_model.counts(observations)
        rows, log_jacobian = observation_model.standardized(records)
        more = counts.astype(np.int64) - 1  # Each row's Jacobian is in that sum once so far.
        for bit in range(int(more.max()).bit_length()):
            if (chosen := (more >> bit) % 2 == 1).any():
                log_jacobian += 2**bit * observation_model.standardized(records[chosen])[1]
        order = np.lexsort(rows.T[::-1])
        rows, counts = rows[order], counts[order]
        firsts = np.flatnonzero(np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1)]))
        if 2 * len(firsts) <= len(rows) or more.any():
            rows, counts = rows[firsts], np.add.reduceat(counts, firsts)
        padding = -len(rows) % LANES
        y = np.ascontiguousarray(np.pad(rows, ((0, padding), (0, 0)), mode="edge").T)
        return cls(y, np.pad(counts, (0, padding)), log_jacobian, observation_model, weights)

    @property
    def kernel(self) -> BaseKernel:
        return self.observation_model.kernel

    @cached_property
    def n(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def tied(self) -> bool:
        return bool(self.counts.max() > 1)

    @cached_property
    def panels(self) -> Panels:
        """For sketches and quadrature. There are none for few rows, or where each row's allocation counts."""
        normal = self.observation_model.averaged_over is not None and not self.weights.occupied
        return build_panels(self.y[0], self.counts) if normal and len(self.counts) >= PANELS_FROM else NO_PANELS

    @property
    def by_quadrature(self) -> bool:
        """Whether the chain on mixtures takes its likelihood from the panels, and never passes over the rows."""
        return len(self.counts) >= QUADRATURE_FROM and len(self.panels.child) > 0

    @property
    def likelihood_error(self) -> float:
        """A bound on the error of that chain's log likelihood, and so on that of its target in total variation."""
        return ERROR if self.by_quadrature else 0.0

    def __getstate__(self) -> dict[str, object]:
        """With the panels, which every worker would else build again for each task."""
        return self.__dict__ | {"panels": self.panels}

    @property
    def repeats(self) -> Ints:
        """How often each distinct observation occurs."""
        firsts = np.flatnonzero(np.concatenate([[True], (self.y[:, 1:] != self.y[:, :-1]).any(axis=0)]))
        return np.add.reduceat(self.counts, firsts).astype(np.int64)

    @property
    def rows(self) -> Floats:
        """The standardized data (n, columns), sorted, with ties written out."""
        return np.repeat(self.y.T, self.counts.astype(int), axis=0)

    def rows_at(self, ranks: Ints) -> Floats:
        """`rows[ranks]`, without writing out the rest."""
        return self.y.T[np.searchsorted(np.cumsum(self.counts), ranks, side="right")]
