"""The headline results of a run, as text and as plain values."""

import textwrap
from typing import Any

import numpy as np

from dpsampler._version import __version__
from dpsampler.data.wording import counted, listed, quoted
from dpsampler.model.spec import as_plain
from dpsampler.posterior.density import Curves
from dpsampler.posterior.montecarlo import Probabilities, standard_error, tabulate
from dpsampler.posterior.run import Run
from dpsampler.samplers.base import Request

WIDTH = 100
_MOST_NAMED = 20  # Columns: two or three lines of names.


def k_is_exact(run: Run) -> bool:
    return "exact_k" in run.outcome.diagnostics


def k_probabilities(run: Run) -> Probabilities:
    """From the least K drawn to the greatest; where the method knows them exactly, over all that matter.

    For a chain, the error is the larger of two: from batch means, and from the effective sample size of K.
    """
    k, known = run.outcome.draws.k, run.outcome.diagnostics
    if k_is_exact(run):
        likely = np.flatnonzero(known["exact_k"] > 1e-9)
        values = np.arange(min(likely[0], k.min()), max(likely[-1], k.max()) + 1)
        return Probabilities(values, known["exact_k"][values], np.zeros(len(values)))
    values, shares, errors = tabulate(k, run.outcome.iid)
    size = max(float(known.get("ess_k", len(k))), 1.0)
    return Probabilities(values, shares, np.fmax(errors, np.sqrt(shares * (1 - shares) / size)))


def k_table(run: Run) -> dict[int, tuple[float, float, float]]:
    """For each K of `k_probabilities`: its probability, the standard error, and its prior."""
    prior = run.weights.prior_k()
    rows = zip(*k_probabilities(run), strict=True)
    return {int(k): (float(share), float(error), float(prior[k])) for k, share, error in rows}


def model_lines(run: Run) -> dict[str, str]:
    return {
        "Model": run.weights.describe(),
        "Prior": f"{run.kernel.name}: {run.kernel.describe()}",
        "Values": run.observation_model.describe(),
    }


def column_line(run: Run) -> dict[str, str]:
    names = listed([quoted(name, WIDTH)[1:-1] for name in run.columns], _MOST_NAMED)
    return {"Columns" if len(run.columns) > 1 else "Column": names}


def alpha_mean(run: Run) -> tuple[float, float] | tuple[None, None]:
    """With its Monte Carlo error."""
    if run.alpha is None:
        return None, None
    return float(run.alpha.mean()), float(standard_error(run.alpha[:, None], run.outcome.iid)[0])


def figure_lines(run: Run) -> dict[str, str]:
    lines, outcome = {}, run.outcome
    if run.alpha is not None and np.ptp(run.alpha) > 0:
        low, high = np.quantile(run.alpha, [0.025, 0.975])
        mean, mean_se = alpha_mean(run)
        digits = f"{mean:#.3g}".removesuffix(".")  # A last zero stays, to match the error's place.
        lines["α"] = f"mean {digits} ± {mean_se:.1g}, 95% interval {low:.3g} to {high:.3g}"
    if outcome.log_evidence is not None:
        error = f" ± {outcome.log_evidence_se:.3f}" if outcome.log_evidence_se else ""
        lines["Log evidence"] = f"{outcome.log_evidence:.3f}{error}"
    return lines


def headline(run: Run) -> str:
    count, kind = len(run.outcome.draws.k), "iid" if run.outcome.iid else "dependent (not iid)"
    draws = f"{count:,} {kind} draw{'s' * (count != 1)}"
    if run.interrupted:
        draws = f"the first {count:,} of {run.request.draws:,} {kind} draws"
    rows = "" if run.observations.counts is None else f" in {counted(len(run.data), 'row')}"
    return f"{draws} from {counted(run.observations.total, 'observation')}{rows}, by {_way(run)}"


