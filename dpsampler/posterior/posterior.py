"""The public face of a run."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from dpsampler import checks
from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.errors import InputError
from dpsampler.files import StrPath
from dpsampler.model.spec import Model
from dpsampler.posterior import density, summary
from dpsampler.posterior.density import Band
from dpsampler.posterior.exports import writer_for
from dpsampler.posterior.run import Run


class Posterior:
    """Draws from the posterior of a mixture, as `sample` and `load` return them. Its arrays are read-only."""

    def __init__(self, run: Run) -> None:
        self._run = run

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
        points, shape = self._points(x)
        return density.mean(self._run, points).reshape(shape)

    def density_band(self, x: ArrayLike, level: float = 0.95) -> Band:
        """The density's posterior `mean` and `sd`, and a pointwise credible band from `lower` to `upper`."""
        points, shape = self._points(x)
        band = density.band(self._run, points, checks.number("level", level, 0, 1))
        return Band(*(values.reshape(shape) for values in band))

    def density_draws(self, x: ArrayLike) -> Floats:
        """The density of every draw: shape (draws, points)."""
        points, shape = self._points(x)
        return np.concatenate(list(density.blocks(self._run, points))).reshape(len(self), *shape)

    def summary(self) -> str:
        """The text that the command line prints."""
        return summary.as_text(self._run)

    def report(self, path: StrPath) -> None:
        """Write the PDF report."""
        from dpsampler.report.document import write_report

        write_report(self._run, path)

    def save(self, path: StrPath) -> None:
        """Write the whole run to a `.npz` file, which `load` opens, or the draws to a `.csv` file."""
        writer_for(path)(self._run, path)

    @cached_property
    def _parameters(self) -> dict[str, Floats]:
        named = self._run.kernel.parameters(self._run.outcome.draws.table[:, 1:])
        return {name: self._padded(values, np.nan) for name, values in named.items()}

    def _padded(self, values: Floats, filler: float) -> Floats:
        padded = np.full((len(self), self.k.max(), *values.shape[1:]), filler)
        padded[np.arange(self.k.max()) < self.k[:, None]] = values
        return frozen(padded)

    def _points(self, x: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        """`x` as rows of points, and the shape of a result with one value for each."""
        columns = self._run.data.shape[1]
        try:
            points = np.asarray(x, dtype=float)
        except (TypeError, ValueError):
            raise InputError("the points are not all numbers. Give a number or an array of them.") from None
        if not np.isfinite(points).all():
            raise InputError("the points include NaN or an infinity. Give finite numbers.")
        if columns > 1 and points.shape[-1:] != (columns,):
            raise InputError(f"the points have shape {points.shape}. Give {columns} numbers for each.")
        return points.reshape(-1, columns), points.shape if columns == 1 else points.shape[:-1]
