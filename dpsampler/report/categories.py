"""Each cluster's profile over the columns of categories."""

from collections.abc import Iterator
from functools import partial
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from dpsampler.arrays import Ints
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.categories import Profiles, profiles_of
from dpsampler.report.page import BLUE, GREY, INK, MARGIN, WIDTH, Page, Panel, short_name
from dpsampler.report.scatter import size_in_points

_MOST_CLUSTERS, _MOST_LINES, _MOST_PAGES = 10, 48, 4  # Bars that fit across a page, and names down it.
_NAME_LETTERS, _LEVEL_LETTERS = 16, 14
_SIZE, _SPACING = 7.0, 1.3  # Of names, in points; and of their lines, in ems.
_LINE, _NAMES, _ABOVE, _BELOW = 0.17, 1.9, 0.4, 0.3  # In inches: a level's line, and the room around the bars.
_NAMES_IN_PANEL = 0.2  # Of a panel's width: what the names need beyond its usual margin.
_BAR = 0.9  # Of a cluster's width: the length of a probability of one.
_SHADES, _DEEP = LinearSegmentedColormap.from_list("probability", ["white", BLUE]), 0.65


def profile_panel(answers: Answers, loss: str) -> Panel:
    caption = (
        "The probability of each level within each main cluster, for the columns that best tell them apart. A column "
        "with two levels shows one. A later page has all, with their intervals."
    )
    return "Each cluster's profile", partial(_draw_in_panel, answers=answers, loss=loss), caption


def _draw_in_panel(ax: Axes, answers: Answers, loss: str) -> None:
    left, bottom, width, height = ax.get_position().bounds
    ax.set_position((left + _NAMES_IN_PANEL * width, bottom, (1 - _NAMES_IN_PANEL) * width, height))
    draw_level_shades(ax, answers, loss)


def draw_level_shades(ax: Axes, answers: Answers, loss: str) -> None:
    """The largest main clusters across, and down as many levels of the most telling columns as fit."""
    run, shown = answers.run, _shown_clusters(answers, loss)
    profiles = profiles_of(run, answers.clusters(loss))
    lines = profiles.in_order(answers.separation(loss).ranked)
    implied = [len(each := run.levels[profiles.columns[j]]) <= 2 and profiles.levels[j] != each[-1] for j in lines]
    lines = lines[~np.array(implied)][: max(int(size_in_points(ax)[1] / (_SPACING * _SIZE)), 1)]
    medians = profiles.limits[lines, 0][:, shown]
    ax.imshow(medians, _SHADES, vmin=0, vmax=1, aspect="auto", interpolation="none")
    for (down, across), median in np.ndenumerate(medians):
        text = "-" if np.isnan(median) else f"{median:.2f}"
        ax.text(across, down, text, ha="center", va="center", size=_SIZE, color="white" if median > _DEEP else INK)
    ax.set_xticks(range(len(shown)), map(str, shown))
    ax.set_xlabel("cluster")
    _name_levels(ax, answers, profiles, lines)


def category_pages(answers: Answers, loss: str) -> Iterator[Page]:
    """None unless the data have categories."""
    run, clusters = answers.run, answers.clusters(loss)
    if not any(run.levels):
        return
    profiles, shown = profiles_of(run, clusters), _shown_clusters(answers, loss)
    every = profiles.in_order(answers.separation(loss).ranked)
    lines = every[: _MOST_PAGES * _MOST_LINES]
    for number, part in enumerate(np.array_split(lines, ceil(len(lines) / _MOST_LINES))):
        page = Page("Each cluster's categories" + " (continued)" * (number > 0))
        page.paragraph(
            "A bar is the probability of a level within a cluster: its median, with a line for the 95% interval. The "
            "grey box is the level's share of all the rows. The columns that best tell the clusters apart come first."
        )
        height = _LINE * len(part)
        _draw_bars(page.axes(_NAMES, _ABOVE, WIDTH - 2 * MARGIN - _NAMES, height), answers, loss, profiles, part)
        page.skip(_ABOVE + height + _BELOW)
        if len(shown) < len(clusters) or len(lines) < len(every):
            page.note(
                f"Shown: {len(shown)} of {len(clusters)} clusters, and {len(lines):,} of {len(every):,} levels. "
                "--details --json has them all."
            )
        yield page


def _shown_clusters(answers: Answers, loss: str) -> Ints:
    separation = answers.separation(loss)
    return np.sort(separation.numbers[np.argsort(-separation.sizes, kind="stable")[:_MOST_CLUSTERS]])


def _draw_bars(ax: Axes, answers: Answers, loss: str, profiles: Profiles, lines: Ints) -> None:
    shown, down, sizes = _shown_clusters(answers, loss), np.arange(len(lines)), answers.clusters(loss).sizes
    for across, cluster in enumerate(shown):
        median, lower, upper = _BAR * profiles.limits[lines, :, cluster].T
        ax.barh(down, _BAR * profiles.overall[lines], 0.85, across, color=GREY, alpha=0.7, lw=0)
        ax.barh(down, median, 0.5, across, color=BLUE, lw=0)
        ax.hlines(down, across + lower, across + upper, color=INK, lw=0.7)
        ax.vlines([across, across + _BAR], -0.5, len(lines) - 0.5, color=GREY, lw=0.5)
        heading = f"cluster {cluster}\n{sizes[cluster]:,}" + " rows" * (answers.run.observations.counts is None)
        ax.text(across + _BAR / 2, -0.7, heading, ha="center", va="bottom", size=_SIZE, weight="bold")
    ax.hlines(np.flatnonzero(np.diff(profiles.columns[lines])) + 0.5, 0, len(shown) - 1 + _BAR, color=GREY, lw=0.5)
    ends = np.arange(len(shown))[:, None] + [0, _BAR]
    ax.set_xticks(ends.ravel(), ["0", "1"] * len(shown), size=_SIZE - 1)
    ax.set(xlim=(-0.01, len(shown) - 0.99 + _BAR), ylim=(len(lines) - 0.5, -0.5))
    _name_levels(ax, answers, profiles, lines)


def _name_levels(ax: Axes, answers: Answers, profiles: Profiles, lines: Ints) -> None:
    columns = [short_name(answers.run.columns[column], _NAME_LETTERS) for column in profiles.columns[lines]]
    names = [
        f"{name}: {short_name(profiles.levels[j], _LEVEL_LETTERS)}" for name, j in zip(columns, lines, strict=True)
    ]
    ax.set_yticks(range(len(lines)), names, size=_SIZE, parse_math=False)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
