"""Running each method in turn, and keeping the reason of any that gives no draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from dpsampler import checks
from dpsampler.arrays import Floats
from dpsampler.comparison import traces
from dpsampler.data import Observations
from dpsampler.errors import HopelessError, InputError
from dpsampler.model.spec import Model
from dpsampler.pipeline.sampling import prepare, run_sampler
from dpsampler.posterior import density
from dpsampler.posterior.density import Curves
from dpsampler.posterior.run import Run
from dpsampler.runtime.files import StrPath
from dpsampler.runtime.progress import Progress
from dpsampler.samplers import METHODS
from dpsampler.samplers.base import Request
from dpsampler.samplers.published import paper


class Failure(NamedTuple):
    status: str  # "hopeless", or "refused" if the method does not take this problem or these options.
    reason: str


@dataclass(frozen=True, eq=False)
class Comparison:
    title: str
    n: int
    model: Model  # With nothing left open.
    results: dict[str, Run | Failure]  # By method, in the order asked for.
    printed: dict[str, dict[int, float]]  # The paper's P(K), if the problem is one of its own.

    @property
    def runs(self) -> dict[str, Run]:
        return {method: result for method, result in self.results.items() if isinstance(result, Run)}

    @cached_property
    def curves(self) -> dict[str, Curves]:
        """Each run's density, on the grid of the first; nothing if the data have several columns."""
        found: dict[str, Curves] = {}
        for method, run in self.runs.items():
            if found:
                grid = next(iter(found.values())).grid
                found[method] = Curves(grid, density.band(run, grid[:, None]))
            elif run.has_density:
                found[method] = density.curves(run)
        return found

    @cached_property
    def autocorrelations(self) -> dict[str, dict[str, Floats | None]]:
        return {method: traces.autocorrelations(run) for method, run in self.runs.items()}


def share_options(names: str | None, options: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """The methods that `names` lists, each with its options. NAME goes to all that have it, METHOD.NAME to one."""
    methods = list(METHODS) if names is None else [name.strip() for name in names.split(",")]
    shared: dict[str, dict[str, float]] = {checks.choice("method", method, METHODS): {} for method in methods}
    for full_name, value in sorted(options.items(), key=lambda item: "." in item[0]):
        owner, _, name = full_name.rpartition(".")
        takers = [checks.choice("compared method", owner, shared)] if owner else list(shared)
        known = dict.fromkeys(option for method in takers for option in METHODS[method].options)
        if not known:
            raise InputError(f"there are no options of {' or '.join(takers)}. Leave out {full_name}.")
        checks.choice(f"option of {owner or 'these methods'}", name, known)
        for method in takers:
            if name in METHODS[method].options:
                shared[method][name] = value
    return shared


def compare(
    title: str,
    observations: Observations,
    model: Model,
    requests: Sequence[Request],
    cores: int | None,
    cache: StrPath | None,
    progress: Progress,
) -> Comparison:
    """What is wrong for every method alike is raised, and not held against each."""
    resolved, problem, *_ = prepare(observations, model, cores, progress)
    observations, results = replace(observations, notices=(), cautions=()), dict[str, Run | Failure]()
    for number, request in enumerate(requests, 1):
        progress.notice(f"Method {number} of {len(requests)}: {request.method}")
        try:
            results[request.method] = replace(
                run_sampler(observations, model, request, cores, cache, progress), title=title
            )
        except (HopelessError, InputError) as error:
            results[request.method] = Failure("hopeless" if isinstance(error, HopelessError) else "refused", str(error))
    return Comparison(title, problem.n, resolved, results, paper.printed(problem))
