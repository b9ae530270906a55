"""The pages on a table's columns: each cluster's profile over them, and which of them tell the clusters apart."""

from collections.abc import Iterator
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from dpsampler.arrays import Ints
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.tables import measure_text
from dpsampler.report.page import BLUE, GREY, MARGIN, RED, WIDTH, Page, short_name
from dpsampler.report.scatter import size_in_points
from dpsampler.report.wording import percent

MOST_CLUSTERS, MOST_COLUMNS = 40, 50  # Whose numbers fit across a page, and whose names fit down it.
_REACH = 2.0  # The standard deviations at which the colours are deepest.
_SHADES = LinearSegmentedColormap.from_list("profile", [BLUE, "white", RED]).with_extremes(bad=GREY)
_DEEP = 0.75  # Of `_REACH`: beyond it, white is easier to read than ink.
_NAME_LETTERS, _LETTER = 26, 0.66  # The latter in ems, for digits and for names in capitals.
_SIZE, _LEAST_SIZE = 7.0, 5.5  # Of names and of figures, in points.
_SPACING = 1.25  # Of lines of text, in ems.
# In inches: the least and greatest height of a column's line, and the height that all of them aim at;
_LINES, _HEIGHT = (0.112, 0.3), 5.5
_NAMES, _BARS, _GAP, _ABOVE, _BELOW = 1.6, 0.8, 0.15, 0.35, 0.6  # and the room around the colours.
_AROUND = _ABOVE + _BELOW + 0.8  # With the title and the caption.
_ENOUGH = 0.995  # Of the rows: no further column is listed once so many are recovered.


def profile_pages(answers: Answers, loss: str) -> Iterator[Page]:
    """None for one column."""
    if (d := answers.run.data.shape[1]) == 1:
        return
    separation = answers.separation(loss)
    if len(separation.numbers) == 1:
        yield _one_cluster_page(answers, loss)
        return
    page = Page("Which columns tell the clusters apart?")
    _add_steps(page, answers, loss)
    parts = np.array_split(separation.ranked, ceil(d / MOST_COLUMNS))
    for number, columns in enumerate(parts):
        if page.room < _height(columns) + _AROUND:
            yield page
            page = Page("Which columns tell the clusters apart? (continued)")
        page.section("Each cluster's profile" + f", {number + 1} of {len(parts)}" * (len(parts) > 1))
        page.note(
            "The columns are in the order in which they tell the main clusters apart, each by itself. The bars give "
            "the share of a column's variance that lies between clusters. Figures, where they fit, are a cluster's "
            "location, and its spread in brackets."
            + f" Only the {MOST_CLUSTERS} largest clusters are shown."
            * (len(separation.numbers) > MOST_CLUSTERS)
        )
        _add_profiles(page, answers, loss, columns)
    yield page


def _height(columns: Ints) -> float:
    return len(columns) * float(np.clip(_HEIGHT / len(columns), *_LINES))


def _one_cluster_page(answers: Answers, loss: str) -> Page:
    page, clusters = Page("The cluster's profile"), answers.clusters(loss)
    page.paragraph("There is one main cluster, so no column tells clusters apart. This is where it lies in each.")
    location, spread = (each.median[clusters.main][0] for each in (clusters.location(), clusters.spread()))
    cells = [
        [short_name(name, _NAME_LETTERS), measure_text(*figures)]
        for name, *figures in zip(answers.run.columns, location, spread, strict=True)
    ]
    half = ceil(len(cells) / 2)
    beside = zip(cells[:half], [*cells[half:], ["", ""]], strict=False)
    page.table([["column", "location (spread)"] * 2, *(left + right for left, right in beside)])
    return page


def _add_steps(page: Page, answers: Answers, loss: str) -> None:
    separation, rows = answers.separation(loss), [["columns", "the one added", "by itself", "together"]]
    for count, (column, recovered) in enumerate(separation.steps, 1):
        name = short_name(answers.run.columns[column], 2 * _NAME_LETTERS)
        rows.append([str(count), name, percent(separation.recovered([column])), percent(recovered)])
        if recovered >= _ENOUGH:
            break
    page.section("The columns that separate best together")
    page.table(rows)
    everything = separation.recovered(list(range(len(separation.within))))
    page.note(
        "Each is the one that adds most to those above it, which a column can do though it tells little by itself. The "
        f"figures are the share of rows that straight borders put in their own cluster: {percent(everything)} with all "
        "the columns. They describe these rows, and are no test."
    )


