"""An adaptive rule in one dimension, for many integrands at once: Clenshaw-Curtis on panels that are halved.

The rule includes the ends of each panel, so a peak at a break is found however narrow it is.
"""

from collections.abc import Callable

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.logspace import log_sum
from dpsampler.samplers.exact.tuning import TUNING


def _weights(intervals: int) -> Floats:
    """On [0, 1], at the nodes (1 - cos(j π / intervals)) / 2."""
    degrees = np.arange(intervals + 1)
    integrals = np.zeros(intervals + 1)
    integrals[::2] = 1 / (1 - degrees[::2] ** 2)
    return np.linalg.solve(np.cos(np.outer(degrees, degrees) * np.pi / intervals), integrals).astype(float)


_NODES, _FINE, _COARSE = (1 - np.cos(np.arange(17) * np.pi / 16)) / 2, _weights(16), _weights(8)


def adapt(
    log_integrands: Callable[[Floats], Floats], breaks: Floats, tolerance: float, least: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Nodes and weights between the sorted `breaks`, for integrands given as logs: (points,) -> (points, F).

    On each panel, a rule of half the order agrees within `tolerance` of each integral, so the error itself is usually
    smaller. Given the log integrals, `least` says below what each of them is too small to matter.
    """
    lows, widths = breaks[:-1], np.diff(breaks)
    kept: list[tuple[Floats, Floats, Floats]] = []
    settled = np.array(-np.inf)
    for depth in range(TUNING.depth):
        logs = log_integrands((lows[:, None] + widths[:, None] * _NODES).ravel()).reshape(len(lows), len(_NODES), -1)
        top = np.maximum(logs.max(axis=1), -1e300)
        values = np.exp(logs - top[:, None])
        top += np.log(widths)[:, None]
        fine, coarse = _FINE @ values, _COARSE @ values[:, ::2]
        with np.errstate(divide="ignore"):
            parts, errors = top + np.log(fine), top + np.log(np.abs(fine - coarse))
        totals = np.logaddexp(settled, log_sum(parts, axis=0))
        scale = np.maximum(totals, least(totals))
        rough = (errors > scale + np.log(tolerance)).any(axis=1)
        rough &= depth < TUNING.depth - 1 and rough.sum() < TUNING.most_panels
        kept.append((lows[~rough], widths[~rough], parts[~rough]))
        if not rough.any():
            break
        settled = np.logaddexp(settled, np.logaddexp.reduce(parts[~rough], axis=0, initial=-np.inf))
        halves = widths[rough] / 2
        lows, widths = np.concatenate([lows[rough], lows[rough] + halves]), np.tile(halves, 2)
    lows, widths, parts = (np.concatenate(column) for column in zip(*kept, strict=True))
    used = (parts >= scale + np.log(TUNING.negligible_panel)).any(axis=1)
    return (lows[used, None] + widths[used, None] * _NODES).ravel(), (widths[used, None] * _FINE).ravel()
