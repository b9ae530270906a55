"""How dependent a sequence of draws is."""

import numpy as np

from dpsampler.arrays import Floats


def autocorrelation(chains: Floats, lags: int) -> Floats:
    """At lags 0..`lags`, or as many as there are, pooled over `chains` (C, N) about their common mean."""
    length = chains.shape[1]
    spectrum = np.fft.rfft(chains - chains.mean(), 2 * length)
    lags = min(lags, length - 1)
    covariance = np.fft.irfft((spectrum * spectrum.conj()).real.sum(axis=0))[: lags + 1]
    if np.ptp(chains) == 0:
        return (np.arange(lags + 1) == 0).astype(float)
    return covariance / covariance[0]
