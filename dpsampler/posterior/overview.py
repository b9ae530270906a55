"""The plain answer to "how many groups?" for a table, and its unusual rows. One column has none of this."""

from typing import Any

import numpy as np

from dpsampler.arrays import Ints
from dpsampler.data.wording import counted, listed, quoted
from dpsampler.posterior import unusual
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.run import Run

_MOST_SIZES, _MOST_ROWS, _MOST_COLUMNS, _MOST_COUNTS = 8, 10, 4, 3  # What fits in a line or two.
_LEAST_PROBABILITY = 0.01  # Of a count that is worth naming.
_LEAST_EXPLAINED = 0.06  # Of the variance of a column that is: Cohen's medium effect.
_NAME_LETTERS = 30


def name_of(run: Run, column: int, letters: int = _NAME_LETTERS) -> str:
    """Cut in the middle if need be: those of a wide table often differ only at the end."""
    name, end = run.columns[column], letters // 3
    return quoted(name if len(name) <= letters else f"{name[: letters - end - 1]}…{name[-end:]}", letters)[1:-1]


def places(run: Run, rows: Ints) -> str:
    """As in "lines 4, 17 and 20 more"."""
    numbers = [str(line) for line in run.observations.lines[rows]]
    return f"{run.observations.unit}{'s' * (len(rows) > 1)} {listed(numbers, _MOST_ROWS)}"


def lines(answers: Answers, loss: str) -> dict[str, str]:
    """For the summary, and for the report's first page."""
    run = answers.run
    if run.data.shape[1] == 1:
        return {}
    clusters, separation = answers.clusters(loss), answers.separation(loss)
    sizes, tiny = clusters.sizes[clusters.main], np.flatnonzero(~separation.rows)
    units = "rows" if run.observations.counts is None else "observations"
    found = {
        "Groups": f"{counted(len(sizes), 'main cluster')}, of {_sizes_text(sizes)} {units}. {_count_text(answers)}"
    }
    if len(tiny):
        held = f"{counted(len(tiny), 'row')} in {counted(len(clusters) - len(sizes), 'tiny cluster')}"
        found["Set apart"] = f"{held} of outliers: {places(run, tiny)}"
    if telling := [j for j in separation.ranked[:_MOST_COLUMNS] if separation.explained[j] >= _LEAST_EXPLAINED]:
        best = [f"{name_of(run, j)} ({separation.explained[j]:.0%})" for j in telling]
        found["Differ in"] = f"{', '.join(best)}, by the share of variance between clusters"
    return found


def _sizes_text(sizes: Ints) -> str:
    if len(sizes) > _MOST_SIZES:
        return f"{sizes.min():,} to {sizes.max():,}" if np.ptp(sizes) else f"{sizes[0]:,}"
    *others, last = (f"{size:,}" for size in sizes)
    return f"{', '.join(others)} and {last}" if others else last


def _count_text(answers: Answers) -> str:
    values, shares, _ = answers.main_components
    likeliest = [j for j in np.argsort(-shares, kind="stable")[:_MOST_COUNTS] if shares[j] >= _LEAST_PROBABILITY]
    return "Without tiny components, " + ", ".join(f"P({values[j]})\xa0=\xa0{shares[j]:.2f}" for j in likeliest)


def as_values(answers: Answers, loss: str) -> dict[str, Any] | None:
    """The key `groups` of `--json`."""
    run = answers.run
    if run.data.shape[1] == 1:
        return None
    clusters, separation, counts = answers.clusters(loss), answers.separation(loss), answers.main_components
    seen = np.flatnonzero(counts.probabilities)
    return {
        "count": len(separation.numbers),
        "clusters": separation.numbers.tolist(),
        "sizes": clusters.sizes[clusters.main].tolist(),
        "k": {str(counts.values[j]): float(counts.probabilities[j]) for j in seen},
        "k_se": {str(counts.values[j]): float(counts.se[j]) for j in seen},
        "tiny_sizes": clusters.sizes[~clusters.main].tolist(),
        "tiny_lines": run.observations.lines[~separation.rows].tolist(),
        "variance_between": separation.explained.tolist(),
    }


def _unusual_rows(answers: Answers, loss: str) -> dict[str, Ints]:
    numeric, main = answers.numeric(loss), answers.separation(loss).rows
    far = unusual.outliers(numeric.separation(loss)).rows if numeric else np.flatnonzero(~main)
    return {"uncertain": unusual.uncertain_rows(answers.clusters(loss)), "outlying": far}


def row_lines(answers: Answers, loss: str) -> dict[str, str]:
    """For `--details`."""
    if answers.run.data.shape[1] == 1:
        return {}
    meanings = {
        "uncertain": f"with under {unusual.SURE:.0%} for their cluster, the least first",
        "outlying": "in tiny clusters or far from their own, the farthest first",
    }
    return {
        name.capitalize(): f"{counted(len(rows), 'row')} {meanings[name]}: {places(answers.run, rows)}"
        if len(rows)
        else "no rows"
        for name, rows in _unusual_rows(answers, loss).items()
    }


def row_values(answers: Answers, loss: str) -> dict[str, list[int]] | None:
    """The key `rows` of `--json --details`."""
    if answers.run.data.shape[1] == 1:
        return None
    return {name: answers.run.observations.lines[rows].tolist() for name, rows in _unusual_rows(answers, loss).items()}
