"""The tuning numbers of the gibbs method. Costs are counted in rough nanoseconds of one core."""

from dataclasses import dataclass


@dataclass
class Tuning:
    chains: int = 4  # The usual number for R-hat.
    burn_in: int = 2000  # Steps, at an effort of one. Long columns shed surplus components slowly.
    least_burn_in: int = 100
    draw_cost: float = 2e5  # Cheap steps are thinned up to this cost of a draw,
    most_thin: int = 10  # and this far at most.
    trial_steps: int = 120  # From each witness and dispersed start, before the chains' starts are chosen;
    trial_share: float = 0.25  # but no more than this share of the burn-in.
    log_share: float = 7.0  # Less the margin for weighing a region, a start's region may be e^5 lighter than the best.
    learning_states: int = 1000  # At most about so many states of each chain teach the moves.
    segment_cost: float = 2e8  # Compiled code defers Ctrl-C, so segments stay short.
    batch: int = 16  # Segments that are cached together: some seconds of work.
    most_rhat: float = 1.01  # The usual limits.
    least_effective_size: int = 400
    longest_partition_segment: int = 500  # In steps. A run among partitions is a whole number of segments.
    weighed_ends: int = 24  # So many of another method's chains are weighed as starts.

    # The choice between the two chains, by the second half of a burn-in.
    compared_states: int = 250  # So many states of each chain among partitions are kept for that.
    least_compared: int = 200  # A burn-in of fewer steps cannot tell which chain mixes better.
    good_burn_in: float = 100.0  # With this effective sample size, the first chain needs no rival.
    rival_work: float = 2.0  # The rival's burn-in may cost so many times the first chain's.
    better_fit: float = 3.0  # A chain wins outright if its log likelihood is higher by so many standard deviations.
    telling_size: float = 20.0  # A smaller effective sample size shows only that the chains disagree.

    # Under a budget.
    burn_in_share: float = 0.15  # Of what is left of the budget.
    shortest_burn_in: int = 20
    first_stretch_share: float = 0.34  # A run that may have to be followed by a longer one gets this share at most.
    fewest_draws: int = 100
    wanted_effective_size: float = 1000.0  # With this, R-hat is seldom above its limit by chance.
    worthwhile_size: float = 200.0  # Chains that would not reach this effective sample size do not go on.
    least_extended: int = 800  # Fewer draws could hardly pass the checks, however much they were thinned.
    growth: tuple[float, float] = (2.0, 5.0)  # The range of the factor by which a run is longer than the last.
    most_stretches: int = 12
    long_run: float = 2e9  # Chains that disagree after less work than this may yet agree after more.


TUNING = Tuning()
