"""The figures by which chains are judged. None depends on the labels of components."""

import numpy as np

from dpsampler.arrays import Arrays, Floats
from dpsampler.chain.diagnostics import effective_size, split_rhat
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.mixtures import Mixtures

FIGURES = {
    "k": "K",
    "log_likelihood": "the log likelihood",
    "largest_weight": "the largest weight",
    "log_spread": "the mean log spread",
}


def chain_lengths(draws: int, chains: int) -> list[int]:
    """Where the draws do not divide evenly, the first chains have one more."""
    return [draws // chains + (chain < draws % chains) for chain in range(chains)]


def traces(kernel: BaseKernel, draws: Mixtures, log_likelihood: Floats) -> dict[str, Floats]:
    """Each of `FIGURES` as an array like `log_likelihood`: (chains, the length of the shortest)."""
    chains, shortest = log_likelihood.shape
    firsts = np.cumsum([0, *chain_lengths(len(draws.k), chains)[:-1]])
    places = firsts[:, None] + np.arange(shortest)
    largest = np.maximum.reduceat(draws.table[:, 0], draws.starts)
    spreads = np.log(np.maximum(kernel.spread(draws.table[:, 1:]), 1e-300)).mean(axis=1)
    spread = np.add.reduceat(draws.table[:, 0] * spreads, draws.starts)
    return {
        "k": draws.k[places].astype(float),
        "log_likelihood": log_likelihood,
        "largest_weight": largest[places],
        "log_spread": spread[places],
    }


def mixing_figures(kernel: BaseKernel, draws: Mixtures, log_likelihood: Floats) -> Arrays:
    """The effective sample size of each figure and, if the chains are long enough, its split R-hat."""
    chains, length = log_likelihood.shape
    found = {"log_likelihood": log_likelihood}
    for name, trace in traces(kernel, draws, log_likelihood).items():
        found[f"ess_{name}"] = np.array(effective_size(trace) if length >= 4 else float(chains))
        found |= {f"rhat_{name}": np.array(split_rhat(trace))} if length >= 4 else {}
    return found


def least_effective_size(found: Arrays) -> float:
    return min(float(found[f"ess_{name}"]) for name in FIGURES)
