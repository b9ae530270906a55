"""The tuning numbers of the annulus method. Costs are counted in rough nanoseconds of one core.

Those of the last two groups decide how much is checked before a run is certified. The others affect only its speed.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    # The budget, at an effort of one.
    draw_cost: float = 4e7  # So that the default draws take at most some minutes.
    round_cost: float = 2e10
    calibration_margin: float = 1.3  # Over the least that could certify the dearest draws at the usual tolerance.
    burn_in: int = 120  # Steps of a pilot chain: enough to shed the surplus components of a start.
    pilot_steps: int = 250
    weighing_points: int = 24_000  # Some tens for each annulus that matters.
    round_states: int = 40_000  # Enough tours to compare horizons.
    full_effort: float = 0.1  # Below this effort those counts shrink, to a tenth at most.
    rounds: int = 8
    calibrations: int = 3
    most_rows: int = 100_000  # Distinct ones. Each step is a pass over them.
    draw_chunk_cost: float = 5e7  # Compiled code defers Ctrl-C, so chunks stay short.
    tour_chunk_cost: float = 2e8

    # When to stop refining.
    usual_tolerance: float = 1e-4  # Rounds aim at this whatever the run's own, so that every tolerance shares them.
    usual_draws: int = 15_000  # With the calibration. Not the run's own number: more draws must extend the same ones.
    round_share: float = 0.2  # A round must cost less than this share of those draws.
    dear_draw: float = 0.1  # Draws that take this share of their budget
    rounds_if_dear: int = 3  # get at least so many rounds.
    steady: tuple[float, float] = (0.85, 1.5)  # A cost within this of the best shows no gain, and no new region.
    hopeless: float = 3.0  # Draws so far over their budget get no second calibration.

    # The survey of rare K.
    survey_steps: float = 0.75  # For each state of the round's tours.
    rarest_k: float = 3e-3  # Every K above the mode is made as common as the mode, down to this share.

    # Ellipsoids.
    families: int = 32  # For each K at first;
    most_families: int = 64  # and where tours cost so much that fitting hardly counts,
    draw_cost_for_more: float = 2e6  # which begins here.
    full_families_k: int = 4  # Fewer components have few arrangements, and get fewer.
    least_points: int = 5  # For each dimension: for a K's only family,
    family_points: int = 6  # for each of several,
    ample_points: int = 20  # and the most that are used.
    high_dimension: int = 22  # Beyond it, a covariance needs points in proportion to the dimension's square.
    uncovered_share: float = 0.03  # Of the mass, for where probes lingered: enough to regenerate there,
    uncovered_families: int = 6  # with so many families for each K,
    least_uncovered: int = 30  # if there are so many states.
    axes: int = 100  # Random directions, of which one sorts the components,
    axis_states: int = 1000  # judged on so many states.
    inner_tail: float = 0.995  # The χ² mass outside the innermost ellipsoid,
    outer_tail: float = 1e-5  # and outside the annuli, which go one radius further still.
    heaviest_point: float = 0.01  # Of the mass: more would be luck, and tours need no such help.
    least_inside: float = 2e-3  # With fewer proposals than this inside the space, no tour starts.
    most_proposals: int = 200_000  # For one start. Far beyond any usable c, but it ends every loop.

    # A round's tours.
    states_for_horizon: int = 1000  # For each step of the last horizon.
    least_chunk_states: int = 50
    kept_states: int = 150_000  # For the next fit; they are sent between processes and cached.
    most_interest: float = 10.0  # How many times likelier a state late in a long tour is to be kept.
    c_doublings: float = 7.5  # c is tried from Z upwards, in half doublings.
    horizon_margin: int = 3  # A calibration finds longer tours than a round, which tells against a tiny horizon.

    # The bound.
    confidence: float = 0.975
    z: float = 1.96  # The normal quantile of that.
    exceedances: tuple[int, ...] = (25, 100, 400)  # The numbers of longest tours to which a geometric tail is fitted.
    # N states cannot vouch for an error below this times H / N: a region that holds that share of the posterior,
    # and keeps a tour for H steps, would too often be missed.
    resolution: float = 0.4
    cut_off: tuple[int, int] = (30, 300)  # A tour is unfinished at so many horizons, or steps if those are more.
    batches: int = 12  # Of tours. The first has a third of those foreseen, so that a bad proposal wastes little.
    surprise: tuple[int, int] = (3, 10)  # A horizon above 3 H + 10, where a round foresaw H, calls for another round.

    # Probes.
    patience: tuple[int, int] = (3, 20)  # A probe is stuck after 3 H + 20 steps, which a tour all but never takes.
    probe_burn_in: int = 2  # Times that of a pilot chain.
    reprobe: float = 1.5  # They run again if the horizon changes by this factor.
    negligible_likelihood: float = 1e-9  # Times Z. States below it hold less than that share of the posterior.
    probe_states: int = 1000  # Kept of each.


TUNING = Tuning()
