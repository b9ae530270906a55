"""The costly summaries of a run, each computed when first asked for and then kept."""

from functools import cached_property

from dpsampler import checks
from dpsampler.posterior import checking, density, distribution, groups, members, summary
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.montecarlo import Probabilities
from dpsampler.posterior.partition import LOSSES
from dpsampler.posterior.run import Run
from dpsampler.posterior.separation import Separation


class Answers:
    def __init__(self, run: Run, curves: density.Curves | None = None) -> None:
        """`curves` is the density on its default grid, if that is already known."""
        self.run, self._curves = run, curves
        self._clusters: dict[str, Clusters] = {}
        self._separations: dict[str, Separation] = {}

    @property
    def curves(self) -> density.Curves:
        self.run.need_one_column("a plot of the density")
        self._curves = self._curves or density.curves(self.run)
        return self._curves

    @cached_property
    def allocations(self) -> members.Allocations:
        return members.draw_allocations(self.run)

    @cached_property
    def occupied(self) -> Probabilities:
        if self.run.weights.occupied:
            return summary.k_probabilities(self.run)
        return members.occupied(self.allocations)

    @cached_property
    def main_components(self) -> Probabilities:
        return groups.main_components(self.allocations)

    @cached_property
    def modes(self) -> Probabilities:
        self.run.need_one_column("counting modes")
        return distribution.modes(self.run)

    @cached_property
    def leave_one_out(self) -> checking.LeaveOneOut:
        return checking.leave_one_out(self.run)

    def clusters(self, loss: str) -> Clusters:
        if checks.choice("loss", loss, LOSSES) not in self._clusters:
            self._clusters[loss] = Clusters(self.allocations, loss)
        return self._clusters[loss]

    def separation(self, loss: str) -> Separation:
        clusters = self.clusters(loss)
        if loss not in self._separations:
            self._separations[loss] = Separation(
                self.run.data, clusters.labels, clusters.main, self.run.observations.counts
            )
        return self._separations[loss]
