"""The PDF of a comparison: its table, and the paper's figures with a curve for each method."""

from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dpsampler.comparison import table
from dpsampler.comparison.runs import Comparison
from dpsampler.posterior import summary
from dpsampler.posterior.run import Run
from dpsampler.report.estimates import draw_variances
from dpsampler.report.page import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, Page, Panel, document
from dpsampler.report.spikes import Height
from dpsampler.report.view import View
from dpsampler.runtime.files import StrPath
from dpsampler.samplers import METHODS

_LOOKS = ((BLUE, "-"), (INK, ":"), (GREEN, "--"), (ORANGE, "-."), (PINK, (0, (5, 1))))
_STYLES: dict[str, dict[str, Any]] = {
    method: {"color": colour, "ls": line, "lw": 1.3, "label": method}
    for method, (colour, line) in zip(METHODS, cycle(_LOOKS))
}
_ROW = 0.16  # Inches.
_LEGEND_COLUMNS = 4


def write_comparison(comparison: Comparison, path: StrPath, notice: Callable[[str], None] | None = None) -> None:
    """The comparison has at least one run. `notice` hears of characters that no font has."""
    run = next(iter(comparison.runs.values()))
    with document(path, f"dpsampler comparison: {comparison.title}", notice) as pages:
        pages.extend([_table_page(comparison), _density_page(comparison, run), _mixing_page(comparison, run)])


def _table_page(comparison: Comparison) -> Page:
    page, cells = Page(comparison.title), table.rows(comparison)
    page.paragraph(f"{table.headline(comparison)}.")
    page.facts(table.notes(comparison), indent=0.9)
    caption = "A distance is the total variation between two columns' P(K); it includes their Monte Carlo error."
    page.panels(_ROW * len(cells), ("Side by side", partial(_draw_table, cells=cells), caption * (len(cells[0]) > 2)))
    return page


def _draw_table(ax: Axes, cells: list[list[str]]) -> None:
    ax.set_axis_off()
    ax.set(xlim=(0, 1), ylim=(len(cells) - 0.5, -0.5))
    width = min(0.85 / (len(cells[0]) - 1), 0.2)
    for line, (label, *values) in enumerate(cells):
        style: dict[str, Any] = {"size": 8, "parse_math": False, "weight": "normal" if line else "bold"}
        ax.text(-0.097, line, label, va="center", **style)
        for place, value in enumerate(values, 1):
            text = value.replace("paper ", "paper\n")
            ax.text(
                0.15 + place * width,
                line + 0.3 * (not line),
                text,
                ha="right",
                va="center" if line else "bottom",
                **style,
            )
        if not line or label == "mean K":
            ax.axhline(
                line - 0.5 if line else 0.5, -0.097, 0.15 + len(values) * width, color=GREY, lw=0.8, clip_on=False
            )


def _density_page(comparison: Comparison, run: Run) -> Page:
    page = Page("What each method finds")
    caption = "Bars are the methods' probabilities" + ", and marks are the paper's as printed" * bool(
        comparison.printed
    )
    page.panels(1.8, ("Number of components", partial(_draw_k, comparison=comparison), f"{caption}."))
    if comparison.curves:
        view = View(run, next(iter(comparison.curves.values())))
        caption = "The posterior mean of the density, over the data's histogram."
        page.panels(2.0, ("Density", partial(_draw_density, comparison=comparison, view=view), caption))
        caption = "A chain that has seen only part of the posterior can get this wrong even where its mean looks right."
        draw = partial(_draw_variance, comparison=comparison, view=view)
        page.panels(1.8, ("Pointwise variance of the density", draw, caption))
    return page


def _room(entries: int) -> float:
    """How many times as tall as its curves a plot is, so that a legend of one row or two fits above them."""
    return 1.2 if entries <= _LEGEND_COLUMNS else 1.34


