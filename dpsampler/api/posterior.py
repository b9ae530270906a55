"""The public face of a run."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpsampler import checks
from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.errors import InputError
from dpsampler.model.spec import Model
from dpsampler.posterior import density, distribution, members, points, predictive, summary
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

_PUBLIC_ARRAYS = ("exact_k", "log_likelihood", "tour_frequencies")  # The method's other arrays serve the report alone.


class Posterior:
    """Draws from the posterior of a mixture, as `sample` and `load` return them. Its arrays are read-only."""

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
        """The observations used: shape (n,), or (n, columns) if there are several."""
        data = self._run.data
        return frozen(data[:, 0] if data.shape[1] == 1 else data)

    @property
    def kept(self) -> NDArray[np.bool_]:
        """For each row of the input, whether it is in `data`; False where a value was missing."""
        return frozen(np.ones(len(self._run.data), bool) if self._run.kept is None else self._run.kept)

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
        """The concentration α of each draw, where the model has one."""
        return None if self._run.alpha is None else frozen(self._run.alpha)

    @cached_property
    def weights(self) -> Floats:
        """Shape (draws, largest K). A draw's components are sorted by location, and zeros follow them."""
        return self._padded(self._run.outcome.draws.table[:, 0], 0.0)

    @property
    def parameters(self) -> Mapping[str, Floats]:
        """The components' parameters by name, such as "mean" and "sd": like `weights`, but padded with NaN."""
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
        """Figures on how the sampler worked, by name. Which there are depends on the method: see docs/python.md."""
        known = self._run.outcome.diagnostics
        figures = {name: value.item() for name, value in known.items() if value.ndim == 0}
        arrays = {name: frozen(known[name]) for name in _PUBLIC_ARRAYS if name in known}
        stages = {name: MappingProxyType(stage) for name, stage in self._run.stages.items()}
        return MappingProxyType(figures | arrays | {"stages": MappingProxyType(stages)})

    @property
    def tv_error(self) -> float | None:
        """An estimated upper limit on the total variation distance from a draw's law to the posterior."""
        return self._run.outcome.tv_error

    @property
    def log_evidence(self) -> float | None:
        """The log marginal likelihood of the data."""
        return self._run.outcome.log_evidence

    @property
    def log_evidence_se(self) -> float | None:
        """Its standard error."""
        return self._run.outcome.log_evidence_se

    def density(self, x: ArrayLike) -> Floats:
        """The posterior mean of the density at each point of `x`: the predictive density."""
        rows, shape = points.points(self._run, x)
        return density.mean(self._run, rows).reshape(shape)

    def density_band(self, x: ArrayLike, level: float = 0.95, *, simultaneous: bool = False) -> Band:
        """The density's posterior `mean`, `median` and `sd`, and a credible band from `lower` to `upper`.

        The band holds the density with probability `level` at each point, or if `simultaneous`, at all at once.
        """
        rows, shape = points.points(self._run, x)
        band = density.simultaneous_band if simultaneous else density.band
        return _shaped(band(self._run, rows, checks.number("level", level, 0, 1)), shape)

    def density_draws(self, x: ArrayLike) -> Floats:
        """The density of every draw: shape (draws, points)."""
        rows, shape = points.points(self._run, x)
        return density.table(self._run, rows).reshape(len(self), *shape)

    def cdf(self, x: ArrayLike) -> Floats:
        """The predictive probability of a value up to each point of `x`."""
        self._run.need_one_column("the distribution function")
        rows, shape = points.points(self._run, x, between=True)
        return density.mean(self._run, rows, distribution.cdfs).reshape(shape)

    def cdf_band(self, x: ArrayLike, level: float = 0.95) -> Band:
        """Like `density_band`, for the share of the population up to each point."""
        self._run.need_one_column("the distribution function")
        rows, shape = points.points(self._run, x, between=True)
        return _shaped(density.band(self._run, rows, checks.number("level", level, 0, 1), distribution.cdfs), shape)

    def quantile(self, q: ArrayLike) -> Floats:
        """The quantiles of a new observation: the inverse of `cdf`."""
        self._run.need_one_column("a quantile")
        shares = points.shares(q)
        return distribution.quantiles(self._run, shares.ravel()).reshape(shares.shape)

    def quantile_band(self, q: ArrayLike, level: float = 0.95) -> Band:
        """Like `density_band`, for the population's quantiles. Their `median` is near `quantile`, not equal to it."""
        self._run.need_one_column("a quantile")
        shares, level = points.shares(q), checks.number("level", level, 0, 1)
        return _shaped(distribution.quantile_band(self._run, shares.ravel(), level), shares.shape)

    def simulate(self, size: int = 1, rng: int | np.random.Generator | None = None) -> Floats:
        """Independent, unrounded values from the predictive distribution, shaped like `data`."""
        size = checks.whole_number("size", size, 0, 1_000_000_000)
        try:
            generator = np.random.default_rng(rng)
        except (TypeError, ValueError):
            raise InputError(f"rng is {rng!r}. Give a whole number from 0, a numpy Generator, or None.") from None
        values = predictive.simulate(self._run, size, generator)
        return values[:, 0] if values.shape[1] == 1 else values

    @overload
    def log_predictive(self, y: ArrayLike, *, return_se: Literal[False] = False) -> Floats: ...
    @overload
    def log_predictive(self, y: ArrayLike, *, return_se: Literal[True]) -> tuple[Floats, Floats]: ...
    def log_predictive(self, y: ArrayLike, *, return_se: bool = False) -> Floats | tuple[Floats, Floats]:
        """The log predictive density of each new observation, recorded as the data were; and its Monte Carlo error."""
        rows, shape = points.points(self._run, y)
        scores, errors = (values.reshape(shape) for values in predictive.log_predictive(self._run, rows))
        return (scores, errors) if return_se else scores

    def number_of_components(self) -> Probabilities:
        """The posterior of K."""
        return summary.k_probabilities(self._run)

    def number_occupied(self) -> Probabilities:
        """The posterior of the number of components from which at least one observation came."""
        return self._answers.occupied

    def number_of_modes(self) -> Probabilities:
        """The posterior of the number of local maxima of the density."""
        return self._answers.modes

    def clusters(self, loss: str = "vi") -> Clusters:
        """The partition with the least expected variation of information ("vi") or Binder's loss ("binder")."""
        return self._answers.clusters(loss)

    @overload
    def coclustering(self, rows: ArrayLike | None = None, *, return_se: Literal[False] = False) -> Floats: ...
    @overload
    def coclustering(self, rows: ArrayLike | None = None, *, return_se: Literal[True]) -> tuple[Floats, Floats]: ...
    def coclustering(self, rows: ArrayLike | None = None, *, return_se: bool = False) -> Floats | tuple[Floats, Floats]:
        """The probability that two observations share a component, for all pairs of `rows` of `data` (default: all)."""
        chosen = points.rows(self._run, rows)
        shares, errors = members.coclustering(self._answers.allocations, chosen)
        return (shares, errors) if return_se else shares

    def leave_one_out(self, *, refit: int = 0, cores: int | None = None) -> LeaveOneOut:
        """How well each observation is predicted from the rest.

        Args:
            refit: up to so many unreliable scores, the worst first, are replaced by sampling again without them.
            cores: for those runs, as in `sample`.
        """
        if not checks.whole_number("refit", refit, 0, 1_000_000):
            return self._answers.leave_one_out
        from dpsampler.pipeline.refitting import refitted

        return refitted(self._run, self._answers.leave_one_out, refit, cores)

    def state(self, index: int, *, sticks: int | None = None) -> State:
        """All that was integrated out of one draw, drawn back: α, the slots, the allocations and the measure G.

        `sticks` is how many atoms of G to give at least; by default, enough for Theorem 1 at the run's tolerance.
        """
        return full_state(self._run, index, sticks=sticks)

    def summary(self, *, details: bool = False, loss: str = "vi") -> str:
        """The text that the command line prints, with or without `--details`."""
        return summary.as_text(self._run, details_text(self._answers, loss) if details else "")

    def report(self, path: StrPath, *, loss: str = "vi") -> None:
        """Write the PDF report."""
        from dpsampler.report.document import write_report

        write_report(self._run, path, self._answers, loss)

    def save(self, path: StrPath) -> None:
        """Write the whole run to a `.npz` file, which `load` opens, or the draws to a `.csv` or `.nc` file."""
        writer_for(path)(self._run, path)

    @cached_property
    def _parameters(self) -> dict[str, Floats]:
        named = self._run.kernel.parameters(self._run.outcome.draws.table[:, 1:])
        return {name: self._padded(values, np.nan) for name, values in named.items()}

    def _padded(self, values: Floats, filler: float) -> Floats:
        return frozen(padded(values, self.k, self.k.max(), filler))


def _shaped(band: Band, shape: tuple[int, ...]) -> Band:
    return Band(*(values.reshape(shape) for values in band))
