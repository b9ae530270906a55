"""The costly summaries of a run, each computed when first asked for and then kept."""

from collections.abc import Callable
from functools import cached_property, partial

from dpsampler import checks
from dpsampler.posterior import categories, checking, density, distribution, groups, members, numeric_part, summary
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.montecarlo import Probabilities
from dpsampler.posterior.noise import evened
from dpsampler.posterior.partition import LOSSES
from dpsampler.posterior.run import Run
from dpsampler.posterior.separation import Separation
from dpsampler.runtime.background import in_background


class Answers:
    def __init__(self, run: Run, curves: density.Curves | None = None) -> None:
        """`curves` is the density on its default grid, if that is already known."""
        self.run, self._curves = run, curves
        self._clusters: dict[str, Clusters] = {}
        self._separations: dict[str, Separation] = {}
        self._numeric: dict[str, Answers] = {}
        self._leave_one_out: Callable[[], checking.LeaveOneOut] = partial(checking.leave_one_out, run)

    def start_checking(self) -> None:
        """Work out `leave_one_out`, the dearest, beside whatever is asked for next."""
        self._leave_one_out = in_background(self._leave_one_out)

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
        return self._leave_one_out()

    def clusters(self, loss: str) -> Clusters:
        if checks.choice("loss", loss, LOSSES) not in self._clusters:
            self._clusters[loss] = Clusters(self.allocations, loss)
        return self._clusters[loss]

    def separation(self, loss: str) -> Separation:
        """With categories, only its clusters and `explained` mean anything: distances are those of `numeric`."""
        clusters = self.clusters(loss)
        if loss not in self._separations:
            self._separations[loss] = Separation(
                evened(self.run, clusters), clusters.labels, clusters.main, self.run.observations.counts
            )
            for column in (column for column, levels in enumerate(self.run.levels) if levels):
                share = categories.explained(self.run, column, clusters.labels, clusters.main)
                self._separations[loss].explained[column] = share
        return self._separations[loss]

    def numeric(self, loss: str) -> "Answers | None":
        """For a table, its clusters as seen in its columns of numbers; None unless it has several."""
        if not self.run.observations.has_categories_or_gaps:
            return self if self.run.data.shape[1] > 1 else None
        if loss not in self._numeric and numeric_part.has_several_numbers(self.run):
            clusters = self.clusters(loss)
            part = partial(numeric_part.numeric_run, numbers=numeric_part.numbers_of(self.run, clusters))
            self._numeric[loss] = seen = Answers(part(self.run))
            seen.allocations, seen._clusters = self.allocations, {loss: clusters._seen_in(part)}
        return self._numeric.get(loss)
