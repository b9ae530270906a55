"""What `--details` adds to the summary: clusters, counts, quantiles and leave-one-out scores."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dpsampler.data.wording import counted
from dpsampler.posterior import distribution, overview, tables
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.checking import LeaveOneOut
from dpsampler.posterior.clusters import Clusters, Interval
from dpsampler.posterior.montecarlo import Probabilities
from dpsampler.posterior.run import Run
from dpsampler.posterior.summary import labelled

SHARES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
LOSS_NAMES = {"vi": "variation of information", "binder": "Binder's loss"}
_MOST_LISTED = 50  # Clusters: a screenful.
_TRAIT_LETTERS = 30  # What the other columns of their table leave of a line.
_FEW_COLUMNS, _FEW_LINES = 3, 30  # Up to these, each column has a table of its own, with intervals.
_NOISE = 1e-13  # Of a figure's size: what sums of floating-point numbers differ by.
_LOPSIDED = 10  # How many times larger than the median, and further from it than the other, a lopsided limit is.
_FINEST_WEIGHT = 1e-4  # A weight is never known better than that, unless it is all there is.


def interval_text(middle: float, lower: float, upper: float, finest: float = _NOISE) -> str:
    """With as many digits as tell the limits apart; with three if they differ by less than `finest` of their size."""
    if np.isnan(middle):
        return "-"
    layout = _layout(lower, upper, finest)
    near, far = sorted((lower, upper), key=lambda limit: abs(limit - middle))
    # A limit that an outlier has drawn far away must not take the digits of the other two figures.
    lopsided = abs(far - middle) > _LOPSIDED * abs(near - middle) and abs(far) > _LOPSIDED * abs(middle)
    own = _layout(min(middle, near), max(middle, near), finest) if lopsided else layout
    lower_layout, upper_layout = (own, layout) if near == lower else (layout, own)
    return f"{middle:{own}} ({lower:{lower_layout}} to {upper:{upper_layout}})"


def _layout(lower: float, upper: float, finest: float) -> str:
    size = max(abs(lower), abs(upper)) or 1.0
    width = upper - lower if upper - lower > finest * size else float(f"{size:.2e}") / 10
    last = int(np.floor(np.log10(width))) - 1  # The power of ten of the last digit.
    digits = int(np.clip(np.floor(np.log10(size)) - last, 1, 14))
    return f".{max(-last, 0)}f" if last >= -6 and size < 1e7 else f".{digits}e"


def largest(clusters: Clusters, most: int) -> list[int]:
    """The `most` largest clusters, in their own order."""
    return sorted(np.argsort(-clusters.sizes, kind="stable")[:most].tolist())


def _size_rows(clusters: Clusters, listed: list[int]) -> list[list[str]]:
    weights, support = np.array(clusters.weight()), clusters.support
    rows = [
        [
            *(str(a), f"{clusters.sizes[a]:,}", f"{support[a]:.2f}"),
            interval_text(weights[0, a], weights[1, a], weights[2, a], _FINEST_WEIGHT),
        ]
        for a in listed
    ]
    return [["cluster", "rows" if clusters.sizes.sum() == len(clusters.labels) else "size", "support", "weight"], *rows]


def cluster_rows(clusters: Clusters, most: int, column: int = 0) -> list[list[str]]:
    """A table of the largest clusters, with its heading. Location and spread are those of one column."""
    listed = largest(clusters, most)
    shapes = [np.reshape(each, (3, len(clusters), -1))[..., column] for each in _shapes(clusters)]
    more = [["location", "spread"], *([interval_text(*shape[:, a]) for shape in shapes] for a in listed)]
    return [left + right for left, right in zip(_size_rows(clusters, listed), more, strict=True)]


def one_column_rows(run: Run, clusters: Clusters, most: int) -> list[list[str]]:
    """Where rows have their own trials or exposure, the location is a probability or a rate, and has no spread."""
    heading, *rows = cluster_rows(clusters, most)
    if run.has_density:
        return [heading, *rows]
    return [[*heading[:-2], str(run.observation_model.hidden)], *(row[:-1] for row in rows)]


def main_cluster_rows(answers: Answers, loss: str, most: int, letters: int = _TRAIT_LETTERS) -> list[list[str]]:
    """The same for several columns: the largest main clusters, and what sets each apart."""
    clusters = answers.clusters(loss)
    listed = [a for a in largest(clusters, most) if clusters.main[a]]
    more = tables.contrast_rows(answers, loss, listed, letters)
    return [left + right for left, right in zip(_size_rows(clusters, listed), more, strict=True)]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]


def _cluster_parts(answers: Answers, loss: str) -> list[list[str]]:
    columns, clusters = answers.run.columns, answers.clusters(loss)
    first = [f"{counted(len(clusters), 'cluster')} by {LOSS_NAMES[loss]}, with medians and 95% intervals"]
    rest = [f"Only the {_MOST_LISTED} largest are listed."] * (len(clusters) > _MOST_LISTED)
    if len(columns) == 1:
        return [first + _aligned(one_column_rows(answers.run, clusters, _MOST_LISTED)) + rest]
    if not any(answers.run.levels) and len(columns) <= _FEW_COLUMNS and len(columns) * len(clusters) <= _FEW_LINES:
        for column, name in enumerate(columns):
            first += [f"In {name}:", *_aligned(cluster_rows(clusters, _MOST_LISTED, column))]
        return [first]
    first += _aligned(main_cluster_rows(answers, loss, _MOST_LISTED))
    rest += [] if clusters.main.all() else ["Tiny clusters are not listed."]
    heading, profiles = tables.profile_rows(answers, loss)
    return [first + rest, [heading, *_aligned(profiles)]]


def _shapes(clusters: Clusters) -> tuple[Interval, Interval]:
    return clusters.location(), clusters.spread()


def _listed(items: Iterable[str]) -> str:
    """No-break spaces keep each item on one line."""
    return ", ".join(item.replace(" ", "\xa0") for item in items)


def count_text(found: Probabilities, most: int = 6) -> str:
    likeliest = sorted(np.argsort(-found.probabilities, kind="stable")[:most])
    shown = [j for j in likeliest if found.probabilities[j] >= 0.005]
    return _listed(f"P({found.values[j]}) = {found.probabilities[j]:.3f} ± {found.se[j]:.3f}" for j in shown)


def score_text(found: LeaveOneOut) -> str:
    text = f"{found.total:.2f} ± {found.total_se:.2f}; over samples it would vary by about {found.sampling_se:.1f}"
    doubtful = int(np.count_nonzero(~found.reliable))
    if doubtful:
        text += f". Unreliable for {counted(doubtful, 'row')}, so probably too high"
    return text + "."


def occupied_meaning(run: Run) -> str:
    if run.weights.occupied:
        return "In this model K counts only components that hold an observation, so the two are the same."
    return "K also counts components from which no observation happened to come."


def as_text(answers: Answers, loss: str) -> str:
    run, parts = answers.run, _cluster_parts(answers, loss)
    lines = overview.row_lines(answers, loss)
    lines |= {"Occupied": f"{count_text(answers.occupied)}. {occupied_meaning(run)}"}
    if run.has_density:
        band = distribution.quantile_band(run, SHARES, 0.95)
        limits = zip(SHARES, band.median, band.lower, band.upper, strict=True)
        text = "{:.0f} ({:.0f} to {:.0f})".format if run.kernel.discrete else interval_text
        lines["Modes"] = count_text(answers.modes)
        lines["Quantiles"] = _listed(f"{share:.0%}: {text(*rest)}" for share, *rest in limits)
    lines["Leave-one-out"] = score_text(answers.leave_one_out)
    parts.append(labelled(lines))
    return "\n\n".join("\n".join(part) for part in parts)


def as_values(answers: Answers, loss: str) -> dict[str, Any]:
    """The keys that `--json` gains. Those that need one column are null for several, and `rows` is null for one."""
    run, clusters, scores = answers.run, answers.clusters(loss), answers.leave_one_out
    intervals = dict(zip(("weight", "location", "spread"), (clusters.weight(), *_shapes(clusters)), strict=True))
    values: dict[str, Any] = {
        "clusters": {name: getattr(clusters, name) for name in ("loss", "expected_loss", "draws")}
        | {"sizes": clusters.sizes.tolist(), "support": clusters.support.tolist(), "main": clusters.main.tolist()}
        | {name: _plain(interval._asdict()) for name, interval in intervals.items()},
        "leave_one_out": {name: getattr(scores, name) for name in ("total", "total_se", "sampling_se", "draws")}
        | {"unreliable": int(np.count_nonzero(~scores.reliable))},
        "rows": overview.row_values(answers, loss),
        **_counts("occupied", answers.occupied),
        **dict.fromkeys(("modes", "modes_se", "quantiles")),
    }
    if any(run.levels):
        values["clusters"]["profile"] = {name: _plain(each._asdict()) for name, each in clusters.profile().items()}
    if run.has_density:
        values |= _counts("modes", answers.modes)
        values["quantiles"] = _plain({"q": SHARES} | distribution.quantile_band(run, SHARES, 0.95)._asdict())
    return values


def _counts(name: str, found: Probabilities) -> dict[str, dict[str, float]]:
    seen = np.flatnonzero(found.probabilities)
    return {
        key: {str(found.values[j]): float(figures[j]) for j in seen}
        for key, figures in ((name, found.probabilities), (f"{name}_se", found.se))
    }


def _plain(arrays: dict[str, Any]) -> dict[str, Any]:
    """JSON has no NaN."""
    return {name: np.where(np.isfinite(values), values, np.array(None)).tolist() for name, values in arrays.items()}
