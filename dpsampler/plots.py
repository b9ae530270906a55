"""The report's figures, for a notebook or a paper.

Each draws on the matplotlib `Axes` that it is given, or else on pyplot's current one, and returns it. They follow
your matplotlib style, but labels are never set by TeX.

Axes suit the body of the data. Far values are left off, and the axis says how many and where. A very tall spike is cut
at a ▲, with its share of the rows. Counts and lognormal values that reach 50 times their median get a logarithmic axis.
Characters that the font lacks come from any installed font; scripts that join their letters need matplotlib 3.11.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from dpsampler import checks
from dpsampler.api.posterior import Posterior
from dpsampler.errors import InputError
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.density import QUANTILE_DRAWS, simultaneous_limits
from dpsampler.report import checking, estimates, pairs
from dpsampler.report import clusters as groups
from dpsampler.report.categories import draw_level_shades
from dpsampler.report.fonts import lacking_message, provide_fonts
from dpsampler.report.page import fixed_labels
from dpsampler.report.profiles import draw_profiles
from dpsampler.report.scatter import label_pair
from dpsampler.report.view import HALF, View

__all__ = [
    "alpha",
    "calibration",
    "cdf",
    "clusters",
    "coclustering",
    "components",
    "counts",
    "density",
    "pair",
    "profiles",
    "scores",
]


def density(posterior: Posterior, ax: Axes | None = None, *, simultaneous: bool = False) -> Axes:
    """The density with its pointwise 95% band, over a histogram.

    Args:
        posterior: what `sample` or `load` returned.
        ax: where to draw; by default, pyplot's current axes.
        simultaneous: whether to add the band that holds the whole curve with probability 95%.

    Returns:
        The axes.

    Raises:
        InputError: if the data have several columns, or an argument cannot be used.

    Example:
        >>> import dpsampler
        >>> y = [9.2, 9.4, 9.6, 19.5, 19.9, 20.2, 20.8, 21.3]
        >>> posterior = dpsampler.sample(y, dpsampler.datasets.model("galaxy"), method="exact", rng=0, cores=1)
        >>> from matplotlib.figure import Figure
        >>> ax = dpsampler.plots.density(posterior, Figure().subplots())
        >>> ax.figure.savefig("density.png")
    """
    answers = _answers(posterior)
    curves = answers.curves
    limits = simultaneous_limits(answers.run, curves.grid[:, None], 0.95) if simultaneous else None
    with _drawing_on(ax) as ax:
        estimates.draw_density(ax, View(answers.run, curves), curves, limits)
    return ax


def cdf(posterior: Posterior, ax: Axes | None = None) -> Axes:
    """The distribution function's pointwise 95% band, and the data's own distribution function.

    Args:
        posterior: what `sample` or `load` returned.
        ax: where to draw; by default, pyplot's current axes.

    Returns:
        The axes.

    Raises:
        InputError: if the data have several columns, or an argument cannot be used.
    """
    answers = _answers(posterior)
    answers.run.need_one_column("the distribution function")
    with _drawing_on(ax) as ax:
        checking.draw_cdf(ax, answers.run, answers.curves.grid, QUANTILE_DRAWS)
    return ax


def components(posterior: Posterior, ax: Axes | None = None) -> Axes:
    """The posterior and the prior of K.

    Args:
        posterior: what `sample` or `load` returned.
        ax: where to draw; by default, pyplot's current axes.

    Returns:
        The axes.

    Raises:
        InputError: if an argument cannot be used.
    """
    run = _answers(posterior).run
    with _drawing_on(ax) as ax:
        estimates.draw_k(ax, run)
    return ax


def alpha(posterior: Posterior, ax: Axes | None = None) -> Axes:
    """The posterior of the concentration α.

    Args:
        posterior: what `sample` or `load` returned.
        ax: where to draw; by default, pyplot's current axes.

    Returns:
        The axes.

    Raises:
        InputError: if the model has no α, or an argument cannot be used.
    """
    values = _answers(posterior).run.alpha
    if values is None:
        raise InputError("this model has no α. Plot its components instead.")
    with _drawing_on(ax) as ax:
        estimates.draw_alpha(ax, values)
    return ax


def counts(posterior: Posterior, ax: Axes | None = None) -> Axes:
    """The posteriors of the numbers of components, of occupied ones, and of modes or, for a table, of main ones.

    Args:
        posterior: what `sample` or `load` returned.
        ax: where to draw; by default, pyplot's current axes.

    Returns:
        The axes.

    Raises:
        InputError: if an argument cannot be used.
    """
    answers = _answers(posterior)
    with _drawing_on(ax) as ax:
        groups.draw_counts(ax, answers)
    return ax


def clusters(posterior: Posterior, ax: Axes | None = None, *, loss: str = "vi") -> Axes:
    """The data coloured by cluster: a histogram of one column, or a scatter plot of two.

    More columns are projected on the two linear discriminants that best separate the main clusters. `pair` draws two of
    the columns themselves. With categories and fewer than two columns of numbers, this draws the `profiles`; where rows
    have their own trials or exposure, their shrunken estimates.

    Args:
        posterior: what `sample` or `load` returned.
        ax: where to draw; by default, pyplot's current axes.
        loss: what the partition minimizes: "vi" or "binder", as in `Posterior.clusters`.

    Returns:
        The axes.

    Raises:
        InputError: if an argument cannot be used.
    """
    answers = _answers(posterior)
    answers.clusters(loss)  # A wrong loss is refused before a figure is opened.
    with _drawing_on(ax) as ax:
        groups.draw_clusters(ax, answers, loss)
    return ax


def profiles(posterior: Posterior, ax: Axes | None = None, *, loss: str = "vi") -> Axes:
    """Each main cluster's profile over as many of the most telling columns as fit: red where high, and blue where low.

    The colours span two of a column's standard deviations on either side of its mean. `ax.images[0]` is their image.
    For a table with categories, it shows the probability of each level instead.

    Args:
        posterior: what `sample` or `load` returned.
        ax: where to draw; by default, pyplot's current axes.
        loss: what the partition minimizes: "vi" or "binder", as in `Posterior.clusters`.

    Returns:
        The axes.

    Raises:
        InputError: if an argument cannot be used.
    """
    answers = _answers(posterior)
    answers.clusters(loss)
    with _drawing_on(ax) as ax:
        if any(answers.run.levels):
            draw_level_shades(ax, answers, loss)
        else:
            draw_profiles(ax, answers.numeric(loss) or answers, loss)
    return ax


def pair(posterior: Posterior, ax: Axes | None = None, *, columns: tuple[int, int] = (0, 1), loss: str = "vi") -> Axes:
    """Two of several columns: the data by cluster, with each cluster's 50% and 95% contours.

    Args:
        posterior: what `sample` or `load` returned.
        ax: where to draw; by default, pyplot's current axes.
        columns: the places, from 0, of the columns that go across and up. Columns of categories are not counted.
        loss: what the partition minimizes: "vi" or "binder", as in `Posterior.clusters`.

    Returns:
        The axes.

    Raises:
        InputError: if the data have one column, or an argument cannot be used.
    """
    answers = _answers(posterior)
    if answers.run.data.shape[1] == 1:
        raise InputError("a pair plot needs several columns, and this run has one. Plot its density instead.")
    if (numeric := answers.numeric(loss)) is None:
        raise InputError("a pair plot needs two columns of numbers, and this run has fewer. Plot its profiles instead.")
    answers, run, last = numeric, numeric.run, numeric.run.data.shape[1] - 1
    if not isinstance(columns, tuple | list) or len(columns) != 2 or columns[0] == columns[1]:
        raise InputError(f"columns is {columns!r}. Give two different places, such as (0, 1).")
    (across, up), found = (checks.whole_number("a column", place, 0, last) for place in columns), answers.clusters(loss)
    with _drawing_on(ax) as ax:
        pairs.draw_pair(ax, run, found, pairs.cluster_normals(run, found, [across, up]), across, up)
        label_pair(ax, run, (across, HALF), (up, HALF))
    return ax


def coclustering(posterior: Posterior, ax: Axes | None = None, *, loss: str = "vi") -> Axes:
    """The co-clustering matrix of up to 150 observations, in the order of their clusters.

    Args:
        posterior: what `sample` or `load` returned.
        ax: where to draw; by default, pyplot's current axes.
        loss: what the partition minimizes: "vi" or "binder", as in `Posterior.clusters`.

    Returns:
        The axes.

    Raises:
        InputError: if an argument cannot be used.
    """
    answers = _answers(posterior)
    found = answers.clusters(loss)
    with _drawing_on(ax) as ax:
        groups.draw_coclustering(ax, answers, found)
    return ax


def calibration(posterior: Posterior, ax: Axes | None = None) -> Axes:
    """How far the share of the data below each leave-one-out predictive quantile is from what it should be.

    Args:
        posterior: what `sample` or `load` returned.
        ax: where to draw; by default, pyplot's current axes.

    Returns:
        The axes.

    Raises:
        InputError: if the data have several columns, or an argument cannot be used.
    """
    answers = _answers(posterior)
    if answers.run.data.shape[1] > 1:
        answers.run.need_one_column("a calibration plot")
    pit = answers.leave_one_out.pit
    assert pit is not None
    with _drawing_on(ax) as ax:
        checking.draw_calibration(ax, pit, answers.leave_one_out.counts)
    return ax


def scores(posterior: Posterior, ax: Axes | None = None) -> Axes:
    """The leave-one-out score of each observation, with the unreliable ones marked.

    Args:
        posterior: what `sample` or `load` returned.
        ax: where to draw; by default, pyplot's current axes.

    Returns:
        The axes.

    Raises:
        InputError: if an argument cannot be used.
    """
    answers = _answers(posterior)
    with _drawing_on(ax) as ax:
        checking.draw_scores(ax, answers.run, answers.leave_one_out)
    return ax


def _answers(posterior: Posterior) -> Answers:
    if not isinstance(posterior, Posterior):
        raise InputError(f"a plot needs a Posterior first, not a {type(posterior).__name__}. Give what sample returns.")
    return posterior._answers


@contextmanager
def _drawing_on(ax: Axes | None) -> Iterator[Axes]:
    """The axes, in the user's style. What is written on them is plain text, which TeX would misread, as it does "%"."""
    ax = _axes(ax)
    theirs = set(ax.texts)
    yield ax
    legend = ax.get_legend()
    texts = [ax.xaxis.label, ax.yaxis.label, *(set(ax.texts) - theirs), *(legend.get_texts() if legend else ())]
    texts += fixed_labels(ax)
    for text in texts:
        text.set_usetex(False)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_formatter(), FuncFormatter):  # Ticks that are made later copy these.
            for tick in axis.get_major_ticks():
                tick.label1.set_usetex(False)
    if lacking := provide_fonts(texts):
        warnings.warn(lacking_message(lacking), stacklevel=4)


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.gca()
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}. Give one matplotlib Axes, or None.")
    return ax
