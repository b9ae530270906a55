"""The tuning numbers that both spaces share. Costs are counted in rough nanoseconds of one core.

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
    draw_chunk_cost: float = 5e7  # Compiled code defers Ctrl-C, so chunks stay short.
    tour_chunk_cost: float = 2e8

    # When to stop refining.
    usual_tolerance: float = 1e-4  # Rounds aim at this whatever the run's own, so that every tolerance shares them.
    usual_draws: int = 15_000  # With the calibration. Not the run's own number: more draws must extend the same ones.
    short_horizon: int = 5  # No round can do much better. Over twice this is long.
    # A round must cost less than this share of those draws: more if the horizon is long, as rounds then understate it.
    round_share: tuple[float, float] = (0.2, 0.4)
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
    many_groups: int = 8  # From here on partitions are tried first.
    cheap_annuli_parameters: int = 5  # Of a component in two columns. With more, annuli wait for partitions to fail.
    cheap_annuli_levels: int = 12  # The same for categories, of which few make classes that share many rows.
    evidence_doubt: float = 0.7  # A round's log evidence may be this much too high. More refutes the other space.
    some_groups: int = 4  # With fewer in one column, they are tried only if the annuli fail.
    few_rows: int = 400  # But with so few rows, they cost little to try.
    first_round_doubt: float = 3.0  # A space is judged as if its second round might cut its cost so many times.
    cheap_draw: float = 4e6  # A second space could not save what its pilot and rounds cost.
    cheap_draw_of_few: float = 1.2e6  # The same with few rows.

    # The pilot.
    dispersed_starts: int = 64  # With the witnesses, one for each chunk.
    least_share: float = 1e-6  # Regions and witnesses with less of the mass get no chain.

    # A round's tours.
    states_for_horizon: int = 1000  # For each step of the last horizon.
    doubtful_draw: float = 0.5  # But where draws take this share of their budget, and a refusal may follow,
    doubtful_states: int = 120_000  # at most so many.
    least_chunk_states: int = 50
    most_interest: float = 10.0  # How many times likelier a state late in a long tour is to be kept.
    c_doublings: float = 7.5  # c is tried from Z upwards, in half doublings.
    horizon_margin: int = 3  # A calibration finds longer tours than a round, which tells against a tiny horizon.

    # The bound.
    confidence: float = 0.975
    z: float = 1.96  # The normal quantile of that.
    exceedances: tuple[int, ...] = (8, 25, 100, 400)  # The numbers of longest tours that get a geometric tail.
    # N states cannot vouch for an error below this times H / N: a region that holds that share of the posterior,
    # and keeps a tour for H steps, would too often be missed.
    resolution: float = 0.4
    cut_off: tuple[int, int] = (30, 300)  # A tour is unfinished at so many horizons, or steps if those are more.
    batches: int = 16  # Of tours. The first has a third of those foreseen, so that a bad proposal wastes little.
    surprise: tuple[int, int] = (3, 10)  # A horizon above 3 H + 10, where a round foresaw H, calls for another round.

    # Probes.
    probe_after: float = 0.3  # This share of the tours that are needed.
    heavy_probes: int = 3  # From each witness that holds a tenth of the tolerance, with no burn-in.
    patience: tuple[int, int] = (3, 20)  # A probe is stuck after 3 H + 20 steps, which a tour all but never takes.
    probe_burn_in: int = 2  # Times that of a pilot chain.
    reprobe: float = 1.5  # They run again if the horizon changes by this factor.
    negligible_likelihood: float = 1e-9  # Times Z. States below it hold less than that share of the posterior.
    probe_states: int = 1000  # Kept of each.


TUNING = Tuning()
