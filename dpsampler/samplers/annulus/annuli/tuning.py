"""The tuning numbers of tours among mixtures, which affect only their speed."""

from dataclasses import dataclass


@dataclass
class AnnuliTuning:
    # What annuli can hold.
    most_rows: int = 100_000  # Distinct ones, where each step is a pass over them.
    most_annuli_groups: int = 20  # Beyond these, next to no point of an annulus is a sorted mixture.
    most_coordinates: int = 120  # Of a mixture, beyond which annuli are no second choice.

    kept_states: int = 150_000  # Of a round, for the next fit; they are sent between processes and cached.

    # The survey of rare K.
    survey_steps: float = 0.75  # For each state of the round's tours.
    rarest_k: float = 3e-3  # Every K above the mode is made as common as the mode, down to this share.

    # Ellipsoids.
    families: int = 32  # For each K at first;
    most_families: int = 64  # and where tours cost so much that fitting hardly counts,
    draw_cost_for_more: float = 3e5  # which begins here.
    most_fitting: float = 1.5  # The fit may cost so many times what a round's tours may.
    first_horizon: int = 25  # Steps for each draw, as supposed before the first round.
    full_families_k: int = 4  # Fewer components have few arrangements, and get fewer.
    least_points: int = 5  # For each dimension: for a K's only family,
    family_points: int = 6  # for each of several,
    ample_points: int = 30  # and the most that are used.
    em_rounds: int = 10  # More do not raise the overlap with fresh states.
    high_dimension: int = 22  # Beyond it, a covariance needs points in proportion to the dimension's square.
    uncovered_share: float = 0.03  # Of the mass, for where probes lingered: enough to regenerate there,
    uncovered_families: int = 6  # with so many families for each K,
    least_uncovered: int = 30  # if there are so many states.
    trial_rounds: int = 3  # Of EM, after which the better coordinates are chosen.
    merging_gain: float = 0.3  # In the mean log density: merged coordinates must gain so much to pay for their time.
    axes: int = 100  # Random directions, of which one sorts the components,
    axis_states: int = 1000  # judged on so many states.
    inner_tail: float = 0.995  # The χ² mass outside the innermost ellipsoid,
    outer_tail: float = 1e-5  # and outside the annuli, which go one radius further still.
    heaviest_point: float = 0.01  # Of the mass: more would be luck, and tours need no such help.
    least_inside: float = 2e-3  # With fewer proposals than this inside the space, no tour starts.
    screening_margin: float = 1.0  # Added to a sketch's log likelihood: well beyond its usual error.
    most_proposals: int = 200_000  # For one start. Far beyond any usable c, but it ends every loop.


TUNING = AnnuliTuning()
