"""A scikit-learn estimator. It needs the `sklearn` extra."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dpsampler import checks
from dpsampler.api.functions import sample
from dpsampler.arrays import Floats, Ints
from dpsampler.model.custom.definition import Kernel
from dpsampler.model.kernels.settings import Prior
from dpsampler.model.spec import Model
from dpsampler.posterior.clusters import Clusters, simulate_labelled
from dpsampler.posterior.partition import LOSSES

try:
    from sklearn.base import BaseEstimator, DensityMixin
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError(
        "dpsampler.estimator needs scikit-learn 1.6 or later. Run pip install 'dpsampler[sklearn]'."
    ) from error

__all__ = ["DPMixture"]

_OF_MODEL = ("kernel", "weights", "components", "concentration", "prior", "alpha", "resolution")
_OF_SAMPLING = ("draws", "method", "tolerance", "effort", "options")


class DPMixture(DensityMixin, BaseEstimator):
    """A Dirichlet process mixture, averaged over its posterior, with the methods of `GaussianMixture`.

    `kind` to `resolution` are the arguments of `Model`, `draws` to `options` those of `sample`, and `loss` that
    of `Posterior.clusters`. `n_jobs` and `random_state` mean what they do in scikit-learn.

    Attributes:
        posterior_: the `Posterior`.
        clusters_: its `Clusters`, which like the next two are found on first use.
        labels_: the cluster of each row of the training data.
        n_clusters_: their number.
    """

    def __init__(
        self,
        kind: str = "bounded",
        *,
        kernel: str | Kernel = "normal",
        weights: str | None = None,
        components: int = 30,
        concentration: float = 1.0,
        prior: Prior = None,
        alpha: float | str = "gamma:2,4",
        resolution: float | None = None,
        draws: int = 2000,
        method: str = "annulus",
        tolerance: float = 1e-3,
        effort: float = 1.0,
        options: Mapping[str, float] | None = None,
        loss: str = "vi",
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
    ) -> None:
        self.kind, self.kernel, self.weights, self.components = kind, kernel, weights, components
        self.concentration, self.prior, self.alpha, self.resolution = concentration, prior, alpha, resolution
        self.draws, self.method, self.tolerance, self.effort, self.options = draws, method, tolerance, effort, options
        self.loss, self.n_jobs, self.random_state = loss, n_jobs, random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Draw from the posterior given `X` (rows, columns). `y` is ignored."""
        from joblib import effective_n_jobs

        model = Model(self.kind, **{name: getattr(self, name) for name in _OF_MODEL})
        self._loss = checks.choice("loss", self.loss, LOSSES)
        settings = {name: getattr(self, name) for name in _OF_SAMPLING}
        data = self._rows(X, reset=True)
        self.posterior_ = sample(data, model, rng=self._seed(), cores=effective_n_jobs(self.n_jobs), **settings)
        return self

    @property
    def clusters_(self) -> Clusters:
        check_is_fitted(self)
        return self.posterior_.clusters(self._loss)

    @property
    def labels_(self) -> Ints:
        return self.clusters_.labels

    @property
    def n_clusters_(self) -> int:
        return len(self.clusters_)

    def fit_predict(self, X: ArrayLike, y: object = None) -> Ints:
        """`fit`, then `predict`. Near a border between clusters, that can differ from `labels_`."""
        return self.fit(X).predict(X)

    def predict(self, X: ArrayLike) -> Ints:
        """The most probable cluster of each row."""
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The probability of each cluster: shape (rows, clusters)."""
        return self.clusters_.probabilities(self._rows(X)).reshape(-1, self.n_clusters_)

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log predictive density of each row."""
        check_is_fitted(self)
        return self.posterior_.log_predictive(self._rows(X)).ravel()

    def score(self, X: ArrayLike, y: object = None) -> float:
        """The mean of `score_samples`."""
        return float(self.score_samples(X).mean())

    def sample(self, n_samples: int = 1) -> tuple[Floats, Ints]:
        """New rows, and their clusters: -1 for a component that holds none of the training data."""
        size = checks.whole_number("n_samples", n_samples, 1, 1_000_000_000)
        return simulate_labelled(self.clusters_, size, np.random.default_rng(self._seed()))

    def _rows(self, X: ArrayLike, reset: bool = False) -> Floats:
        return validate_data(self, X, reset=reset, dtype=np.float64, ensure_min_samples=2 if reset else 1, copy=reset)

    def _seed(self) -> int:
        """A whole number is the seed itself, so that the fit is the one that `sample` gives for it."""
        state = self.random_state
        if isinstance(state, int | np.integer):
            return int(state)
        if isinstance(state, np.random.Generator):
            return int(state.integers(2**31))
        return int(check_random_state(state).randint(2**31 - 1))
