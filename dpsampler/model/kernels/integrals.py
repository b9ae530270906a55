"""What a kernel adds to be usable by the exact method: it inherits from one of these two classes.

Here `y` (n, columns) is standardized, and densities are those of standardized data.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats


class ClosedForm(ABC):
    """A conjugate base measure. Each row of `members` (C, n) marks a cluster, never empty, by its counts."""

    @abstractmethod
    def log_marginals(self, y: Floats, members: Floats) -> Floats:
        """The log marginal likelihood of each cluster: shape (C,)."""

    @abstractmethod
    def log_marginals_of_moments(self, size: Floats, mean: Floats, scatter: Floats) -> Floats:
        """The same, from each cluster's size (C,), and the mean (C, d) and scatter (C, d, d) of its `positions`."""

    @abstractmethod
    def draw_posterior(self, rng: np.random.Generator, y: Floats, members: Floats) -> Floats:
        """A component for each cluster, from its posterior: shape (C, p)."""


class Axis(NamedTuple):
    """A range that holds all but 1e-8 of any cluster's posterior, and the least standard deviation within it."""

    low: float
    high: float
    sd: float


class Domain(NamedTuple):
    """Where to integrate."""

    first: tuple[float, float]  # The range of the first coordinate, in which the rule adapts.
    peaks: Floats  # Values of it at which the base measure or one observation's density peaks, or jumps.
    second: Axis | None = None  # The second coordinate, if there is one.
    hyper: Axis | None = None  # A hyperparameter that all components share, if there is one.
    floor: float = -np.inf  # If the second coordinate is a log scale: below this, the scale is as good as zero.
    points: bool = True  # Whether the values are exact, so that a cluster below the floor sits on one of them.


class Quadrature(ABC):
    """Components of one or two coordinates, to be integrated numerically.

    Given the hyperparameter, the base measure is exp(`log_base` + `log_hyper`).
    """

    @abstractmethod
    def domain(self, y: Floats) -> Domain:
        """Where the posterior of any cluster of `y` lies."""

    @abstractmethod
    def log_terms(self, y: Floats, components: Floats) -> Floats:
        """The log likelihood of each observation under each of the components (C, p): shape (C, n)."""

    @abstractmethod
    def log_base(self, components: Floats) -> Floats:
        """The factor of the base measure's density that is free of the hyperparameter: shape (C,)."""

    def log_hyper(self, second: Floats, hyper: Floats) -> Floats:
        """The log density of the second coordinate given the hyperparameter, where there is one. Broadcasts."""
        return np.zeros(np.broadcast_shapes(second.shape, hyper.shape))

    def log_hyperprior(self, hyper: Floats) -> Floats:
        """The log density of the hyperparameter, where there is one."""
        return np.zeros(hyper.shape)
