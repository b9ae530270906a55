"""The public face of a run."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpsampler import checks
from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.data.levels import decoded
from dpsampler.data.public import Observations
from dpsampler.errors import InputError
from dpsampler.model.spec import Model
from dpsampler.posterior import density, distribution, members, overview, points, predictive, shrinkage, summary
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.checking import LeaveOneOut
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.density import Band
from dpsampler.posterior.details import as_text as details_text
from dpsampler.posterior.exports import writer_for
from dpsampler.posterior.montecarlo import Probabilities
from dpsampler.posterior.netcdf import padded
from dpsampler.posterior.run import Run
from dpsampler.posterior.state import State, full_state
from dpsampler.runtime.files import StrPath

_PUBLIC_ARRAYS = ("exact_k", "log_likelihood", "tour_frequencies", "meeting_frequencies")  # Others serve the report.


class Posterior:
    """Draws from the posterior of a mixture. `sample` and `load` make it; it is not built by hand.

    A draw is a whole mixture: its number of components K, their weights and their parameters. `len(posterior)`
    counts the draws. Its arrays are read-only, and every summary but `simulate` is the same each time.

    Every `se` is a Monte Carlo standard error. For dependent draws it comes from the means of 25 batches, and is too
    small if a batch is not much longer than the chain's memory. Medians and the limits of intervals have none.

    Costly summaries use only some of the draws, and their errors allow for that. Bands' limits and `log_predictive` use
    up to 20,000, `quantile_band` 4,000 and the modes 2,000. Clusters and leave-one-out scores use 1,000,000 / n, from
    500 to 20,000. All use fewer if the data or the mixtures are very large.

    The columns of a data frame of points are matched to the data's by name. Categories are given as text, and a level
    that the data lacked is refused. Where the data had categories or gaps, None or NaN leaves a cell out.

    Example:
        >>> import dpsampler
        >>> y = [9.2, 9.4, 9.6, 19.5, 19.9, 20.2, 20.8, 21.3]
        >>> posterior = dpsampler.sample(y, dpsampler.datasets.model("galaxy"), method="exact", rng=0, cores=1)
        >>> len(posterior), sorted(posterior.parameters)
        (10000, ['mean', 'sd'])
        >>> posterior.number_of_components().mode
        2
        >>> posterior.density([10, 15, 20]).round(2)
        array([0.12, 0.  , 0.27])
        >>> band = posterior.density_band(20, level=0.9)
        >>> bool(band.lower < band.mean < band.upper)
        True
    """

    def __init__(self, run: Run) -> None:
        self._run, self._answers = run, Answers(run)

    def __len__(self) -> int:
        return len(self.k)

    def __repr__(self) -> str:
        k, (share, _, _) = max(summary.k_table(self._run).items(), key=lambda item: item[1][0])
        verdict = {True: ", certified", False: ", not certified", None: ""}[self.certified]
        return f"<Posterior: {summary.headline(self._run)}{verdict}; most probable K = {k} ({share:.2f})>"

    @property
    def data(self) -> Floats:
        """The observations used, of shape (n,), or (n, columns) if there are several.

        An interval is given by its middle, or by its one finite end.
        With categories it holds objects, and they are text. A missing category is None, and a missing number NaN.
        """
        data = decoded(self._run.data, self._run.levels)
        return frozen(data[:, 0] if data.shape[1] == 1 else data)

    @property
    def kept(self) -> NDArray[np.bool_]:
        """For each row of the input, whether it is in `data`; False where a value was missing."""
        return frozen(self._run.observations.kept)

    @property
    def model(self) -> Model:
        """The model, with every default filled in."""
        return self._run.model

    @property
    def seed(self) -> int:
        """The `rng` that repeats the run."""
        return self._run.request.seed

    @property
    def k(self) -> Ints:
        """The number of components of each draw, in the order drawn."""
        return frozen(self._run.outcome.draws.k)

    @property
    def alpha(self) -> Floats | None:
        """The concentration α of each draw; None if the model has no α."""
        return None if self._run.alpha is None else frozen(self._run.alpha)

    @cached_property
    def weights(self) -> Floats:
        """Shape (draws, largest K). A draw's components are sorted by location, and zeros follow them."""
        return self._padded(self._run.outcome.draws.table[:, 0], 0.0)

    @property
    def parameters(self) -> Mapping[str, Floats]:
        """The components' parameters by name, such as "mean" and "sd". They are like `weights`, but padded with NaN.

        For d columns, "mean" and "covariance" have further axes (d,) and (d, d), which can take gigabytes. A
        category's probability is named like "p(island=Dream)".
        """
        return MappingProxyType(self._parameters)

    @property
    def iid(self) -> bool:
        """Whether the draws are independent and identically distributed."""
        return self._run.outcome.iid

    @property
    def certified(self) -> bool | None:
        """Whether `tv_error` is within the tolerance and no check failed; None if the method has no bound."""
        return self._run.outcome.certified

    @property
    def verdict(self) -> str:
        """How far the draws can be trusted and why, in a sentence or two, as the command line prints it."""
        return self._run.outcome.verdict

    @property
    def diagnostics(self) -> Mapping[str, Any]:
        """Figures on how the sampler worked, by name, in a read-only mapping.

        The keys depend on the method. An annulus run that gave up has those of gibbs, which made its draws. A run
        by coupled chains has the keys marked "couplings" in place of those on tours.

        - all: `stages`: for each stage, its "seconds", its "counted" seconds of one core, and whether
          it was "cached".
        - annulus, gibbs: `witnesses`, `witness_k`, `witness_floor`: how many groupings were tried, and the best one's
          number of groups and floor on the log evidence.
        - annulus: `space`: "annuli" or "partitions" for tours, or "couplings" for coupled chains.
        - annulus: `horizon`: H. A draw costs about H steps.
        - annulus: `c_over_evidence`: for tours, c / Z. A draw also costs about H c / Z proposals.
        - annulus: `tour_frequencies`: how many calibration tours had each length, from 0.
        - couplings: `pairs`, `lag`, `mean_meeting_time`, `meeting_frequencies`: how many pairs ran, how
          many steps one chain of each was ahead, and the mean and the frequencies of the steps that they took to meet.
        - couplings: `splits`, `pool_witnesses`: the splits or merges of a step; the witnesses in the pool.
        - exact: `exact_k`: P(K) for each K, from 0.
        - exact: `quadrature_error`: the difference between the last two rules; absent with a conjugate prior.
        - gibbs: `chains`, `burn_in`, `thin`: the settings used.
        - gibbs: `chain`: "mixtures" or "partitions", whichever was found to mix better.
        - gibbs: `agreement_between`, `agreement_within`: only if a check failed; how often two rows that one draw
          groups together are together in a draw of another chain, and in a later draw of the same one.
        - gibbs: `rhat_k`, `rhat_log_likelihood`, `rhat_largest_weight`, `rhat_log_spread`: split R-hat; absent with
          under 4 draws a chain. The last is of the components' mean log standard deviation, by weight.
        - gibbs: `ess_k`, `ess_log_likelihood`, `ess_largest_weight`, `ess_log_spread`: effective sample sizes.
        - gibbs: `log_likelihood`: shape (chains, draws of the shortest chain).
        - tmcmc, published: `sticks`, `scale`, `burn_in`, `thin`: the chain's settings, as given or tuned.
        - tmcmc, published: `dimension`, `acceptance`: its continuous coordinates, and the share of moves accepted.
        - tmcmc: `chains`, `ess_k`: 1, and the effective sample size of K.
        - published: `annuli`, `radius`, `spacing`: their number, the first one's radius, and the step between radii.
        - published: `steps_per_draw`, `violations`: the mean steps of a draw, and how many steps showed p̂ to be too
          large. A count of zero does not prove that it is not.
        """
        known = self._run.outcome.diagnostics
        figures = {name: value.item() for name, value in known.items() if value.ndim == 0}
        arrays = {name: frozen(known[name]) for name in _PUBLIC_ARRAYS if name in known}
        stages = {name: MappingProxyType(stage) for name, stage in self._run.stages.items()}
        return MappingProxyType(figures | arrays | {"stages": MappingProxyType(stages)})

    @property
    def tv_error(self) -> float | None:
        """An estimated upper limit on the total variation distance from a draw's law to the posterior.

        For annulus it is a 95% confidence limit, not a proof, and can be several times too small if the slowest tours
        are very rare. It is None if the method has no bound.
        """
        return self._run.outcome.tv_error

    @property
    def log_evidence(self) -> float | None:
        """The log marginal likelihood of the data, in their own units; None for MCMC and for coupled chains."""
        return self._run.outcome.log_evidence

    @property
    def log_evidence_se(self) -> float | None:
        """The Monte Carlo standard error of `log_evidence`; None if the method does not estimate one."""
        return self._run.outcome.log_evidence_se

    def density(self, x: ArrayLike) -> Floats:
        """The posterior mean of the density, which is the predictive density. For counts, a probability.

        Args:
            x: points in the data's units, in any shape. For several columns, shape (..., columns) or a data frame.

        Returns:
            One value for each point, in the shape of the points.

        Raises:
            InputError: if `x` is not finite numbers of the right shape.
        """
        rows, shape = points.points(self._run, x)
        return density.mean(self._run, rows).reshape(shape)

    def density_band(self, x: ArrayLike, level: float = 0.95, *, simultaneous: bool = False) -> Band:
        """The density with a credible band.

        Args:
            x: points in the data's units, in any shape. For several columns, shape (..., columns) or a data frame.
            level: the posterior probability between `lower` and `upper`, from 0 to 1.
            simultaneous: whether the band holds the density with that probability at all the points at once, and not
                at each by itself. That needs a few thousand draws at 95%, and is too narrow with fewer.

        Returns:
            A named tuple of `mean`, `sd`, `lower`, `upper`, `se` (the mean's Monte Carlo error) and `median`, each in
            the shape of the points.

        Raises:
            InputError: if `x` is not finite numbers of the right shape, or `level` is out of range.
        """
        rows, shape = points.points(self._run, x)
        band = density.simultaneous_band if simultaneous else density.band
        return _shaped(band(self._run, rows, checks.number("level", level, 0, 1)), shape)

    def density_draws(self, x: ArrayLike) -> Floats:
        """The density of every draw.

        Args:
            x: points in the data's units, in any shape. For several columns, shape (..., columns) or a data frame.

        Returns:
            Shape (draws, ...), with the shape of the points last.

        Raises:
            InputError: if `x` is not finite numbers of the right shape.
        """
        rows, shape = points.points(self._run, x)
        return density.table(self._run, rows).reshape(len(self), *shape)

    def cdf(self, x: ArrayLike) -> Floats:
        """The predictive distribution function: the probability that a new value is at most `x`.

        Args:
            x: points in the data's units, in any shape.

        Returns:
            Probabilities in the shape of `x`.

        Raises:
            InputError: if the data have several columns, or `x` is not finite numbers.
        """
        self._run.need_one_column("the distribution function")
        rows, shape = points.points(self._run, x, between=True)
        return density.mean(self._run, rows, distribution.cdfs).reshape(shape)

    def cdf_band(self, x: ArrayLike, level: float = 0.95) -> Band:
        """The share of the population up to each point, with a pointwise credible band.

        Args:
            x: points in the data's units, in any shape.
            level: the posterior probability between `lower` and `upper`, from 0 to 1.

        Returns:
            A named tuple like that of `density_band`.

        Raises:
            InputError: if the data have several columns, `x` is not finite numbers, or `level` is out of range.
        """
        self._run.need_one_column("the distribution function")
        rows, shape = points.points(self._run, x, between=True)
        return _shaped(density.band(self._run, rows, checks.number("level", level, 0, 1), distribution.cdfs), shape)

    def quantile(self, q: ArrayLike) -> Floats:
        """The quantiles of a new observation: the inverse of `cdf`.

        Args:
            q: probabilities strictly between 0 and 1, in any shape.

        Returns:
            Values in the data's units, in the shape of `q`.

        Raises:
            InputError: if the data have several columns, or `q` is out of range.
        """
        self._run.need_one_column("a quantile")
        shares = points.shares(q)
        return distribution.quantiles(self._run, shares.ravel()).reshape(shares.shape)

    def quantile_band(self, q: ArrayLike, level: float = 0.95) -> Band:
        """The population's quantiles, of which each draw has its own, with credible intervals.

        Args:
            q: probabilities strictly between 0 and 1, in any shape.
            level: the posterior probability between `lower` and `upper`, from 0 to 1.

        Returns:
            A named tuple like that of `density_band`. Its `median` is near `quantile`, not equal to it. Under heavy
            tails its `mean` can lie outside the interval.

        Raises:
            InputError: if the data have several columns, or `q` or `level` is out of range.
        """
        self._run.need_one_column("a quantile")
        shares, level = points.shares(q), checks.number("level", level, 0, 1)
        return _shaped(distribution.quantile_band(self._run, shares.ravel(), level), shares.shape)

    def simulate(self, size: int = 1, rng: int | np.random.Generator | None = None) -> Floats:
        """Independent, unrounded values from the predictive distribution.

        Args:
            size: how many.
            rng: a seed or a NumPy generator. With None, each call gives other values.

        Returns:
            Shape (size,), or (size, columns) if there are several. Categories are text, as in `data`.

        Raises:
            InputError: if `size` is not a whole number from 0, or `rng` is no seed.
        """
        size = checks.whole_number("size", size, 0, 1_000_000_000)
        try:
            generator = np.random.default_rng(rng)
        except (TypeError, ValueError):
            raise InputError(f"rng is {rng!r}. Give a whole number from 0, a numpy Generator, or None.") from None
        values = decoded(predictive.simulate(self._run, size, generator), self._run.levels)
        return values[:, 0] if values.shape[1] == 1 else values

    @overload
    def log_predictive(self, y: ArrayLike | Observations, *, return_se: Literal[False] = False) -> Floats: ...
    @overload
    def log_predictive(self, y: ArrayLike | Observations, *, return_se: Literal[True]) -> tuple[Floats, Floats]: ...
    def log_predictive(self, y: ArrayLike | Observations, *, return_se: bool = False) -> Floats | tuple[Floats, Floats]:
        """The log predictive density of each new observation by itself.

        Values are taken to be recorded as the data were: if those were rounded, the density is averaged over each
        value's interval. Where the data had bounds or errors, plain numbers are taken as exact, true values.

        Args:
            y: new observations, shaped as the points of `density`; or `Observations`, with errors, bounds,
                trials or exposure as the data had.
            return_se: whether to return the Monte Carlo errors too.

        Returns:
            One score for each observation; with `return_se`, the pair (scores, errors).

        Raises:
            InputError: if `y` is not finite numbers of the right shape.
        """
        rows, shape = points.records(run := points.run_for(self._run, y), y)
        scores, errors = (values.reshape(shape) for values in predictive.log_predictive(run, rows))
        return (scores, errors) if return_se else scores

    def number_of_components(self) -> Probabilities:
        """The posterior of K. In the bounded and finite models, K also counts components that hold no observation.

        Returns:
            A named tuple of `values`, their `probabilities` and the Monte Carlo errors `se`. Its `mode` is the most
            probable value.
        """
        return summary.k_probabilities(self._run)

    def number_occupied(self) -> Probabilities:
        """The posterior of the number of components from which at least one observation came.

        Returns:
            A named tuple like that of `number_of_components`.
        """
        return self._answers.occupied

    def number_of_modes(self) -> Probabilities:
        """The posterior of the number of local maxima of the density.

        They count however slight, and whether or not data lie near them. They are sought on a grid, which can miss a
        dip that is narrower than a component.

        Returns:
            A named tuple like that of `number_of_components`.

        Raises:
            InputError: if the data have several columns.
        """
        return self._answers.modes

    def clusters(self, loss: str = "vi") -> Clusters:
        """One partition of the data: that with the least posterior expected loss which a search finds.

        The search can end at a local optimum. Equal rows stay together, and there are at most 100 clusters. Where two
        clusters are about equally likely, a label is subject to Monte Carlo error; `Clusters.assign` has a clean
        border. In the classic model, a draw with very many tiny components is allocated only approximately.

        Args:
            loss: "vi", the variation of information, or "binder", the number of pairs wrongly joined or parted.

        Returns:
            The partition, with what the posterior says about each cluster. See `Clusters` for an example.

        Raises:
            InputError: if there is no such loss.
        """
        return self._answers.clusters(loss)

    def row_estimates(self) -> shrinkage.RowEstimates:
        """The shrunken estimate of what each row measures: its true value, its chance of success or its rate.

        Returns:
            A named tuple of the posterior `mean` and `sd`, each of shape (n,), or (n, columns) if there are several.

        Raises:
            InputError: if the rows have no errors, trials or exposure.
        """
        if self._run.observation_model.hidden is None:
            raise InputError("there is nothing to shrink. Row estimates need known errors, trials or exposure.")
        return shrinkage.row_estimates(self._answers.allocations)

    @overload
    def coclustering(self, rows: ArrayLike | None = None, *, return_se: Literal[False] = False) -> Floats: ...
    @overload
    def coclustering(self, rows: ArrayLike | None = None, *, return_se: Literal[True]) -> tuple[Floats, Floats]: ...
    def coclustering(self, rows: ArrayLike | None = None, *, return_se: bool = False) -> Floats | tuple[Floats, Floats]:
        """The probability that two observations share a component.

        With counts it is for one observation from each row. List a row twice for two of its own.

        Args:
            rows: positions in `data`, or a mask of it. By default all.
            return_se: whether to return the Monte Carlo errors too.

        Returns:
            A symmetric matrix over those rows; with `return_se`, the pair (matrix, errors).

        Raises:
            InputError: if `rows` are not in the data, or are left out for over 10,000 observations.
        """
        chosen = points.rows(self._run, rows)
        shares, errors = members.coclustering(self._answers.allocations, chosen)
        return (shares, errors) if return_se else shares

    def leave_one_out(self, *, refit: int = 0, cores: int | None = None) -> LeaveOneOut:
        """How well each observation is predicted from the rest, by importance weights.

        The score of an observation that has a component to itself is too high, possibly by many units. Such scores are
        marked as unreliable, by a test that can miss them in tiny samples. With many columns most are unreliable: use
        `log_predictive` on rows that were held out.

        Args:
            refit: up to so many unreliable scores, the worst first, are replaced by sampling again without them.
                Each costs a run.
            cores: for those runs, as in `sample`.

        Returns:
            The scores, their total and their errors. See `LeaveOneOut` for an example.

        Raises:
            InputError: if `refit` is not a whole number from 0.
        """
        if not checks.whole_number("refit", refit, 0, 1_000_000):
            return self._answers.leave_one_out
        from dpsampler.pipeline.refitting import refitted

        return refitted(self._run, self._answers.leave_one_out, refit, cores)

    def state(self, index: int, *, sticks: int | None = None) -> State:
        """All that was integrated out of one draw, drawn back: α, the slots, the allocations and the measure G.

        It is the same each time, and the states of independent draws are independent. No sampler but the paper's own
        cuts G short, so the G returned is within `atom_weights[-1]` of the whole one in total variation. In the
        classic model, a draw with very many tiny clusters is allocated only approximately. Counts are written out, up
        to a million.

        Args:
            index: which draw, from 0, or from the end if negative.
            sticks: how many atoms of G to give at least. By default, enough to bring `truncation_bound` within the
                run's tolerance. More sticks extend the same G.

        Returns:
            The draw in the paper's terms. See `State` for an example.

        Raises:
            InputError: if the model has no random measure, or `index` or `sticks` is out of range.
        """
        return full_state(self._run, index, sticks=sticks)

    def summary(self, *, details: bool = False, loss: str = "vi") -> str:
        """The text that the command line prints: the model, the posterior of K and the verdict.

        For several columns it also has the main clusters, with tiny ones of outliers set apart.

        Args:
            details: whether to add what `--details` does, such as the clusters and the leave-one-out check.
            loss: for the clusters, as in `clusters`.

        Returns:
            Lines of text, ready to print.

        Raises:
            InputError: if clusters are to be shown and there is no such loss.
        """
        more = details_text(self._answers, loss) if details else ""
        return summary.as_text(self._run, more, overview.lines(self._answers, loss))

    def report(self, path: StrPath, *, loss: str = "vi") -> None:
        """Write the PDF report.

        For a table, clusters are drawn on Fisher's linear discriminants. A row is uncertain if its cluster has under
        90%, and outlying if its cluster is tiny or it fails Wilks's test, at 5% over the whole table. Outliers can mask
        each other. These pages describe the partition and test nothing: clusters that differ only in spread look
        alike, and fitted axes widen the gaps, visibly so with under ten rows a column.

        Args:
            path: the file, which is replaced if it exists.
            loss: for the report's clusters, as in `clusters`.

        Raises:
            InputError: if the file cannot be written, or there is no such loss.
        """
        from dpsampler.report.document import write_report

        write_report(self._run, path, self._answers, loss)

    def save(self, path: StrPath) -> None:
        """Write the run to a file, which is replaced if it exists.

        Args:
            path: its ending gives the format. `.npz` holds the whole run, and `load` opens it. `.csv` has a row for
                each component of each draw: `draw`, `k`, `alpha`, `component`, `weight`, the kernel's parameters and
                `variable`, the data's name. `.nc` opens with `arviz.from_netcdf`, and needs the `netcdf` extra. In it
                iid draws are one chain, and components are padded as in `weights` and `parameters`. It has a log
                likelihood for `arviz.loo` up to 5,000,000 draws × rows, unless the rows have counts.

        Raises:
            InputError: if the ending is none of these, or the file cannot be written.
        """
        writer_for(path)(self._run, path)

    @cached_property
    def _parameters(self) -> dict[str, Floats]:
        named = self._run.kernel.parameters(self._run.outcome.draws.table[:, 1:])
        return {name: self._padded(values, np.nan) for name, values in named.items()}

    def _padded(self, values: Floats, filler: float) -> Floats:
        return frozen(padded(values, self.k, self.k.max(), filler))


def _shaped(band: Band, shape: tuple[int, ...]) -> Band:
    return Band(*(values.reshape(shape) for values in band))
