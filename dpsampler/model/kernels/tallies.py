"""Closed forms that depend on a cluster's tallies, which the moments of its `positions` do not give."""

from abc import abstractmethod

from dpsampler.arrays import Floats, Ints
from dpsampler.model.kernels.integrals import ClosedForm


class Tallied(ClosedForm):
    """Candidate partitions are scored from the rows themselves."""

    @abstractmethod
    def log_marginals_of_groups(self, y: Floats, counts: Floats, labels: Ints) -> Floats:
        """The log marginal likelihood of each group, where `counts[i]` copies of y[i] have `labels[i]`: shape (K,)."""

    def log_marginals_of_moments(self, size: Floats, mean: Floats, scatter: Floats) -> Floats:
        raise NotImplementedError("moments do not determine tallies: use log_marginals_of_groups")
