"""A scikit-learn estimator. It needs the `sklearn` extra."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dpsampler import checks
from dpsampler.api.functions import sample
from dpsampler.arrays import Floats, Ints
from dpsampler.data.features import KEEP_THEM, Rows
from dpsampler.data.memory import as_observations, has_typed_categories
from dpsampler.errors import InputError
from dpsampler.model.custom.definition import Kernel
from dpsampler.model.kernels.settings import Prior
from dpsampler.model.registry import reads_categories
from dpsampler.model.spec import DEFAULT_COMPONENTS, Model
from dpsampler.posterior.clusters import Clusters, simulate_labelled
from dpsampler.posterior.partition import LOSSES
from dpsampler.posterior.table_points import without_new_levels

try:
    from sklearn.base import BaseEstimator, DensityMixin
    from sklearn.utils.validation import check_array, check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError(
        "dpsampler.estimator needs scikit-learn 1.6 or later. In the clone, run pip install '.[sklearn]'."
    ) from error

__all__ = ["DPMixture"]

_OF_MODEL = ("kernel", "weights", "components", "concentration", "prior", "alpha", "resolution")
_OF_SAMPLING = ("draws", "method", "tolerance", "effort", "budget", "options")
_DRAWS, _TOLERANCE = checks.UnstatedInt(2000), checks.UnstatedFloat(1e-3)


class DPMixture(DensityMixin, BaseEstimator):
    """A Dirichlet process mixture, averaged over its posterior, with the methods of `GaussianMixture`.

    `Model` says more about `kind` to `resolution`, and `sample` about `draws` to `options`. `fit` checks them all. The
    defaults are lighter than those of `sample`: 2,000 draws, at a tolerance of 1e-3.

    Args:
        kind: "bounded", "classic" or "finite".
        kernel: the family of the components, by name or as a `Kernel`.
        weights: of the slots of a bounded model: "dirichlet" (the default) or "equal".
        components: the number of slots; in a finite model, the most components. If left out, 30 or as needed.
        concentration: the parameter of Dirichlet weights.
        prior: the base measure; by default adapted to the data.
        alpha: the concentration of the process: a number, or "gamma:SHAPE,RATE".
        resolution: the step to which the data were rounded; 0 for exact values, None to find it from the data.
        draws: how many posterior draws to average over.
        method: the sampler.
        tolerance: the largest error in total variation that counts as certified.
        effort: multiplies the work that each stage of the sampler may do.
        budget: the work allowed for a fit, in counted seconds of one core. To fit it, `draws` and `tolerance` step down
            to 1,000 at 0.01, unless you give them. By default there is no such limit.
        options: the settings that only the chosen method has.
        missing: "raise" an error if `X` has a missing cell, or "keep" every row, by the cells that it has.
        roles: the columns of `X` that qualify the others, each by its position from 0 or its name in a data frame, as
            in `{"trials": 1}`. The roles are those of `Observations`: "trials", "exposure", "lower", "upper", and
            "errors", which takes a list if there are several columns of values. They follow their rows through
            pipelines and cross-validation, and do not go with categories.
        loss: what the partition minimizes: "vi" or "binder", as in `Posterior.clusters`.
        n_jobs: how many processes may work. None is one, unless joblib is configured otherwise; -1 is all cores.
        random_state: a seed or a source of one. A whole number gives the draws of `sample` with that `rng`.

    Attributes:
        posterior_: the `Posterior`.
        clusters_: its `Clusters`, which like the next two are found on first use.
        labels_: the cluster of each row of the training data.
        n_clusters_: their number.

    Example:
        >>> from dpsampler.estimator import DPMixture
        >>> X = [[9.2], [9.4], [9.6], [19.5], [19.9], [20.2], [20.8], [21.3]]
        >>> mixture = DPMixture(prior="s=4,S=2,nu0=20,c=33.3", method="exact", random_state=0).fit(X)
        >>> mixture.n_clusters_
        2
        >>> mixture.predict([[10.0], [22.0]])
        array([0, 1])
    """

    def __init__(
        self,
        kind: str = "bounded",
        *,
        kernel: str | Kernel = "normal",
        weights: str | None = None,
        components: int = DEFAULT_COMPONENTS,
        concentration: float = 1.0,
        prior: Prior = None,
        alpha: float | str = "gamma:2,4",
        resolution: float | None = None,
        draws: int = _DRAWS,
        method: str = "annulus",
        tolerance: float = _TOLERANCE,
        effort: float = 1.0,
        budget: float | None = None,
        options: Mapping[str, float] | None = None,
        missing: str = "raise",
        roles: Mapping[str, Any] | None = None,
        loss: str = "vi",
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
    ) -> None:
        self.kind, self.kernel, self.weights, self.components = kind, kernel, weights, components
        self.concentration, self.prior, self.alpha, self.resolution = concentration, prior, alpha, resolution
        self.draws, self.method, self.tolerance, self.effort, self.options = draws, method, tolerance, effort, options
        self.budget, self.missing, self.roles = budget, missing, roles
        self.loss, self.n_jobs, self.random_state = loss, n_jobs, random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "keep"
        return tags

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Draw from the posterior.

        Args:
            X: shape (rows, columns). It holds categories under the categorical kernel, and in a data frame's columns
                of a categorical type whose levels are text. In later rows, a level that it lacks counts as a
                missing cell.
            y: ignored.
            sample_weight: how many observations each row stands for: whole numbers from 0.

        Returns:
            The estimator itself.

        Raises:
            ValueError: if `X` is no table with two rows or more, or has a cell that `missing` does not allow.
            InputError: if a setting cannot be used, or the model cannot take these data.

        Warns:
            NotCertifiedWarning: if the budget ended before the draws were certified.
        """
        from joblib import effective_n_jobs

        model = Model(self.kind, **{name: getattr(self, name) for name in _OF_MODEL})
        self._loss = checks.choice("loss", self.loss, LOSSES)
        settings = {name: getattr(self, name) for name in _OF_SAMPLING}
        checks.choice("treatment of missing cells", self.missing, ("raise", "keep"))
        rows = self._rows(X, reset=True)
        counts = None if sample_weight is None else self._counts(sample_weight, len(rows.table))
        data = replace(rows.observations(), counts=counts)
        self.posterior_ = sample(data, model, rng=self._seed(), cores=effective_n_jobs(self.n_jobs), **settings)
        self._left_out = self._with_known_levels(rows).take(~self.posterior_.kept)
        return self

    @property
    def clusters_(self) -> Clusters:
        """The partition of the training data, with what the posterior says about each cluster."""
        check_is_fitted(self)
        return self.posterior_.clusters(self._loss)

    @property
    def labels_(self) -> Ints:
        """The cluster of each row of the training data. One that was not fitted has its most probable cluster."""
        labels, kept = self.clusters_.labels, self.posterior_.kept
        if kept.all():
            return labels
        every = np.empty(len(kept), np.int64)
        every[kept], every[~kept] = labels, self._probabilities(self._left_out).argmax(axis=1)
        return every

    @property
    def n_clusters_(self) -> int:
        """The number of clusters."""
        return len(self.clusters_)

    def fit_predict(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Ints:
        """`fit`, then `predict`.

        Args:
            X: shape (rows, columns), as for `fit`.
            y: ignored.
            sample_weight: as for `fit`.

        Returns:
            The most probable cluster of each row. Near a border between clusters, that can differ from `labels_`.

        Raises:
            ValueError: if `X` is no table with two rows or more, or has a cell that `missing` does not allow.
            InputError: if a setting cannot be used, or the model cannot take these data.
        """
        return self.fit(X, sample_weight=sample_weight).predict(X)

    def predict(self, X: ArrayLike) -> Ints:
        """The most probable cluster of each row.

        Args:
            X: shape (rows, columns), as for `fit`.

        Returns:
            Cluster numbers from 0, of shape (rows,).

        Raises:
            NotFittedError: before `fit`.
            ValueError: if `X` lacks the columns of the training data, or has a cell that `missing` does not allow.
        """
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The probability that each row belongs to each cluster.

        Args:
            X: shape (rows, columns), as for `fit`.

        Returns:
            Shape (rows, clusters). Each row sums to one.

        Raises:
            NotFittedError: before `fit`.
            ValueError: if `X` lacks the columns of the training data, or has a cell that `missing` does not allow.
        """
        check_is_fitted(self)
        return self._probabilities(self._with_known_levels(self._rows(X)))

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log predictive density of each row.

        Args:
            X: shape (rows, columns), as for `fit`.

        Returns:
            Shape (rows,).

        Raises:
            NotFittedError: before `fit`.
            ValueError: if `X` lacks the columns of the training data, or has a cell that `missing` does not allow.
        """
        check_is_fitted(self)
        rows = self._with_known_levels(self._rows(X))
        scores, telling = np.zeros(len(rows.table)), rows.telling
        if telling.any():
            scores[telling] = self.posterior_.log_predictive(rows.take(telling).observations()).ravel()
        return scores

    def score(self, X: ArrayLike, y: object = None) -> float:
        """How well the rows are predicted. Higher is better.

        Args:
            X: shape (rows, columns), as for `fit`.
            y: ignored.

        Returns:
            The mean of `score_samples`.

        Raises:
            NotFittedError: before `fit`.
            ValueError: if `X` lacks the columns of the training data, or has a cell that `missing` does not allow.
        """
        return float(self.score_samples(X).mean())

    def sample(self, n_samples: int = 1) -> tuple[Floats, Ints]:
        """New rows from the predictive distribution, seeded by `random_state`.

        Args:
            n_samples: how many.

        Returns:
            The rows (n_samples, columns), and their clusters: -1 for a component that holds none of the training
            data.

        Raises:
            NotFittedError: before `fit`.
            InputError: if `n_samples` is not a whole number from 1.
        """
        size = checks.whole_number("n_samples", n_samples, 1, 1_000_000_000)
        return simulate_labelled(self.clusters_, size, np.random.default_rng(self._seed()))

    def _probabilities(self, rows: Rows) -> Floats:
        """A row that tells nothing has the clusters' shares."""
        sizes, telling = self.clusters_.sizes, rows.telling
        chances = np.tile(sizes / sizes.sum(), (len(telling), 1))
        if telling.any():
            chances[telling] = self.clusters_.probabilities(rows.take(telling).observations()).reshape(-1, len(sizes))
        return chances

    def _rows(self, X: ArrayLike, reset: bool = False) -> Rows:
        every, keep = reads_categories(self.kernel), self.missing == "keep"
        if (every or has_typed_categories(X)) if reset else any(self.posterior_._run.levels):
            if self.roles:
                raise InputError("roles cannot be combined with categories. Leave out one or the other.")
            if reset and not keep and not as_observations(X, every).kept.all():
                raise ValueError(KEEP_THEM)
            return Rows(validate_data(self, X, reset=reset, skip_check_array=True), {}, keep)
        demands = {"dtype": np.float64, "ensure_min_samples": 2 if reset else 1, "ensure_all_finite": False}
        table = validate_data(self, X, reset=reset, copy=reset, **demands)
        return Rows.of_numbers(table, self.roles, list(getattr(self, "feature_names_in_", ())), keep)

    def _with_known_levels(self, rows: Rows) -> Rows:
        """A fold or a resample can lack a rare level."""
        run = self.posterior_._run
        return rows._replace(table=without_new_levels(run, rows.table)) if any(run.levels) else rows

    def _counts(self, sample_weight: ArrayLike, n_rows: int) -> Floats:
        weights = check_array(sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
        if weights.shape != (n_rows,):
            raise ValueError(f"sample_weight has shape {weights.shape}. Give one weight for each of the {n_rows} rows.")
        if not weights.any():
            raise ValueError("every sample_weight is zero. Give some row a weight.")
        return np.asarray(weights)

    def _seed(self) -> int:
        """A whole number is the seed itself, so that the fit is the one that `sample` gives for it."""
        state = self.random_state
        if isinstance(state, int | np.integer):
            return int(state)
        if isinstance(state, np.random.Generator):
            return int(state.integers(2**31))
        return int(check_random_state(state).randint(2**31 - 1))
