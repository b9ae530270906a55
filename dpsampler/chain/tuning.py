"""The tuning numbers of the Markov chain. Each affects how fast it mixes, and none what it converges to."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """A named tuple, so that compiled code can read it as constants."""

    # The move schedule. A mix gives the shares of TMCMC, slides, splits or merges, and births or deaths.
    mix: tuple[float, ...] = (0.1, 0.1, 0.55, 0.25)  # K mixes slowest, so most moves change it.
    moves: int = 6  # After each sweep: together they cost about as much as it does.
    rate_power: float = 0.8  # Moves at a large K come as often as this power of its rarity, which leaves the mode most,
    highest_rate: float = 20.0  # up to so many times as often as at the mode.
    many_parameters: int = 5  # With more in a component, random splits and shifts are seldom accepted,
    mix_for_many: tuple[float, ...] = (0.0, 0.0, 0.2, 0.8)  # so births do that work,
    sweeps_for_many: int = 4  # and sweeps, of which a step has so many, each with as many moves.
    conjugate_moves: int = 8  # A conjugate kernel's sweep is dear, with its collapsed moves.
    collapsed_moves: tuple[int, ...] = (1, 3, 8)  # For 2, 3 and more columns. With few, other moves do much of it.
    most_collapsed_rows: int = 1_000_000  # Collapsed moves take observations one by one, tied or not.
    share_from_one: float = 0.7  # Of collapsed moves. Those launched from one member are the cheaper kind.
    launch_scans: int = 3  # Restricted Gibbs scans after a sequential allocation; more gain little.

    # Burn-in, as a multiple of the usual. With more data, surplus components die slower.
    rows_for_burn_in: int = 2000  # One more for every so many rows,
    most_burn_in: int = 4  # up to this,
    conjugate_burn_in: int = 2  # and at least this for several columns.

    # Starts.
    first_starts: int = 16  # Two of each kind teach the first schedule.
    start_rows: int = 2000  # Enough to place the centres of a start.
    most_in_start: int = 20  # Components; chains shed surplus ones slowly.
    most_in_k_means: int = 12
    k_means_rounds: int = 8

    # Annealing, for large counts.
    anneal_from: int = 20_000  # Observations: more than a burn-in can shed surplus components under,
    anneal_ratio: int = 100  # and so many for each row that it costs little beside the burn-in.
    anneal_tables: tuple[int, int] = (2000, 25)  # Both, for a table: its collapsed moves cost the total.
    anneal_least: int = 2000  # The first part has at most so many,
    anneal_growth: float = 4.0  # and each has so many times the last, which halves the posterior's width.
    anneal_steps: int = 150  # On each part,
    anneal_first: int = 3  # and so many times that on the first, which has the whole start to forget.
    anneal_tries: int = 3  # For a witness, since one in fifty or so ends in a poor fit.
    anneal_penalty: float = 3.0  # On the log prior, for each component. One that is needed gains fourfold a part.

    # Births and deaths.
    birth_points: int = 3000  # Components seen, to which the birth proposal is fitted,
    points_for_birth_source: int = 30  # with so many distinct ones a parameter for each Student-t,
    most_birth_sources: int = 7  # as every birth and death pays for each.
    birth_em_rounds: int = 10
    birth_prior_draws: int = 500
    birth_prior_quantiles: tuple[float, ...] = (0.02, 0.98)  # Clipped there, lest a heavy tail spoil their fit.
    birth_shares: tuple[float, ...] = (0.8, 0.2)  # Learnt, and defensive: from the prior, or from any observation.
    birth_freedom: float = 4.0  # Tails heavy enough that any component can die.
    birth_shrinkage: float = 0.9  # A Student-t of the same scale is wider than the fitted Gaussian.
    small_size: float = 3.0  # A component of size m is picked to die, or to be imitated, in proportion to 1 / (3 + m).
    alone_size: float = 4.0  # Smaller components are ignored in asking whether an observation would be alone.
    unseeded_births: tuple[float, ...] = (0.02, 0.2, 0.8)  # Their share if none may be empty; else its range.
    narrow: float = 0.1  # Of the mean gap between rows. Smooth births seldom put so narrow a component on one,
    least_narrow: int = 2  # so if so many of the prior's draws are narrower,
    births_on_rows: float = 0.4  # this share of births does.
    narrow_width: float = 0.4  # Of the law of their log scales, times one more than the standard deviation seen.
    newborn_size: float = 2.0  # A newborn's typical weight is this over n
    newborn_rows: float = 20.0  # plus this, which keeps it small on tiny samples.
    one_more_slot: float = 0.3  # On a lattice, the chance that a newborn takes another.
    far_donor: float = 0.02  # Added to closeness, so that a newborn far from all others finds a donor.

    # Other moves.
    light_size: float = 6.0  # A component that expects fewer members draws them given that it gets one.
    tmcmc_step: float = 2.0  # In standard errors, near the best for a random walk.
    tmcmc_jitter: float = 0.5  # The sd of the log of its scaling constants.
    slide_range: float = 2.5  # A slide's size is log-uniform over this range, as ridges differ in length.
    dequantization_sd: float = 1.1  # Of the noise below a count of one, which then joins the next cell smoothly.

    rows_for_merging: int = 500  # With fewer observations, ridges are too wide for merged coordinates to help.

    # Langevin moves.
    most_in_langevin: int = 8  # Components that move at once. The cost grows as the square, and the acceptance falls.
    langevin_run: int = 3  # Moves in a row, as the first costs double.
    langevin_damping: tuple[float, float] = (0.3, 3.0)  # The range of the precision that is added, over √size,
    langevin_prior: float = 3.0  # and what is added for the prior, both in the kernel's scale.
    langevin_pull: tuple[float, float] = (0.1, 0.6)  # The range of 1 - ρ.
    longest_drift: float = 2.5  # Times the usual length of the whitened gradient.

    # The sketch of a long column.
    sketch_from: int = 1500  # Distinct rows. Below that, a pass over the data is as cheap as a move's overhead.
    sketch_bins: tuple[int, ...] = (40, 1000)  # The range that is tried.
    sketch_error: float = 0.1  # In the log likelihood, so that most surrogate transitions are accepted,
    sketch_faithful: float = 0.75  # for this share of the mixtures seen.
    sketch_gain: int = 3  # It must be so many times shorter than the data.
    moves_beside_sketch: int = 2
    surrogate_work: float = 1.5  # The cost of the moves on the sketch, against the rest of the step.
    test_mixtures: int = 24  # On which a sketch or the births are tried, if their densities fit in
    test_cells: float = 4e6  # so many numbers.

    # Sketches from panels, for normal components.
    panel_mixtures: int = 200  # On which the coarse one is tried.
    panels_faithful: float = 0.95  # For this share of them, as its nodes cost little,
    most_nodes: int = 192  # up to so many. Beyond, the fine one takes over where it must.
    fine_sketch_factor: int = 4  # That has so many times the panels: enough for the 20 components of a start.
    unfaithful: float = 1.0  # At this error of the coarse one, the chance of the fine one is half its greatest,
    most_fine: float = 0.9  # which is this.
    least_fine: float = 0.02  # The share of that chance at no error, which lets a chain come back from such a place.
    faithful_for_screening: float = 0.8  # With less, the sketch would turn down starts that tours need.
    panel_moves: int = 15  # They then cost a little more than the rest of a state; more hardly shorten the tours.
    panel_mix: tuple[float, ...] = (0.05, 0.28, 0.52, 0.15)  # Slides follow the ridges, as sweeps are few or none.
    moves_beside_panels: int = 1  # On the data themselves, for what neither sketch shows.
    usual_k: float = 4.0  # Before any K is known to be rare, moves come faster as the square of K over this,
    highest_first_rate: float = 8.0  # up to so many times, so that a start sheds its surplus within the burn-in.
    slower_burn_in: int = 200_000  # Rows from which that takes twice as long.
    sweep_work: float = 0.15  # The cost of sweeps, against the rest of the step.
    # The share of Langevin runs at 10^3.3 and 10^5 rows. Each costs ten other moves, and ridges thin with more rows.
    langevin_shares: tuple[tuple[float, float], tuple[float, float]] = ((3.3, 5.0), (0.0, 0.08))


TUNING = Tuning()
