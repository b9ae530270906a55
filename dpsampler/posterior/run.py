"""Everything that is known about one run. Summaries, files and reports are functions of this."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dpsampler._version import __version__
from dpsampler.arrays import Floats, Ints
from dpsampler.errors import InputError
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.spec import Model
from dpsampler.model.weights.base import Weights
from dpsampler.runtime.chunks import seed_of
from dpsampler.samplers.base import Outcome, Request

_NEGLIGIBLE = 1e-5
_MOST_NEW = 48


@dataclass(frozen=True, eq=False)
class Run:
    data: Floats  # (n, columns), in the order given.
    columns: tuple[str, ...]
    model: Model  # With nothing left open.
    kernel: BaseKernel
    weights: Weights
    request: Request
    outcome: Outcome
    alpha: Floats | None  # One for each draw, where the model has an α.
    stages: dict[str, dict[str, float | bool]]
    title: str = ""  # What to call the data.
    command: str = ""  # The command line, where there was one.
    version: str = field(default=__version__)
    kept: NDArray[np.bool_] | None = None  # For each row of the input, whether it is in `data`.
    lines: Ints | None = None  # For each row of `data`, its line in the input.

    @property
    def count(self) -> int:
        """The number of draws."""
        return len(self.outcome.draws.k)

    @cached_property
    def distinct(self) -> tuple[Floats, Ints]:
        """The distinct rows of the data, sorted, and for each observation which of them it is."""
        if self.data.shape[1] == 1:
            values, which = np.unique(self.data[:, 0], return_inverse=True)
            return values[:, None], which
        values, which = np.unique(self.data, axis=0, return_inverse=True)
        return values, which.ravel()

    def thinned(self, most: int) -> "Run":
        """With no more than `most` draws: the first if they are iid, else evenly spaced ones."""
        if self.count <= most:
            return self
        return self.selected(np.arange(most) if self.outcome.iid else np.arange(most) * self.count // most)

    def selected(self, chosen: Ints) -> "Run":
        """With only those draws."""
        outcome = replace(self.outcome, draws=self.outcome.draws.take(chosen))
        return replace(self, outcome=outcome, alpha=None if self.alpha is None else self.alpha[chosen])

    def need_one_column(self, what: str) -> None:
        if self.data.shape[1] > 1:
            raise InputError(f"{what} needs one column, and this run has {self.data.shape[1]}. Fit a column by itself.")

    def rng(self, *purpose: int | str) -> np.random.Generator:
        """Random numbers for what is drawn after the fact, so that it comes out the same every time."""
        return np.random.default_rng(seed_of(self.request.root, "afterwards", *purpose))

    def measures(self, start: int, stop: int) -> Mixtures:
        """For those draws, the mixtures from which a new observation would come.

        They are the draws themselves, unless a new observation can open a new component. Then G's unseen
        mass is broken into sticks, with atoms from the base measure. The last stick takes all that is left,
        so the mean density is exact. A draw's own components come first, in their order.
        """
        chosen = np.arange(start, min(stop, len(self.outcome.draws.k)))
        draws = self.outcome.draws.take(chosen)
        if self.alpha is None or self._unseen is None:
            return draws
        rng, parts, order = self.rng("new components", start), [], []
        for members, rows in draws.groups():
            alpha, unseen = self.alpha[chosen[members], None], self._unseen[chosen[members], None]
            decay = np.cumsum(rng.exponential(size=(len(members), _MOST_NEW - 1)), axis=1)
            left = unseen * np.exp(-decay / np.maximum(alpha, 1e-9))
            left = np.hstack([unseen, np.where(left > _NEGLIGIBLE, left, 0.0), 0 * unseen])
            atoms = self.kernel.draw_prior(rng, rows[..., 1:], _MOST_NEW)
            rows[..., 0] *= 1 - unseen
            rows = np.concatenate([rows, np.dstack([-np.diff(left), atoms])], axis=1)
            held = (rows[..., 0] > 0) | (np.arange(rows.shape[1]) < rows.shape[1] - _MOST_NEW)
            parts.append(Mixtures(held.sum(axis=1), rows[held]))
            order.append(members)
        return Mixtures.join(parts).take(np.argsort(np.concatenate(order)))

    @cached_property
    def _unseen(self) -> Floats | None:
        return None if self.alpha is None else self.weights.unseen_mass(self.alpha, self.rng("unseen mass"))
