"""The tuning numbers of the chain among partitions, which affect only its speed."""

from typing import NamedTuple


class Tuning(NamedTuple):
    most_partition_rows: int = 20_000  # Its steps take rows one by one, tied or not.
    least_splits: int = 4  # Or merges, in a step, and one more for every two clusters.
    split_chance: float = 0.25  # Merges are cheaper, and they are what ends a long tour.
    long_table: int = 400  # With more rows, a chain that has burnt in attempts fewer splits and merges
    large_cluster: float = 50.0  # of clusters above this size,
    least_attempted: float = 0.05  # but at least this share.
    updates_like_a_fill: tuple[int, float] = (4, 0.03)  # So many, and so many a row, cost as much as a cluster afresh.
    wide_fill: tuple[int, int] = (12, 5)  # With more columns than this, so many times that.
    fills_for_renewal: int = 4  # The reference is renewed once its updates have cost so many times what that does.
    neighbour_power: float = 0.5  # Of the predictive densities by which a merge picks its second cluster.
    hyper_moves: int = 3
    long_hyper_steps: float = 0.25  # The share of the hyperparameter's steps that are long.
    hyper_stride: float = 1.5  # Of the long steps of log β, whose posterior has a long tail where clusters are tiny.

    # Coupled chains.
    close_divergence: float = 10.0  # Two whole sweeps are coupled once the divergence between their laws is below this.
    divergence_growth: float = 0.5  # That limit grows by this with each step in which they are not so coupled,
    most_divergence: float = 40.0  # but never beyond this, where two whole sweeps would all but never agree.


TUNING = Tuning()
