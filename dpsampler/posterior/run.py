"""Everything that is known about one run. Summaries, files and reports are functions of this."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dpsampler._version import __version__
from dpsampler.arrays import Floats, Ints
from dpsampler.data.levels import Levels
from dpsampler.data.observations import Observations
from dpsampler.errors import InputError
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.observation.base import ObservationModel
from dpsampler.model.observation.rates import varies_in_size
from dpsampler.model.spec import Model
from dpsampler.model.weights.base import Weights
from dpsampler.runtime.chunks import seed_of
from dpsampler.samplers.base import Outcome, Request

# A draw's unseen mass is shared among so many components: the most that have `_NEW_PARAMETERS` between them. The mean
# density is the same with any number, and in many columns each is dear and adds next to nothing at any point.
_LEAST_NEW, _MOST_NEW, _NEW_PARAMETERS = 2, 48, 240


@dataclass(frozen=True, eq=False)
class Run:
    observations: Observations
    model: Model  # With nothing left open.
    observation_model: ObservationModel
    weights: Weights
    request: Request
    outcome: Outcome
    alpha: Floats | None  # One for each draw, where the model has an α.
    stages: dict[str, dict[str, float | bool]]
    title: str = ""  # What to call the data.
    command: str = ""  # The command line, where there was one.
    version: str = field(default=__version__)
    interrupted: bool = False  # Whether these are only the draws that Ctrl-C left. Such a run is never saved.

    @property
    def data(self) -> Floats:
        """The values (n, columns), in the order given."""
        return self.observations.values

    @property
    def counts(self) -> Floats:
        """How many observations each row stands for."""
        return self.observations.repeats

    @cached_property
    def written(self) -> Floats:
        """The values with any counts written out, or in proportion if they are many: for axes, grids and ticks."""
        return self.observations.expanded().values

    @property
    def columns(self) -> tuple[str, ...]:
        return self.observations.names

    @property
    def levels(self) -> tuple[Levels, ...]:
        """For each column its categories, and none if it holds numbers."""
        return self.observations.levels or ((),) * len(self.columns)

    @property
    def has_density(self) -> bool:
        """Whether the values are one column that shares a distribution."""
        return self.data.shape[1] == 1 and not varies_in_size(self.observation_model)

    @property
    def records(self) -> Floats:
        """All that the observation model reads of each row."""
        return self.observation_model.records(self.observations)

    @property
    def kernel(self) -> BaseKernel:
        return self.observation_model.kernel

    @property
    def count(self) -> int:
        """The number of draws."""
        return len(self.outcome.draws.k)

    @cached_property
    def distinct(self) -> tuple[Floats, Ints]:
        """The distinct `records`, sorted, and for each observation which of them it is."""
        if self.records.shape[1] == 1:
            values, which = np.unique(self.records[:, 0], return_inverse=True)
            return values[:, None], which
        values, which = np.unique(self.records, axis=0, return_inverse=True)
        return values, which.ravel()

    def thinned(self, most: int) -> "Run":
        """With no more than `most` draws: the first if they are iid, else evenly spaced ones."""
        if self.count <= most:
            return self
        if not self.outcome.iid:
            return self.selected(np.arange(most) * self.count // most)
        outcome = replace(self.outcome, draws=self.outcome.draws.head(most))
        return replace(self, outcome=outcome, alpha=None if self.alpha is None else self.alpha[:most])

    def selected(self, chosen: Ints) -> "Run":
        """With only those draws."""
        outcome = replace(self.outcome, draws=self.outcome.draws.take(chosen))
        return replace(self, outcome=outcome, alpha=None if self.alpha is None else self.alpha[chosen])

    def need_one_column(self, what: str) -> None:
        if self.data.shape[1] > 1:
            raise InputError(f"{what} needs one column, and this run has {self.data.shape[1]}. Fit a column by itself.")
        self.need_one_size(what)

    def need_one_size(self, what: str) -> None:
        if varies_in_size(self.observation_model):
            (role,) = self.observation_model.reads - {"counts"}
            raise InputError(
                f"{what} would depend on the {role}, which each row has for itself. Use row_estimates or parameters, "
                f"or log_predictive with dpsampler.Observations(values, {role}=...)."
            )

    def rng(self, *purpose: int | str) -> np.random.Generator:
        """Random numbers for what is drawn after the fact, so that it comes out the same every time."""
        return np.random.default_rng(seed_of(self.request.root, "afterwards", *purpose))

    def measures(self, start: int, stop: int) -> Mixtures:
        """For those draws, the mixtures from which a new observation would come.

        They are the draws themselves, unless the prior on the weights lets a new observation open a new component.
        Its unseen mass then goes to atoms from the base measure. A draw's own components come first, in their order.
        """
        chosen = np.arange(start, min(stop, len(self.outcome.draws.k)))
        k, table = self.outcome.draws
        draws = Mixtures(k[start:stop], table[k[:start].sum() : k[:stop].sum()])
        if self.alpha is None or self._unseen is None:
            return draws
        new = int(np.clip(_NEW_PARAMETERS // self.kernel.n_parameters, _LEAST_NEW, _MOST_NEW))
        rng, parts, order = self.rng("new components", start), [], []
        for members, rows in draws.groups():
            unseen = self._unseen[chosen[members]]
            weights = self.weights.break_unseen(self.alpha[chosen[members]], unseen, new, rng)
            atoms = self.kernel.draw_prior(rng, rows[..., 1:], new)
            rows[..., 0] *= 1 - unseen[:, None]
            rows = np.concatenate([rows, np.dstack([weights, atoms])], axis=1)
            held = (rows[..., 0] > 0) | (np.arange(rows.shape[1]) < rows.shape[1] - new)
            parts.append(Mixtures(held.sum(axis=1), rows[held]))
            order.append(members)
        return Mixtures.join(parts).take(np.argsort(np.concatenate(order)))

    @cached_property
    def _unseen(self) -> Floats | None:
        return self.weights.unseen_mass(self.alpha, self.rng("unseen mass"))
