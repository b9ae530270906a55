"""A comparison as a table, as text and as plain values."""

import math
import textwrap
from dataclasses import asdict
from typing import Any

import numpy as np

from dpsampler._version import __version__
from dpsampler.comparison.runs import Comparison, Failure
from dpsampler.posterior import overview, summary
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.run import Run

_MOST_ROWS = 16  # Of P(K). A wider range of K is shown in bins.
_PRINTED = (
    "The paper's columns are P(K) as it prints them, for its iid draws and its TMCMC runs. They do not agree with the "
    "posterior of its model; docs/paper.md gives a proof for galaxy that needs no sampler."
)


def k_columns(comparison: Comparison) -> dict[str, dict[int, float]]:
    """P(K) from each method that gave draws, and then from each of the paper's runs."""
    ours = {method: _probabilities(run) for method, run in comparison.runs.items()}
    return ours | {f"paper {name}": table for name, table in comparison.printed.items()}


def _probabilities(run: Run) -> dict[int, float]:
    k = run.outcome.draws.k
    shares = run.outcome.diagnostics.get("exact_k", np.bincount(k) / len(k))
    return {int(value): float(shares[value]) for value in np.flatnonzero(shares)}


def k_range(columns: dict[str, dict[int, float]]) -> range:
    likely = [k for table in columns.values() for k, share in table.items() if share >= 0.0005]
    return range(min(likely), max(likely) + 1)


def rows(comparison: Comparison) -> list[list[str]]:
    """The cells, with a heading first. The comparison has at least one run."""
    columns = k_columns(comparison)
    shown, (first, baseline) = k_range(columns), next(iter(columns.items()))
    cells, width = [["", *columns]], math.ceil(len(shown) / _MOST_ROWS)
    for low in shown[::width]:
        label = f"P(K = {low})" if width == 1 else f"P(K = {low} to {low + width - 1})"
        shares = (sum(table.get(k, 0.0) for k in range(low, low + width)) for table in columns.values())
        cells.append([label, *(f"{share:.4f}" for share in shares)])
    cells.append(["mean K", *(f"{sum(k * p for k, p in table.items()):.2f}" for table in columns.values())])
    if len(columns) > 1:
        distances = (_distance(table, baseline) for table in list(columns.values())[1:])
        cells.append([f"distance to {first}", "", *(f"{distance:.3f}" for distance in distances)])
    figures = [_figures(run) for run in comparison.runs.values()]
    for label in figures[0]:
        if any(values := [each[label] for each in figures]):
            cells.append([label, *values, *[""] * len(comparison.printed)])
    return cells


def _distance(one: dict[int, float], other: dict[int, float]) -> float:
    """In total variation."""
    return sum(abs(one.get(k, 0.0) - other.get(k, 0.0)) for k in one | other) / 2


def _figures(run: Run) -> dict[str, str]:
    outcome, count = run.outcome, len(run.outcome.draws.k)
    error = 0.0 if "exact_k" in outcome.diagnostics else max(row[1] for row in summary.k_table(run).values())
    size = float(outcome.diagnostics.get("ess_k", count))
    cached = all(stage["cached"] for stage in run.stages.values())
    return {
        "largest s.e. of P(K)": f"{error:.4f}" if error or outcome.iid else "unknown",
        "mean α": "" if run.alpha is None else f"{run.alpha.mean():.3g}",
        "log evidence": "" if outcome.log_evidence is None else f"{outcome.log_evidence:.2f}",
        "iid": "yes" if outcome.iid else "no",
        "certified": "yes" if outcome.certified else "no",
        "effective size of K": f"{size:,.0f}",
        "seconds": "cached" if cached else f"{sum(stage['seconds'] for stage in run.stages.values()):.1f}",
    }


def headline(comparison: Comparison) -> str:
    methods, n = len(comparison.results), comparison.n
    draws = [f", {run.request.draws:,} draw{'s' * (run.request.draws > 1)} each" for run in comparison.runs.values()]
    return f"{methods} method{'s' * (methods > 1)} on {n:,} observation{'s' * (n > 1)}{''.join(draws[:1])}"


def notes(comparison: Comparison) -> dict[str, str]:
    """Each method's verdict, or why it gave no draws."""
    lines = {
        method: result.outcome.verdict if isinstance(result, Run) else _explained(result)
        for method, result in comparison.results.items()
    }
    return lines | ({"paper": _PRINTED} if comparison.printed and comparison.runs else {})


def _explained(failure: Failure) -> str:
    return f"{'Hopeless' if failure.status == 'hopeless' else 'Does not apply'}: {failure.reason}"


def as_text(comparison: Comparison) -> str:
    def labelled(lines: dict[str, str]) -> list[str]:
        layout: dict[str, Any] = {"subsequent_indent": " " * 14, "break_on_hyphens": False}
        return [
            textwrap.fill(text, summary.WIDTH, initial_indent=f"{key:<14}", **layout) for key, text in lines.items()
        ]

    parts = [[f"{comparison.title}: {headline(comparison)}"], labelled(notes(comparison))]
    if comparison.runs:
        cells = rows(comparison)
        first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
        table = ["  ".join([label.ljust(first), *map(str.rjust, rest, others)]).rstrip() for label, *rest in cells]
        run = next(iter(comparison.runs.values()))
        parts[0] += labelled(summary.column_line(run) | summary.model_lines(run))
        parts.insert(1, table)
    return "\n\n".join("\n".join(part) for part in parts)


def as_values(comparison: Comparison) -> dict[str, Any]:
    """What `--json` prints. A method that gave draws has all that its own run would print."""
    methods = {}
    for method, result in comparison.results.items():
        if isinstance(result, Run):
            found = comparison.autocorrelations[method]
            lags = {name: None if values is None else values.tolist() for name, values in found.items()}
            own = summary.as_values(result, comparison.curves.get(method), overview.as_values(Answers(result), "vi"))
            methods[method] = {"status": "done", "reason": None, **own, "autocorrelation": lags}
        else:
            methods[method] = result._asdict()
    printed = {name: {str(k): p for k, p in table.items()} for name, table in comparison.printed.items()}
    return {
        "version": __version__,
        "data": comparison.title,
        "n": comparison.n,
        "model": asdict(comparison.model),
        "methods": methods,
        "paper": printed or None,
    }
