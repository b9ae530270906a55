"""The tuning numbers of the search for witnesses. Scores and margins are logs of probabilities."""

from dataclasses import dataclass


@dataclass
class Tuning:
    # Hierarchies.
    most_groups: int = 250  # Somewhat beyond the most components of any model.
    screening_cells: float = 3e5  # Every scale is screened if scales × rows × columns is within this;
    least_scales: int = 20  # else so many of the sharpest, and a geometric series.
    atoms: int = 256  # Runs of values, within which dynamic programming makes no cut.
    linkage_rows: int = 1500  # It costs their square. The others join the nearest.

    # Cores and sheets.
    core_growth: float = 1.4  # From one size of core to the next.
    largest_core: float = 0.7  # Of the rows.
    flats: int = 4000  # Of each dimension: most pairs of a small table. A wide or long one gets fewer,
    flat_cells: float = 2e7  # by flats × rows × columns².
    most_cores: int = 8  # Of one size, in one partition.
    search_rows: int = 500  # Of a longer table, so many are searched.
    starts: int = 48  # For concentration steps, of each kind; and for projection pursuit.
    narrow_columns: int = 12  # A wider table gets fewer starts for its cores, as each costs the square of that,
    least_starts: int = 4  # down to this.
    iterations: int = 6  # Of concentration steps, and of cuts along the discriminant.
    pursuit_iterations: int = 15
    most_sheets: int = 6
    searched_groups: int = 4  # Sheets are sought in the whole table, and in so many of its largest groups.

    # Choosing.
    band: float = 1.5  # Of one scale: numbers of groups within this factor.
    most_scored: int = 32  # Candidates that get a floor.
    hopeless: tuple[float, float] = (40.0, 0.15)  # So far below the best, plus so much a row, none is of use.
    most_witnesses: int = 16
    most_cells: float = 3e7  # Groups × distinct rows of a candidate that gets a floor, for the sake of memory.

    # Floors, where there is no closed form.
    fitting_sweeps: int = 40  # Given the partition: to fit the components and any hyperparameter,
    fitted_sweeps: int = 40  # and then to learn their means and covariances.
    particles: int = 96
    freedom: float = 5.0  # Of the Student-t proposal: tails heavier than any component's posterior.
    condensed_steps: float = 30.0  # Rounding steps. Under so wide a normal, two moments give a row's log to 1e-9.
    estimate_margin: float = 2.0  # Taken off such a floor before it may refute a run; several times its error.
    standard_errors: float = 5.0  # Added to a run's log evidence before it may be refuted.

    # Regions.
    weighed_states: int = 2  # Of a chain, whose weights are averaged,
    weighed_share: float = 0.2  # from this share of its burn-in.
    region_margin: float = 12.0  # For what single states miss of a region, such as its passing small clusters.

    # The choice of a chain.
    rival_margin: float = 6.0  # A witness rivals the best if its log floor is within this of the highest.
    many_groups: int = 8  # With so many separate groups, even one column tries partitions first.
    most_overlapping_groups: int = 20  # With more groups than this it does so even if they overlap.
    most_rival_parameters: int = 5  # Those of a component in two columns. With more, mixtures are no rival.
    most_rival_levels: int = 12  # The same for categories, of which few make classes that share many rows.

    # Where the approximate marginals of the chain among partitions can be trusted.
    least_rounded_rows: int = 25  # Fewer may each have a component of its own, narrower than the rounding.
    least_spread: float = 0.5  # The typical component of a good witness must be so many rounding steps wide.
    rounding_margin: float = 25.0  # A witness is good, in that sense, if its log floor is within this of the highest.
    farthest_value: float = 2.5  # In standard deviations of the means' prior. The default's range is 1.

    # Room.
    full: float = 0.9  # Groups that take more than this share of the components leave too little room.
    few_components: int = 10  # A model with no more is crowded only by more groups than it has components.
    gain_for_group: float = 2.0  # The most that screening, at α = 1, may undervalue each of many groups by.
    far_better: float = 3.0
    distinct: float = 0.95  # The mean chance that a row joins its own group. Slices of a smooth density reach 0.9.
    steps_apart: float = 3.0  # Groups of rounded values must lie so far apart, or they may be mere ties.


TUNING = Tuning()
