"""Rows with known errors, made fit for the summaries that take every row to be equally precise."""

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.posterior.clusters import Clusters
from dpsampler.posterior.run import Run


def evened(run: Run, clusters: Clusters) -> Floats:
    """The data, with each cell whose error is above its column's median drawn toward its cluster's location.

    It then varies as much as a cell with the median error would, so no row is called unusual for its noise.
    """
    if (errors := run.observations.errors) is None:
        return run.data
    location, spread = (each().median.reshape(len(clusters), -1) for each in (clusters.location, clusters.spread))
    centres, spreads, usual = location[clusters.labels], spread[clusters.labels], np.median(errors, axis=0)
    drawn = centres + (run.data - centres) * (np.hypot(spreads, usual) / np.hypot(spreads, errors))
    return np.where((errors > usual) & np.isfinite(drawn), drawn, run.data)
