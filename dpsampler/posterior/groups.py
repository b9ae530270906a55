"""Main clusters, and the tiny ones in which normal components put outliers."""

import numpy as np
from numpy.typing import NDArray

from dpsampler.arrays import Ints
from dpsampler.posterior.members import Allocations, component_sizes
from dpsampler.posterior.montecarlo import Probabilities, tabulate

# A cluster with this many rows, and this share of all, has a shape of its own, however large the others are.
_ENOUGH_ROWS, _ENOUGH_SHARE = 10, 0.002
# So does one that is not dwarfed, as when there are forty groups of four.
_DWARFED = 4


def is_main(sizes: Ints) -> NDArray[np.bool_]:
    """Which of the clusters with `sizes` (..., clusters) are not tiny. They hold at least half of the rows."""
    ordered, total = np.sort(sizes), sizes.sum(axis=-1, keepdims=True)
    middle = (2 * np.cumsum(ordered, axis=-1) > total).argmax(axis=-1, keepdims=True)
    typical = np.take_along_axis(ordered, middle, axis=-1)  # The median, over the rows, of their cluster's size.
    return (sizes >= np.maximum(_ENOUGH_ROWS, _ENOUGH_SHARE * total)) | (_DWARFED * sizes > typical)


def main_components(allocations: Allocations) -> Probabilities:
    """The posterior of the number of components that are not tiny."""
    return tabulate(is_main(component_sizes(allocations)).sum(axis=1), allocations.run.outcome.iid)