def _add_profiles(page: Page, answers: Answers, loss: str, columns: Ints) -> None:
    height, width = _height(columns), WIDTH - 2 * MARGIN - _NAMES - _GAP - _BARS
    ax = page.axes(_NAMES, _ABOVE, width, height)
    draw_profiles(ax, answers, loss, columns)
    ax.xaxis.tick_top()
    ax.xaxis.set_label_position("top")

    bars = page.axes(_NAMES + width + _GAP, _ABOVE, _BARS, height)
    bars.barh(range(len(columns)), 100 * answers.separation(loss).explained[columns], 0.7, color="#555555")
    bars.set(xlim=(0, 100), xticks=[0, 50, 100], ylim=ax.get_ylim(), yticks=[], xlabel="% between")
    bars.tick_params(labelsize=_SIZE, top=True, labeltop=True, bottom=False, labelbottom=False)
    bars.xaxis.set_label_position("top")
    bars.spines[["top", "bottom"]].set_visible(False)
    bars.grid(axis="x", color=GREY, lw=0.5)

    key = page.axes(_NAMES + width / 4, _ABOVE + height + _GAP, width / 2, 0.08)
    key.imshow([np.linspace(-1, 1, 64)], _SHADES, aspect="auto", extent=(-_REACH, _REACH, 0, 1))
    key.set(yticks=[], xticks=np.arange(-_REACH, _REACH + 1))
    key.set_xlabel("a cluster's mean less that of all, in the column's standard deviations", size=_SIZE)
    key.tick_params(labelsize=_SIZE)
    key.spines[:].set_visible(False)
    page.skip(_ABOVE + height + _BELOW)


def draw_profiles(ax: Axes, answers: Answers, loss: str, columns: Ints | None = None) -> None:
    """The largest main clusters across, and the `columns` down: by default, as many of the most telling as fit."""
    run, clusters, separation = answers.run, answers.clusters(loss), answers.separation(loss)
    width, height = size_in_points(ax)
    if columns is None:
        columns = separation.ranked[: max(int(height / (_SPACING * _SIZE)), 1)]
    shown = np.sort(np.argsort(-separation.sizes, kind="stable")[:MOST_CLUSTERS])
    numbers, profiles = separation.numbers[shown], separation.profiles[np.ix_(shown, columns)]
    ax.imshow(profiles.T, _SHADES, vmin=-_REACH, vmax=_REACH, aspect="auto", interpolation="none")
    names = [short_name(run.columns[column], _NAME_LETTERS) for column in columns]
    ax.set_yticks(range(len(columns)), names, size=_SIZE, parse_math=False)
    cell = width / len(numbers)
    upright = cell < _LETTER * _SIZE * (1 + len(str(numbers[-1])))
    ax.set_xticks(range(len(numbers)), map(str, numbers), size=min(_SIZE, cell / _SPACING), rotation=90 * upright)
    ax.tick_params(length=0)
    ax.set_xlabel("cluster")
    ax.spines[:].set_visible(False)

    location, spread = (each.median.reshape(len(clusters), -1) for each in (clusters.location(), clusters.spread()))
    whole = np.array([[measure_text(location[a, j], spread[a, j]) for j in columns] for a in numbers])
    for texts in (whole, np.char.partition(whole, " ")[..., 0]):
        size = min(_SIZE, cell / (_LETTER * np.char.str_len(texts).max()))
        if size >= _LEAST_SIZE:
            for (across, down), text in np.ndenumerate(texts):
                colour = "white" if abs(profiles[across, down]) > _DEEP * _REACH else "black"
                ax.text(across, down, str(text).replace("-", "−"), ha="center", va="center", size=size, color=colour)
            break
