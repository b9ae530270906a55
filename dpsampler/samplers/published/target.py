"""Any unnormalized log density on R^d, as the recipe sees it.

A target may have latent values ξ that are drawn afresh with every point ϑ. Its compiled function

    log_density(data, ϑ, ξ, rng) -> float

fills ξ from its proposal, and returns log π̃(ϑ, ξ) less the log probability of having proposed that ξ.
"""

from typing import NamedTuple, Protocol

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.compiled import random
from dpsampler.compiled.jit import Compiled, Signature, entry
from dpsampler.model.kernels.base import EXAMPLE, KernelCode


class Data(NamedTuple):
    """Whatever a target's function needs, in a layout of its own choosing."""

    constants: Floats
    table: Floats
    work: Floats
    kernel: KernelCode = EXAMPLE


def data_of(constants: Floats, table: Floats | None = None, work: int = 0) -> Data:
    table = np.zeros((1, 1)) if table is None else table
    return Data(frozen(constants), frozen(table), np.zeros(work))


LOG_DENSITY = Signature(lambda: (data_of(np.zeros(1)), np.zeros(1), np.zeros(1, np.int64), np.zeros(4, np.uint64)), 0.0)


class Density(Protocol):
    """It is sent to workers, so it holds no addresses."""

    @property
    def dimension(self) -> int:
        """d, the length of ϑ."""

    @property
    def latents(self) -> int:
        """The length of ξ, which may be zero."""

    @property
    def cost(self) -> float:
        """Of one evaluation, in rough nanoseconds."""

    def link(self) -> tuple[Compiled, Data]:
        """The `linked` function, and its first argument."""


@entry
def _evaluate(address: int, data: Data, points: Floats, latents: Ints, rng: random.Stream, out: Floats) -> None:
    for i in range(len(points)):
        out[i] = LOG_DENSITY(address, data, points[i], latents[i], rng)


def evaluate(target: Density, points: Floats, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """The log density (B,) at `points` (B, d), with NaN counted as -inf, and the latent values drawn with each."""
    function, data = target.link()
    values, latents = np.empty(len(points)), np.empty((len(points), target.latents), np.int64)
    stream = rng.integers(2**64, size=4, dtype=np.uint64)
    _evaluate(LOG_DENSITY.address(function), data, np.array(points, order="C"), latents, stream, values)
    return np.where(np.isnan(values), -np.inf, values), latents


def batch_size(target: Density) -> int:
    """How many evaluations one compiled call may make, since it defers Ctrl-C."""
    return int(np.clip(5e7 / target.cost, 1, 20_000))
