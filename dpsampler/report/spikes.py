"""Spikes: narrow peaks so tall that an axis which held them would flatten the rest. They are cut, and labelled."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox, TransformedBbox

from dpsampler.arrays import Floats
from dpsampler.posterior.ranges import LEAST_BODY, heaped_values
from dpsampler.report.page import INK
from dpsampler.report.wording import percent, where

_NARROW = 0.03  # A peak is measured against the height that the curve exceeds on this share of the axis.
_TALL = 3.0  # A spike is this many times as tall as that, and is cut if it is this many times as tall as the rest.
_FLANK = 0.01  # Of the axis, on either side of a spike, where its band and its variance are still large.
_LEAST_REST = 0.15  # With less of the data outside them, narrow peaks are themselves the main density.
_MOSTLY = 0.8  # A spike with this share of its rows on one value is described as that value.
_OVERSHOOT = 1.02  # So that the stroke of a peak that just fits is whole.
_OVER_LEGEND = 6  # matplotlib's legends have a z order of 5.
_FOOT = 0.1  # Of a peak's height.
_MOST_LABELS, _LEAST_LABELLED = 3, 0.02  # More spikes, or any with less of the data, get only their mark.
_LABEL_TOP, _LABEL_STEP = 0.88, 0.15  # As shares of the height at which spikes are cut.


class Spike(NamedTuple):
    low: float  # With its flanks.
    high: float
    place: float
    share: float  # Of all the rows.
    where: str


def find_spikes(y: Floats, grid: Floats, places: Floats, heights: Floats) -> list[Spike]:
    """Those of the data `y` and of their density, heaviest first.

    `heights` is the density as it is drawn, at the points `grid`, which are at `places` from 0 to 1 on the axis.
    """

    def spike(low: float, high: float, rows: Floats) -> Spike:
        ends = np.interp(np.interp([low, high], grid, places) + np.array([-_FLANK, _FLANK]), places, grid)
        return Spike(ends[0], ends[1], float(np.median(rows)), len(rows) / len(y), where(rows))

    shown, heaps = y[(y >= grid[0]) & (y <= grid[-1])], heaped_values(y)
    found, others = [], ~np.isin(shown, heaps)
    for value in heaps[np.isin(heaps, shown)]:
        # A prior that keeps components wide turns a heap into a peak that is not narrow.
        low, high = _peak_around(value, grid, heights)
        own = np.mean(shown[(shown >= low) & (shown <= high)] == value) >= _MOSTLY
        found.append(spike(low if own else value, high if own else value, shown[shown == value]))
    rest = others.copy()
    for low, high in _narrow_peaks(grid, places, heights):
        if not (inside := (shown >= low) & (shown <= high)).any():
            continue
        rest &= ~inside
        values, counts = np.unique(shown[inside], return_counts=True)
        tied = counts.max() >= _MOSTLY * counts.sum()
        peak = spike(low, high, shown[shown == values[counts.argmax()]] if tied else shown[inside])
        heaped = [each for each in found if low <= each.place <= high]
        ends = [peak.low, peak.high, *(end for each in heaped for end in (each.low, each.high))]
        found = [each for each in found if each not in heaped] + [peak._replace(low=min(ends), high=max(ends))]
    if rest.sum() < max(LEAST_BODY, _LEAST_REST * others.sum()):
        return []
    return sorted(found, key=lambda each: -each.share)


def _peak_around(value: float, grid: Floats, heights: Floats) -> tuple[float, float]:
    """The nearest points on either side of `value` where the curve has come down to the foot of its peak."""
    feet = grid[heights < _FOOT * np.interp(value, grid, heights)]
    return feet[feet < value].max(initial=grid[0]), feet[feet > value].min(initial=grid[-1])


def _cell_edges(places: Floats) -> Floats:
    return np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])


def broad_height(places: Floats, heights: Floats) -> float:
    """The height of a curve without its narrow peaks: what it exceeds on only a small share of the axis."""
    order = np.argsort(-heights)
    covered = np.cumsum(np.diff(_cell_edges(places))[order])
    return float(heights[order[np.clip(np.searchsorted(covered, _NARROW), 1, len(order) - 1)]])


def _narrow_peaks(grid: Floats, places: Floats, heights: Floats) -> list[tuple[float, float]]:
    """The two ends of each."""
    level = broad_height(places, heights)
    starts, stops = np.flatnonzero(np.diff(np.pad(heights > level, 1))).reshape(-1, 2).T
    ends = np.interp(_cell_edges(places), places, grid)
    return [(ends[a], ends[b]) for a, b in zip(starts, stops, strict=True) if heights[a:b].max() > _TALL * level]


def _away_from(spikes: Sequence[Spike], x: Floats) -> np.ndarray:
    """Which of the points are in no spike."""
    away = np.ones(len(x), bool)
    for spike in spikes:
        away &= (x < spike.low) | (x > spike.high)
    return away


class Height:
    """Settles how tall a plot is, from everything that is drawn on it."""

    def __init__(self, spikes: Sequence[Spike]) -> None:
        self._spikes, self._rest = spikes, 0.0
        self._peaks = np.zeros(len(spikes))

    def add_curve(self, x: Floats, heights: Floats) -> None:
        self._rest = max(self._rest, heights[_away_from(self._spikes, x)].max(initial=0))
        self._peaks = np.maximum(self._peaks, [heights[~_away_from([each], x)].max(initial=0) for each in self._spikes])

    def add_bars(self, edges: Floats, heights: Floats) -> None:
        """A bar belongs to the spike whose middle it holds."""
        bars = np.searchsorted(edges, [spike.place for spike in self._spikes], "right").clip(1, len(heights)) - 1
        rest = _away_from(self._spikes, (edges[1:] + edges[:-1]) / 2)
        rest[bars] = False
        self._rest = max(self._rest, heights[rest].max(initial=0))
        self._peaks = np.maximum(self._peaks, heights[bars])

    @property
    def cuts(self) -> bool:
        """Whether some spike is too tall to be shown whole."""
        return bool(0 < _TALL * self._rest < self._peaks.max(initial=0))

    @property
    def top(self) -> float:
        """The greatest height that is to be seen whole."""
        return float(self._rest if self.cuts else self._peaks.max(initial=self._rest)) or 1.0

    def cut(self, ax: Axes, artists: Iterable[Artist], top: float, size: float = 7.5, brief: bool = False) -> None:
        """End the artists at the height `top`, mark each spike that goes on, and write its mass beside it.

        The limits of `ax` must have been set.
        """
        below = Bbox.from_extents(0, 0, 1, _OVERSHOOT * top / ax.get_ylim()[1])
        for artist in artists:
            artist.set_clip_box(TransformedBbox(below, ax.transAxes))
        cut = [spike for spike, peak in zip(self._spikes, self._peaks, strict=True) if peak > top]
        for number, spike in enumerate(cut):
            ax.plot(spike.place, _OVERSHOOT * top, "^", color=INK, ms=4, clip_on=False, zorder=4)
            if number < _MOST_LABELS and spike.share >= _LEAST_LABELLED:
                across = (ax.transData - ax.transAxes).transform((spike.place, 0))[0]
                ax.annotate(
                    f"{percent(spike.share)} {'' if brief else 'of the values '}{spike.where}",
                    (spike.place, below.y1 * (_LABEL_TOP - number * _LABEL_STEP)),
                    xycoords=ax.get_xaxis_transform(),
                    xytext=(6 if across < 0.5 else -6, 0),
                    textcoords="offset points",
                    ha="left" if across < 0.5 else "right",
                    va="center",
                    size=size,
                    zorder=_OVER_LEGEND,
                    bbox={"boxstyle": "square,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.8},
                )
