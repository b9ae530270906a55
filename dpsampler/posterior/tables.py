"""What sets the main clusters of a table apart, as rows of text for `--details` and the report."""

import numpy as np

from dpsampler.arrays import Ints
from dpsampler.data.wording import quoted
from dpsampler.posterior.answers import Answers
from dpsampler.posterior.categories import Profiles, profiles_of
from dpsampler.posterior.overview import name_of

_NOTABLE = 0.5  # In whole standard deviations from the grand mean: Cohen's medium effect.
_MOST_TRAITS, _NAME_LETTERS = 2, 16
_MOST_COLUMNS, _MOST_CLUSTERS = 10, 4  # Of the profiles in `--details`: what fits in a hundred letters.
_MOST_LEVELS = 6  # Of one column, there.
_FIXED = (-4, 5)  # The powers of ten between which no exponent is written.
_MOST_DIGITS = 9


def contrast_rows(answers: Answers, loss: str, listed: list[int], letters: int) -> list[list[str]]:
    """For those main clusters, under a heading: the nearest other, and the columns in which each is most extreme.

    Only the first of those is named if together they take more than `letters`.
    """
    numeric = answers.numeric(loss)
    if numeric is None or len((separation := numeric.separation(loss)).numbers) == 1:
        return [[] for _ in range(1 + len(listed))]
    gaps, profiles = separation.distances(separation.means), separation.profiles
    np.fill_diagonal(gaps, np.inf)
    rows = [["nearest", "stands out by"]]
    for place in np.searchsorted(separation.numbers, listed):
        profile, other = profiles[place], gaps[place].argmin()
        extreme = [j for j in np.argsort(-np.abs(profile))[:_MOST_TRAITS] if abs(profile[j]) >= _NOTABLE]
        traits = [f"{'high' if profile[j] > 0 else 'low'} {name_of(numeric.run, j, _NAME_LETTERS)}" for j in extreme]
        text = ", ".join(traits if len(", ".join(traits)) <= letters else traits[:1])
        rows.append([f"{separation.numbers[other]} at {distance_text(gaps[place, other])} sd", text or "-"])
    return rows


def profile_rows(answers: Answers, loss: str) -> tuple[str, list[list[str]]]:
    """A title, and a table of the largest main clusters in the most telling columns."""
    run, clusters, separation = answers.run, answers.clusters(loss), answers.separation(loss)
    shown = np.sort(separation.numbers[np.argsort(-separation.sizes, kind="stable")[:_MOST_CLUSTERS]])
    columns, several = separation.ranked[:_MOST_COLUMNS], len(separation.numbers) > 1
    location, spread = clusters.location().median, clusters.spread().median
    rows = [["column", *["between"] * several, *(f"cluster {a}" for a in shown)]]
    profiles = profiles_of(run, clusters) if any(run.levels) else None
    for j in columns:
        cells = ["" if run.levels[j] else measure_text(location[a, j], spread[a, j]) for a in shown]
        rows.append([name_of(run, j, _NAME_LETTERS), *[f"{separation.explained[j]:.0%}"] * several, *cells])
        if profiles and run.levels[j]:
            rows += [[name, *[""] * several, *cells] for name, *cells in _level_rows(profiles, j, shown)]
    title = "Location (spread)" if not profiles else "Probability (95% interval)"
    title += ", or location (spread)," * (any(run.levels) and not all(run.levels))
    if len(shown) < len(separation.numbers):
        title += f" of the {len(shown)} largest clusters"
    if len(columns) < len(run.columns):
        title += f" in the {len(columns)} most telling columns" if several else f" in the first {len(columns)} columns"
    whole = len(shown) == len(separation.numbers) and len(columns) == len(run.columns)
    whole &= max(map(len, run.levels)) <= _MOST_LEVELS
    return title.rstrip(",") + ("" if whole else "; --json has them all"), rows


def _level_rows(profiles: Profiles, column: int, shown: Ints) -> list[list[str]]:
    """Of the column's most common levels."""
    lines = np.flatnonzero(profiles.columns == column)
    rows = []
    for j in np.sort(lines[np.argsort(-profiles.overall[lines], kind="stable")[:_MOST_LEVELS]]):
        cells = ["{:.2f} ({:.2f}–{:.2f})".format(*profiles.limits[j, :, a]) for a in shown]
        rows.append(["= " + quoted(profiles.levels[j], _NAME_LETTERS - 2)[1:-1], *cells])
    return rows


def distance_text(distance: float) -> str:
    return f"{distance:.1f}" if abs(distance) < 10 ** (_FIXED[1] - 1) else f"{distance:.2g}"


def measure_text(location: float, spread: float) -> str:
    """As in "5.01 (0.35)": the spread to two digits, and the location to the same place."""
    if not (np.isfinite(location) and 0 < spread < np.inf):
        return "-" if np.isnan(location) else f"{location:.4g}"
    last = int(np.floor(np.log10(spread))) - 1  # The power of ten of the last digit.
    if _FIXED[0] <= last < _FIXED[1]:
        decimals = max(-last, 0)
        return f"{round(location, decimals) + 0:.{decimals}f} ({spread:.{decimals}f})"
    digits = int(np.clip(np.floor(np.log10(max(abs(location), spread))) - last + 1, 2, _MOST_DIGITS))
    return f"{location:.{digits}g} ({spread:.2g})"
