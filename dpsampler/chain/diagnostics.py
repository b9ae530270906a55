"""How dependent a sequence of draws is."""

import numpy as np

from dpsampler.arrays import Floats

_LARGEST_RHAT = 1000.0  # Stands for infinity, where each chain is stuck at a value of its own.


def autocorrelation(chains: Floats, lags: int) -> Floats:
    """At lags 0..`lags`, or as many as there are, pooled over `chains` (C, N) about their common mean."""
    length = chains.shape[1]
    spectrum = np.fft.rfft(chains - chains.mean(), 2 * length)
    lags = min(lags, length - 1)
    covariance = np.fft.irfft((spectrum * spectrum.conj()).real.sum(axis=0))[: lags + 1]
    if np.ptp(chains) == 0:
        return (np.arange(lags + 1) == 0).astype(float)
    return covariance / covariance[0]


def split_rhat(chains: Floats) -> float:
    """The potential scale reduction of the halves of `chains` (C, N), N ≥ 4: near one if they all agree."""
    halves = _halves(chains)
    if np.ptp(halves) == 0:
        return 1.0
    length, within = halves.shape[1], halves.var(axis=1, ddof=1).mean()
    pooled = within * (length - 1) / length + halves.mean(axis=1).var(ddof=1)
    return float(np.sqrt(pooled / max(within, pooled / _LARGEST_RHAT**2)))


def effective_size(chains: Floats) -> float:
    """How many iid draws would give the mean as well as `chains` (C, N), N ≥ 4, do; at most as many as there are.

    The autocorrelations of the halves are taken about their common mean, so chains that disagree count for little.
    They are summed by Geyer's (1992) initial monotone sequence.
    """
    halves = _halves(chains)
    correlations = autocorrelation(halves, halves.shape[1] // 2 * 2 - 1)
    pairs = np.minimum.accumulate(correlations.reshape(-1, 2).sum(axis=1))
    return float(halves.size / max(2 * pairs[pairs > 0].sum() - 1, 1))


def _halves(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])
