"""The library's two functions."""

import warnings
from collections.abc import Mapping

import numpy as np

from dpsampler import checks
from dpsampler.api.posterior import Posterior
from dpsampler.data import as_observations
from dpsampler.errors import InputError, NotCertifiedWarning
from dpsampler.model.custom.definition import Kernel
from dpsampler.model.registry import reads_categories
from dpsampler.model.spec import Model
from dpsampler.pipeline.interrupted import as_interrupted
from dpsampler.pipeline.sampling import checked_request, run_sampler
from dpsampler.posterior.run import Run
from dpsampler.posterior.storage import load_run
from dpsampler.runtime.cache import default_folder
from dpsampler.runtime.files import StrPath
from dpsampler.runtime.forecast import duration
from dpsampler.runtime.progress import Progress
from dpsampler.samplers import METHODS

_DRAWS, _TOLERANCE = checks.UnstatedInt(10_000), checks.UnstatedFloat(1e-4)


def sample(
    y: object,
    model: Model | None = None,
    *,
    draws: int = _DRAWS,
    rng: int | np.random.Generator | np.random.SeedSequence | None = None,
    cores: int | None = None,
    method: str = "annulus",
    tolerance: float = _TOLERANCE,
    effort: float = 1.0,
    budget: float | None = None,
    options: Mapping[str, float] | None = None,
    cache: bool | StrPath = False,
    progress: bool = False,
) -> Posterior:
    """Draw from the posterior of a mixture for the data `y`.

    Args:
        y: a list, an array (n,) or (n, columns), or a pandas or polars column or frame. Missing values are dropped.
            `Observations` adds counts, bounds, known errors, trials or exposure to the rows.
        model: by default `Model()`, whose prior adapts to the data.
        draws: how many. With the same seed and no budget, more draws extend the same sequence.
        rng: a seed, or a source of one. With None the seed is fresh; `Posterior.seed` has it.
        cores: how many processes may work; by default, what joblib is configured for, or else all cores.
            The result does not depend on it.
        method: the sampler: "annulus" (iid, with a measured error), "exact" (for up to 16 observations), "gibbs"
            (MCMC, for data too large to certify), or the paper's own "tmcmc" and "published".
        tolerance: the largest error in total variation that counts as certified.
        effort: multiplies the work that each stage may do in trying to reach the tolerance.
        budget: the work allowed for the whole run, in seconds of one core. It is counted and never timed, so the
            result repeats. To fit it, `draws` and `tolerance` step down to 3,000 at 1e-3 or to 1,000 at 0.01, unless
            you give them. By default there is no such limit.
        options: the settings that only the chosen method has.
        cache: True for the user's cache folder, or a folder, to keep each stage for later runs.
        progress: whether to show notices on standard error, and after Ctrl-C the summary of the finished draws. A
            terminal or a notebook also gets bars, a provisional answer and the time left.

    Returns:
        The draws, with their summaries and a verdict on how far they can be trusted.

    Raises:
        InputError: if the data or an argument cannot be used.
        HopelessError: if the method "published" could not make a draw within its budget.

    Warns:
        NotCertifiedWarning: if the budget ended before the draws were certified.
        UserWarning: if a column looks like an identifier or like frequencies, or holds a code for missing data, a
            far outlier or a pile at an instrument's limit; and once, if a run with no budget foresees a long wait.

    Example:
        >>> import dpsampler
        >>> y = [9.2, 9.4, 9.6, 19.5, 19.9, 20.2, 20.8, 21.3]
        >>> posterior = dpsampler.sample(y, draws=500, rng=0, cores=1, tolerance=0.01, effort=0.02)
        >>> len(posterior), posterior.iid, posterior.certified
        (500, True, True)
        >>> posterior.tv_error <= 0.01
        True
    """
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model is {model!r}. Give a dpsampler.Model, such as Model('classic').")
    request = checked_request(method, draws, _seed(rng), tolerance, effort, options, budget)
    folder = default_folder() if cache is True else cache or None
    observations = as_observations(y, categories=model is not None and reads_categories(model.kernel))
    for caution in observations.cautions:
        warnings.warn(caution, UserWarning, stacklevel=2)
    shown = Progress(progress, _warn_of_long_wait if budget is None and METHODS[method].budgeted else None)

    def on_interrupt(run: Run, cached: bool) -> None:
        again = f"draws={run.count}, rng={request.seed}" if cached else None
        shown.notice(Posterior(as_interrupted(run, again)).summary())

    run = run_sampler(observations, model or Model(), request, cores, folder, shown, on_interrupt if progress else None)
    if run.outcome.certified is False:
        warnings.warn(run.outcome.verdict, NotCertifiedWarning, stacklevel=2)
    return Posterior(run)


def load(path: StrPath, *, kernel: Kernel | None = None) -> Posterior:
    """Open a run that `Posterior.save` or `--out` wrote to a `.npz` file.

    Args:
        path: the file. It holds no code, and opening it runs none.
        kernel: the `Kernel` that made the run, if one did. Without it the draws can be read, but nothing that
            needs its densities.

    Returns:
        The run, as `sample` returned it.

    Raises:
        InputError: if the file cannot be read, is damaged, is no saved run, or has a newer format.

    Example:
        >>> import dpsampler
        >>> y = [9.2, 9.4, 9.6, 19.5, 19.9, 20.2, 20.8, 21.3]
        >>> posterior = dpsampler.sample(y, dpsampler.datasets.model("galaxy"), method="exact", rng=0, cores=1)
        >>> posterior.save("run.npz")
        >>> dpsampler.load("run.npz").summary() == posterior.summary()
        True
    """
    if kernel is not None and not isinstance(kernel, Kernel):
        raise InputError(f"kernel is {kernel!r}. Give the dpsampler.Kernel that made the run, or leave it out.")
    return Posterior(load_run(path, kernel))


def _warn_of_long_wait(seconds: float) -> None:
    warnings.warn(
        f"This run may take {duration(seconds)} of one core's time, or more. To limit that, give budget= in seconds, "
        "as in budget=200: the draws and the tolerance then step down to fit.",
        UserWarning,
        stacklevel=1,
    )


def _seed(rng: int | np.random.Generator | np.random.SeedSequence | None) -> int:
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**53))  # JSON readers keep no more bits.
    return rng
