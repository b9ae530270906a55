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

    # Giving up. MCMC then gives the draws.
    hopeless: float = 2.0  # Rounds end if draws are so far over their budget,
    hopeful_gain: float = 2.5  # unless the last one cut their cost by this factor.
    hopeless_horizon: float = 2.0  # The last calibration ends if it needs so many times the longest horizon.
    certified_horizon: float = 1.6  # About how much longer a certified horizon is than a round foresees.
    brief: float = 3e10  # The usual draws are made in any case if they cost less than this.

    # The choice of a space, by the number of groups in the best witnesses.
    rival_margin: float = 6.0  # Those whose log floor is within this of the highest.
    many_groups: int = 8  # From here on partitions are tried first,
    most_annuli_groups: int = 20  # and beyond here alone, as next to no point of an annulus is a sorted mixture.
    cheap_annuli_parameters: int = 5  # Of a component in two columns. With more, annuli wait for partitions to fail.
    cheap_annuli_levels: int = 12  # The same for categories, of which few make classes that share many rows.
    most_coordinates: int = 120  # Of a mixture, beyond which annuli are no second choice either.
    evidence_doubt: float = 0.7  # A round's log evidence may be this much too high. More refutes the other space.
    some_groups: int = 4  # With fewer in one column, they are tried only if the annuli fail.
    few_rows: int = 400  # But with so few rows, they cost little to try.
    first_round_doubt: float = 3.0  # A space is judged as if its second round might cut its cost so many times.
    cheap_draw: float = 2.5e6  # A second space could not save what its pilot and rounds cost.
    least_rounded_rows: int = 25  # Fewer may each have a component of its own, narrower than the rounding.
    least_spread: float = 0.5  # In steps, of the typical component of any witness
    rounding_margin: float = 25.0  # within this of the best.
    farthest_value: float = 2.5  # In standard deviations of the means' prior. The default's range is 1.

    # The pilot.
    dispersed_starts: int = 64  # With the witnesses, one for each chunk.
    least_share: float = 1e-6  # Regions and witnesses with less of the mass get no chain.

    # Product laws.
    partition_steps: float = 0.4  # Of the annuli's: a collapsed chain burns in sooner, and laws need fewer states.
    laws: int = 32  # Every state is scored under each,
    law_cells: float = 1.5e6  # and their tables together hold no more numbers than this.
    new_laws: tuple[int, ...] = (3, 6, 9, 12, 0, 0)  # In each pass of the fit.
    bare_passes: tuple[int, ...] = (1, 3)  # These also try a law with no main cluster, at a badly covered partition.
    fitted_share: float = 0.1  # The partitions that are fitted, against a round's states: each pass costs a step each.
    remembered_share: float = 0.15  # More, from the pilot and from the uncovered states, lest a light mode be lost.
    fitting_chunks: int = 8  # Each returns a full set of tables.
    kept_labels: float = 1e7  # Partitions × rows that a round keeps.
    least_chance: float = 1e-9  # Of every main cluster, so that no partition is out of reach.
    hyper_scale: float = 0.6  # Of the logistic law, in standard deviations: a little wider than a fit.
    boost_powers: tuple[float, ...] = (0.0, 0.5, 1.0)  # Extra clusters grow in one column, and hardly do in many.
    weighed_share: float = 0.1  # Proposals that weigh the laws, against the points that weigh annuli.
    negligible_law: float = 1e-3  # A law with this little mass, against its partitions' share, gets no more.
    share_power: float = 0.75
    most_partition_proposals: int = 20_000  # For one start.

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
    heavy_probes: int = 3  # From each witness that holds a tenth of the tolerance, with no burn-in.
    patience: tuple[int, int] = (3, 20)  # A probe is stuck after 3 H + 20 steps, which a tour all but never takes.
    probe_burn_in: int = 2  # Times that of a pilot chain.
    reprobe: float = 1.5  # They run again if the horizon changes by this factor.
    negligible_likelihood: float = 1e-9  # Times Z. States below it hold less than that share of the posterior.
    probe_states: int = 1000  # Kept of each.


TUNING = Tuning()