def _legend(ax: Axes) -> None:
    ax.legend(loc="upper right", ncols=_LEGEND_COLUMNS, borderaxespad=0)


def _draw_k(ax: Axes, comparison: Comparison) -> None:
    columns = table.k_columns(comparison)
    shown, width = np.array(table.k_range(columns)), 0.8 / len(comparison.runs)
    marks = cycle("o^x")
    for place, (name, shares) in enumerate(columns.items()):
        if name in comparison.runs:
            heights = [shares.get(k, 0.0) for k in shown]
            ax.bar(shown - 0.4 + (place + 0.5) * width, heights, width, color=_STYLES[name]["color"], label=name)
        else:
            ax.plot(list(shares), list(shares.values()), next(marks), color=RED, mfc="none", ms=5, label=name)
    ax.set(xlabel="number of components K", ylabel="probability", xlim=(shown[0] - 0.7, shown[-1] + 0.7))
    ax.xaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    ax.set_ylim(0, _room(len(columns)) * ax.dataLim.y1)
    _legend(ax)


def _draw_density(ax: Axes, comparison: Comparison, view: View) -> None:
    height, bars = Height(view.spikes), view.bars()
    height.add_bars(view.edges, bars)
    drawn: list[Artist] = [ax.stairs(bars, view.edges, fill=True, color=GREY, label="data")]
    for method, (grid, band) in comparison.curves.items():
        seen = view.visible(grid)
        x, mean = grid[seen], view.drawn(grid, band.mean)[seen]
        height.add_curve(x, mean)
        drawn += ax.plot(x, mean, **_STYLES[method])
    ax.set(ylim=(0, _room(1 + len(comparison.curves)) * height.top), ylabel=view.quantity)
    view.frame(ax, grid[0], grid[-1])
    height.cut(ax, drawn, height.top)
    _legend(ax)


def _draw_variance(ax: Axes, comparison: Comparison, view: View) -> None:
    curves = [(grid, band.sd**2, _STYLES[method]) for method, (grid, band) in comparison.curves.items()]
    draw_variances(ax, view, curves, _room(len(curves)))
    _legend(ax)


def _mixing_page(comparison: Comparison, run: Run) -> Page:
    def panel(name: str, title: str, caption: str) -> Panel:
        return f"Autocorrelation of {title}", partial(_draw_lags, comparison=comparison, name=name), caption

    page = Page("How dependent the draws are")
    if comparison.curves and run.weights.slots:
        slot = run.weights.slots
        page.paragraph(
            f"ν and τ are the location and the precision of slot {slot}. Only tmcmc keeps labelled slots; for the "
            "other methods the slot is drawn back for each draw. A slot that changes component at random hides slow "
            "mixing, so K is the more telling."
        )
        page.panels(1.9, panel("nu", f"ν_{slot}", ""), panel("tau", f"τ_{slot}", ""))
    elif comparison.curves:
        page.paragraph("ν and τ are the location and the precision of a component that is picked by its weight.")
        page.panels(1.9, panel("nu", "ν", ""), panel("tau", "τ", ""))
    page.panels(1.9, panel("k", "K", "Lags count the draws kept, within chains. For iid draws only chance remains."))
    page.section("Model")
    page.facts(summary.model_lines(run) | {"Seed": str(run.request.seed)})
    return page


def _draw_lags(ax: Axes, comparison: Comparison, name: str) -> None:
    ax.axhline(0, color=GREY, lw=0.8)
    for method, found in comparison.autocorrelations.items():
        values, style = found[name], _STYLES[method]
        if values is None:
            values, style = np.empty(0), {**style, "label": f"{method}: constant"}
        ax.plot(values, **style)
    ax.set(xlabel="lag", ylabel="autocorrelation", ylim=(min(ax.get_ylim()[0], -0.05), 1.35), yticks=[0, 0.5, 1])
    ax.legend(loc="upper right", ncols=2, borderaxespad=0, columnspacing=0.8)
