"""The data and the model that the arguments name."""

import os
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path

from dpsampler import checks, datasets
from dpsampler.checks import is_stated
from dpsampler.data import Observations, as_observations, read_observations
from dpsampler.data.all_columns import AllColumns
from dpsampler.data.category_flags import CategoryFlags
from dpsampler.data.row_flags import RowFlags
from dpsampler.errors import InputError
from dpsampler.model.kernels.settings import parse_prior
from dpsampler.model.registry import reads_categories
from dpsampler.model.spec import Model
from dpsampler.pipeline.sampling import checked_request
from dpsampler.runtime.cache import default_folder
from dpsampler.samplers import COMMAND_BUDGET, METHODS
from dpsampler.samplers.base import Request

_READING = ("column", "all_columns", "drop", "decimal", "encoding", "sheet", "header", "na", "duration")
_COMPRESSED = (".gz", ".bz2", ".xz", ".zip")


@dataclass(frozen=True)
class Inputs:
    name: str  # For naming files.
    title: str
    observations: Observations
    model: Model
    path: str | None  # The file that was read, which nothing may overwrite.


def read_inputs(options: Namespace) -> Inputs:
    source = options.data
    given = {field.name: value for field in fields(Model) if (value := getattr(options, field.name)) is not None}
    _check_relevant(given)
    if source in datasets.names():
        if any(getattr(options, flag) for flag in (*_READING, *RowFlags._fields, "categorical", "missing")):
            raise InputError(f"{source} is a built-in data set, with nothing to read. For a file, write ./{source}.")
        observations = replace(as_observations(datasets.load(source)), names=(datasets.info(source)["label"],))
        return Inputs(source, source, observations, _paper_model(source, given), None)
    if source != "-" and not os.path.lexists(source) and not {".", "/", os.sep} & set(source):
        raise InputError(
            f"there is no data set or file {source!r}. {checks.suggestion(source, datasets.names())}"
            f"The built-in data sets are {', '.join(datasets.names())}."
        )
    model = Model(**given)
    header = None if options.header is None else options.header == "yes"
    only_categories = reads_categories(model.kernel)
    all_columns = AllColumns(options.drop, numeric=not only_categories)
    observations = read_observations(
        source,
        options.column,
        decimal=options.decimal,
        encoding=options.encoding,
        sheet=options.sheet,
        header=header,
        na=options.na,
        duration=options.duration,
        all_columns=all_columns if options.all_columns or options.drop else None,
        rows=RowFlags(*(getattr(options, flag) for flag in RowFlags._fields)),
        categories=CategoryFlags(options.categorical, only_categories, options.missing == "keep"),
    )
    if source == "-":
        return Inputs("stdin", "standard input", observations, model, "/dev/stdin")
    path = Path(source)
    stem = Path(path.stem).stem if path.suffix.lower() in _COMPRESSED else path.stem
    return Inputs(stem, path.name, observations, model, source)


def _check_relevant(given: dict[str, object]) -> None:
    if given.get("kind") == "classic" and {"components", "concentration"} & set(given):
        raise InputError("the classic model has no slots. Leave out --components and --concentration.")
    if given.get("kind") == "finite" and "alpha" in given:
        raise InputError("the finite model has no alpha. Leave out --alpha.")
    if given.get("weights") == "equal" and "concentration" in given:
        raise InputError("equal weights have no concentration. Use --weights dirichlet, or leave it out.")


def _paper_model(name: str, given: dict[str, object]) -> Model:
    """What was given, and the paper's choice for the rest, wherever that applies."""
    model, paper = Model(**given), datasets.model(name)  # type: ignore[arg-type]
    if "components" not in given:
        model = replace(model, components=paper.components)
    if model.kind == paper.kind and model.weights is None and "concentration" not in given:
        model = replace(model, weights=paper.weights)
    (prior, settings), constants = parse_prior(model.prior), parse_prior(paper.prior)[1]
    if model.kernel == paper.kernel and prior in (None, "conjugate") and set(settings) <= set(constants):
        model = replace(model, prior=constants | settings)
    return model


def cache_folder(options: Namespace) -> Path | None:
    if getattr(options, "no_cache", False):
        return None
    return Path(options.cache_dir) if options.cache_dir else default_folder()


def request_for(method: str, options: Namespace, own: Mapping[str, float], budget: float | None) -> Request:
    """With no `budget` stated, a method that can keep to one gets the default, unless other flags set the work."""
    settings = options.draws, options.tolerance, options.effort
    if budget is None and method in METHODS and METHODS[method].budgeted and not any(map(is_stated, settings)):
        budget = COMMAND_BUDGET
    return checked_request(method, options.draws, options.seed, options.tolerance, options.effort, own, budget)
