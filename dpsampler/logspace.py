"""Sums of, and draws from, numbers that are held as their logarithms. -inf stands for zero."""

import math

import numpy as np

from dpsampler.arrays import Floats, Ints

log_gamma = np.vectorize(math.lgamma, otypes=[float])


def log_sum(terms: Floats, axis: int = -1) -> Floats:
    top = np.maximum(terms.max(axis=axis, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(terms - top).sum(axis=axis)) + top.squeeze(axis)


def pick(log_weights: Floats, uniforms: Floats) -> Ints:
    """An index for each of `uniforms` (N,), in proportion to the weights: (choices,), or (N, choices)."""
    totals = np.cumsum(np.exp(log_weights - log_weights.max(axis=-1, keepdims=True)), axis=-1)
    if totals.ndim == 1:
        return np.searchsorted(totals, uniforms * totals[-1], side="right")
    return (totals <= (uniforms * totals[:, -1])[:, None]).sum(axis=1)
