"""What a kernel adds to be sampled among partitions: the marginal likelihood of a cluster, from its statistics.

The marginal may be approximate, and may depend on one real hyperparameter that all clusters share. The compiled
functions, each of which is first given the `MarginalCode`:

    fill(y, members, hyper, statistics, work) -> float    the statistics of a cluster, and its log marginal likelihood
    update(y, i, sign, statistics) -> float               y[:, i] joins (sign 1) or leaves (-1); what that gains
    predict(y, i, own, statistics, out)                   the log predictive density of y[:, i] in each of the clusters
                                                          (K, size); in the cluster `own`, given the other members

One more is optional, and makes a sweep several times faster:

    predict_batch(batch, labels, k, statistics, out, work)    the same for the `BATCH` columns of `batch`, in cluster k
                                                          alone; for those whose label is k, given the other members

Where the marginal is exact, the kernel's `redraw` must be an exact draw. Where it is not, there are three more:

    rescore(hyper, statistics) -> float                   take another hyperparameter; the new log marginal
    log_hyperprior(hyper) -> float
    propose(statistics, rng, φ) -> float                  draws φ from some q near its posterior; log G0(φ) - log q(φ)

The exact likelihood of those φ then corrects for the approximation, which so costs time and biases nothing.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, frozen
from dpsampler.compiled.jit import Compiled, Signature, addresses
from dpsampler.compiled.lanes import WIDTH
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels import base
from dpsampler.model.kernels.base import KernelCode

BATCH = 2 * WIDTH


@by_reference
class MarginalCode(NamedTuple):
    """`Marginals` as compiled code sees them."""

    kernel: KernelCode
    constants: Floats
    fill: int  # The addresses of the functions. The last three are zero where the marginal is exact.
    update: int
    predict: int
    rescore: int
    log_hyperprior: int
    propose: int
    predict_batch: int = 0  # If there is none.


_ROW, _TABLE = np.zeros(1), np.zeros((1, 1))
EXAMPLE, _DATA = MarginalCode(base.EXAMPLE, frozen(_ROW), *[0] * 7), frozen(_TABLE)

FILL = Signature(lambda: (EXAMPLE, _DATA, _ROW, 0.0, _ROW, _ROW), 0.0)
UPDATE = Signature(lambda: (EXAMPLE, _DATA, 0, 0.0, _ROW), 0.0)
PREDICT = Signature(lambda: (EXAMPLE, _DATA, 0, 0, _TABLE, _ROW))
PREDICT_BATCH = Signature(lambda: (EXAMPLE, _DATA, np.zeros(1, np.int64), 0, _ROW, _ROW, _ROW))
RESCORE = Signature(lambda: (EXAMPLE, 0.0, _ROW), 0.0)
LOG_HYPERPRIOR = Signature(lambda: (EXAMPLE, 0.0), 0.0)
PROPOSE = Signature(lambda: (EXAMPLE, _ROW, np.zeros(4, np.uint64), _ROW), 0.0)


class Marginals(NamedTuple):
    functions: tuple[Compiled, ...]  # The first three, or all six.
    constants: Floats
    size: int  # Of a cluster's statistics.
    cost: float  # Rough nanoseconds for one predictive density.
    hyper: float = 0.0  # Its value if it is fixed; else any from which a chain can start.
    predict_batch: Compiled | None = None

    def link(self, kernel: KernelCode) -> MarginalCode:
        signatures = FILL, UPDATE, PREDICT, RESCORE, LOG_HYPERPRIOR, PROPOSE
        wanted = list(zip(signatures, self.functions, strict=False))
        found = addresses([*wanted, (PREDICT_BATCH, self.predict_batch)] if self.predict_batch else wanted)
        found[len(wanted) : len(wanted)] = [0] * (len(signatures) - len(wanted))
        return MarginalCode(kernel, frozen(self.constants), *found)


class Collapsible(ABC):
    """A kernel inherits from this to say that it has marginals."""

    @abstractmethod
    def marginals(self, n: int, step: float) -> Marginals | None:
        """For clusters of up to n standardized values, each of which stands for an interval `step` wide."""