def _way(run: Run) -> str:
    """The method; and what the default method did, if that was anything but tours."""
    if str(run.outcome.diagnostics.get("space")) == "couplings":
        return "coupled chains"
    return "gibbs" if run.request.method == "annulus" and not run.outcome.iid else run.request.method


def labelled(lines: dict[str, str]) -> list[str]:
    """No line is broken at a no-break space."""
    return [
        textwrap.fill(text, WIDTH, initial_indent=f"{label:<14}", subsequent_indent=" " * 14).replace("\xa0", " ")
        for label, text in lines.items()
    ]


def as_text(run: Run, details: str = "", groups: dict[str, str] | None = None) -> str:
    """`groups` are the lines on a table's main clusters."""
    exact = k_is_exact(run)
    rows = {k: row for k, row in k_table(run).items() if row[0] >= 0.0005}
    top = max(row[0] for row in rows.values())
    table = [
        f"{k:>4}  {f'{share:.4f}' if exact else f'{share:.3f} ± {error:.3f}':>17}  {prior:6.3f}  "
        f"{'█' * round(30 * share / top)}".rstrip()
        for k, (share, error, prior) in rows.items()
    ]
    parts = [
        [
            f"{run.title}: {headline(run)}" if run.title else headline(run),
            *labelled(column_line(run) | model_lines(run)),
        ],
        labelled(groups or {}),
        [f"{'K':>4}  {'exact P(K)' if exact else 'posterior P(K)':>17}  {'prior':>6}", *table],
        labelled(figure_lines(run)),
        details.splitlines(),
        [textwrap.fill(each, WIDTH, break_on_hyphens=False) for each in run.outcome.verdict.splitlines()],
    ]
    return "\n\n".join("\n".join(part) for part in parts if part)


def as_values(run: Run, curves: Curves | None, groups: dict[str, Any] | None = None) -> dict[str, Any]:
    """What `--json` prints. `curves` are for one column, and `groups` for several."""
    outcome, table = run.outcome, k_table(run)
    density = {"grid": curves.grid, **curves.band._asdict()} if curves else None
    return {
        "version": run.version,
        "data": run.title,
        "columns": list(run.columns),
        "n": run.observations.total,
        "model": as_plain(run.model),
        "method": run.request.method,
        "seed": run.request.seed,
        "tolerance": run.request.tolerance,
        "budget": run.request.budget,
        "draws": len(outcome.draws.k),
        "k": {str(k): share for k, (share, _, _) in table.items() if share},
        "k_se": {str(k): error for k, (share, error, _) in table.items() if share},
        "k_prior": {str(k): float(p) for k, p in enumerate(run.weights.prior_k()) if p > 1e-6 or k in table},
        "groups": groups,
        **dict(zip(("alpha_mean", "alpha_mean_se"), alpha_mean(run), strict=True)),
        "log_evidence": outcome.log_evidence,
        "log_evidence_se": outcome.log_evidence_se,
        "iid": outcome.iid,
        "tv_error": outcome.tv_error,
        "certified": outcome.certified,
        "verdict": outcome.verdict,
        "diagnostics": {name: value.item() for name, value in outcome.diagnostics.items() if value.ndim == 0},
        "density": density and {name: values.tolist() for name, values in density.items()},
        "stages": run.stages,
    }


def hopeless_values(title: str, columns: tuple[str, ...], n: int, request: Request, verdict: str) -> dict[str, Any]:
    """The keys of `as_values`, for a method that gave up before its first draw."""
    absent = (
        *("model", "draws", "k", "k_se", "k_prior", "groups", "alpha_mean", "alpha_mean_se", "log_evidence"),
        *("log_evidence_se", "iid", "tv_error", "diagnostics", "density", "stages"),
    )
    asked = {"method": request.method, "seed": request.seed, "tolerance": request.tolerance, "budget": request.budget}
    known = {"version": __version__, "data": title, "columns": list(columns), "n": n, **asked}
    return known | dict.fromkeys(absent) | {"certified": False, "verdict": verdict}
