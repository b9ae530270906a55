"""The default prior for known errors in several columns: that which is learnt from the measurements, less their noise.

As it is learnt, the prior describes Σ + S.
"""

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal, correlation_keys

_LEAST_SIGNAL = 0.1  # Of a cluster's measured variance, in any direction: the least that is left to its true values.
_USUAL = 0.95  # Rarer errors than this quantile belong to outliers, from which nothing was learnt.
_DIGITS = 12  # Fewer than a prior is written with, so that the stated one is the very same.


def less_noise(kernel: MultivariateNormal, errors: Floats) -> MultivariateNormal:
    """What the rows tell of Σ falls as the square of the signal's share, and so does the prior's confidence.

    Clusters are expected to lie as far apart as before.
    """
    d, units = len(kernel.centre), np.array(kernel.units)
    variances = np.sort(errors / units, axis=0) ** 2
    noise = np.minimum(variances, np.quantile(variances, _USUAL, axis=0)).mean(axis=0)
    root = np.linalg.cholesky(kernel.correlation / kernel.nu)
    whitened = np.linalg.solve(root, np.diag(np.sqrt(noise)))
    shares, axes = np.linalg.eigh(whitened @ whitened.T)
    signal = np.maximum(1 - shares, _LEAST_SIGNAL)
    nu = d + 2 + (kernel.nu - d - 2) * signal.min() ** 2
    scale = nu * (root @ axes * signal) @ (root @ axes).T
    sds = np.sqrt(np.diag(scale))
    constants = {"nu": nu, "kappa": kernel.kappa * np.exp(np.log(signal).mean())}
    constants |= {f"S{j + 1}": (sd * unit) ** 2 for j, (sd, unit) in enumerate(zip(sds, units, strict=True))}
    constants |= dict(zip(correlation_keys(d), (scale / sds / sds[:, None])[np.tril_indices(d, -1)], strict=True))
    written = {key: float(f"{value:.{_DIGITS}g}") for key, value in constants.items()}
    return kernel.from_constants(d, written, kernel.settings)
