"""The kernel for a table with categories or gaps."""

from collections.abc import Collection, Mapping
from dataclasses import asdict

import numpy as np

from dpsampler.data.observations import Observations
from dpsampler.data.wording import counted, quoted
from dpsampler.errors import InputError
from dpsampler.model import screening
from dpsampler.model.kernels.base import FURTHEST
from dpsampler.model.kernels.multivariate.kernel import MOST_COLUMNS, MultivariateNormal
from dpsampler.model.kernels.multivariate.learnt import LearntNormal
from dpsampler.model.kernels.settings import Prior, complete, parse_prior
from dpsampler.model.kernels.tables.base import TableKernel
from dpsampler.model.kernels.tables.categorical import Categorical
from dpsampler.model.kernels.tables.mixed import Mixed
from dpsampler.model.observation.gaps import MOST_NUMBERS

_CONCENTRATIONS = (0.05, 1e6)  # Of a. Below that, draws of the log odds would underflow.


def kernel_for(
    family: Collection[type], prior: Prior, observations: Observations, resolution: float | None
) -> TableKernel:
    """`family` has the base measures of the model's kernel."""
    if unused := sorted(observations.row_columns.keys() - {"counts"}):
        raise InputError(
            f"categories and missing cells cannot be combined with --{unused[0]}. Leave out one or the other."
        )
    if Categorical in family:
        return _latent_classes(observations, parse_prior(prior)[1], resolution)
    if Mixed not in family:
        what, fix = ("categories", "") if any(observations.levels) else ("missing cells", ", or drop such rows")
        raise InputError(f"this kernel cannot take {what}. Use the normal kernel, or the categorical one{fix}.")
    return _mixed(observations, *parse_prior(prior), resolution)


def _mixed(
    observations: Observations, name: str | None, settings: Mapping[str, float], resolution: float | None
) -> Mixed:
    """The normal's prior is chosen as it would be for the complete rows of the numbers alone."""
    numeric = np.array([not levels for levels in observations.levels] or [True] * len(observations.names))
    if not numeric.any():
        raise InputError("every column holds categories. Give --kernel categorical, or in Python Model(kernel=...).")
    if name not in (None, Mixed.name, LearntNormal.name, MultivariateNormal.name) or not all(
        map(Mixed.knows, settings)
    ):
        raise InputError(
            "this prior cannot take categories or missing cells. Leave it out, or use learnt or wishart, with a=... "
            "for the categories."
        )
    if "a" in settings and not any(observations.levels):
        raise InputError("the prior's a is for categories, and these columns have none. Leave it out.")
    numbers, own = observations.values[:, numeric], {key: value for key, value in settings.items() if key != "a"}
    names = [name for name, is_number in zip(observations.names, numeric, strict=True) if is_number]
    missing = np.isnan(numbers)
    whole, conjugate = ~missing.any(axis=1), bool((missing.all(axis=1) == missing.any(axis=1)).all())
    _check_size(len(names), int(whole.sum()), len(numbers), conjugate)
    places = screening.Places(observations.unit, observations.lines[whole])
    if not np.nanmax(np.abs(numbers)) < 1e100 or any(0 < span < 1e-100 for span in np.ptp(numbers[whole], axis=0)):
        raise InputError("the data's size is beyond 1e100, or their range below 1e-100. Change their units.")
    screening.check_columns(numbers[whole], names)
    learnt = name == LearntNormal.name or (name != MultivariateNormal.name and not own)
    normal = (LearntNormal if learnt else MultivariateNormal).for_data(numbers[whole], own, resolution)
    normal = MultivariateNormal(**asdict(normal))
    too_far = normal.too_far(numbers[whole])
    screening.refuse_outliers(numbers[whole], too_far, names, places)
    if too_far.any() or np.nanmax(np.abs(normal.standardized(numbers)[0])) > FURTHEST:
        raise InputError("the data lie over 1e12 prior widths from the prior's centre. Check the prior's units.")
    categories = _categories(observations, {key: settings[key] for key in settings.keys() - own.keys()})
    return Mixed(normal, categories, tuple(numeric.tolist()), learnt, conjugate)


def _check_size(columns: int, whole_rows: int, rows: int, conjugate: bool) -> None:
    if columns > (most := MOST_COLUMNS if conjugate else MOST_NUMBERS):
        why = "" if conjugate else " where rows lack some of them"
        raise InputError(f"there are {columns} columns of numbers, and the most is {most}{why}. Leave some out.")
    if whole_rows <= columns and whole_rows < rows:
        raise InputError(
            f"the prior is fitted to the rows that have all {counted(columns, 'number')}, and {whole_rows} are too "
            "few. Leave out the columns with the most gaps."
        )


def _latent_classes(observations: Observations, settings: Mapping[str, float], resolution: float | None) -> Categorical:
    if resolution:
        raise InputError("categories are not rounded. Leave out the resolution.")
    levels = observations.levels or ((),) * len(observations.names)
    if numeric := [name for name, each in zip(observations.names, levels, strict=True) if not each]:
        raise InputError(
            f"the categorical kernel takes only categories, and column {quoted(numeric[0])} was read as numbers. Name "
            "it as categorical too, or use the normal kernel for a mixed table."
        )
    if sum(len(each) > 1 for each in levels) < 2:
        raise InputError(
            "classes show only in how categories go together, so at least two columns must each have two levels or "
            "more. Give more columns."
        )
    return _categories(observations, settings)


def _categories(observations: Observations, settings: Mapping[str, float]) -> Categorical:
    """Of the columns that have levels."""
    names = tuple(name for name, each in zip(observations.names, observations.levels, strict=False) if each)
    a = complete(settings, {"a": 1.0}, a=_CONCENTRATIONS)["a"]
    return Categorical(names, tuple(filter(None, observations.levels)), a)
