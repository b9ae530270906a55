"""A mixed table, or one with gaps, as a plain table of its numbers: for the plots and distances that need one."""

from dataclasses import replace

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.model.kernels.tables.mixed import Mixed
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.observation.base import ExactValues
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.run import Run
from dpsampler.posterior.separation import filled


def has_several_numbers(run: Run) -> bool:
    return isinstance(run.kernel, Mixed) and run.kernel.n_numbers > 1


def numbers_of(run: Run, clusters: Clusters) -> Floats:
    """The numeric columns, with its cluster's mean in each missing cell."""
    return filled(run.data[:, np.array([not each for each in run.levels])], clusters.labels)


def numeric_run(run: Run, numbers: Floats) -> Run:
    """The same draws, less their categories, beside those `numbers`. They are not that table's own posterior."""
    kernel, draws = run.kernel, run.outcome.draws
    assert isinstance(kernel, Mixed)
    names = tuple(name for name, is_number in zip(run.columns, kernel.numeric, strict=True) if is_number)
    table = np.ascontiguousarray(draws.table[:, : 1 + kernel.normal.n_parameters])
    return replace(
        run,
        observations=replace(run.observations, values=numbers, names=names, levels=()),
        observation_model=ExactValues(kernel.normal),
        outcome=replace(run.outcome, draws=Mixtures(draws.k, table)),
    )
