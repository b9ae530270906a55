"""The tuning numbers of the whole plan and of tours in either space. Costs are rough nanoseconds of one core.

Those of the last two groups decide how much is checked before a run is certified. The others affect only its speed.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    # What each stage may do, at an effort of one.
    draw_cost: float = 4e7  # So that the default draws take at most some minutes.
    round_cost: float = 2e10
    calibration_margin: float = 1.3  # Over the least that could certify the dearest draws at the usual tolerance.
    burn_in: int = 120  # Steps of a pilot chain: enough to shed the surplus components of a start.
    pilot_steps: int = 250
    weighing_points: int = 24_000  # Some tens for each annulus that matters.
    round_states: int = 40_000  # Enough tours to compare horizons.
    full_effort: float = 0.1  # Below this effort those counts shrink, to a tenth at most.
    least_pairs: int = 400  # Enough coupled pairs to fit the tail of their meeting times.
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
    steady: tuple[float, float] = (0.85, 1.5)  # A cost within this of the best shows no gain, and no new region.

    # Giving up. MCMC then gives the draws.
    hopeless: float = 2.0  # Rounds end if the draws would cost so many times what can be afforded.
    trusted_states: int = 100  # A round's horizon gives no advice unless it toured so many states for each step of it.
    hopeless_horizon: float = 2.0  # The last calibration ends if it needs so many times the longest horizon.
    near_miss: float = 1.3  # The same for coupled chains, and under a budget, whose rest would serve MCMC better.
    certified_horizon: float = 1.6  # About how much longer a certified horizon is than a round foresees.
    brief: float = 3e10  # The usual draws are made in any case if they cost less than this.

    # Under a budget for the whole run.
    pilot_share_of_budget: float = 0.03  # For a pilot's chains after their burn-in.
    least_pilot_steps: int = 10
    round_share_of_budget: float = 0.025  # For a round's tours. Its survey and its fit cost a few times as much.
    most_before_fallback: float = 0.55  # No trial is begun that would take the work beyond this share of the budget.
    most_for_rival: float = 0.12  # Nor is a second way, if its pilot and first round would take more than this share.
    within_reach: float = 1.25  # Nor is one that would leave a promising attempt less than this times its cost.
    planning_overhead: float = 1.5  # A whole run costs about so many times its calibration and its draws.

    # The choice between the ways to a certificate.
    evidence_doubt: float = 0.7  # A round's log evidence may be this much too high. More refutes the other space.
    some_groups: int = 4  # With fewer groups in one column, partitions are tried only if the annuli fail.
    few_rows: int = 400  # But with so few rows, they cost little to try.
    first_round_doubt: float = 3.0  # A space is judged as if its second round might cut its cost so many times.
    preference: float = 3.0  # Tours also give the evidence, so they are preferred unless they cost so many times more.
    cheap_draw: float = 6e6  # With draws this cheap, a second way could not save what its pilot and rounds cost.
    cheap_draw_of_few: float = 2e6  # The same with few rows.

    # The pilot.
    dispersed_starts: int = 64  # With the witnesses, one for each chunk.
    least_share: float = 1e-6  # Regions and witnesses with less of the mass get no chain.

    # A round's tours.
    states_for_horizon: int = 1000  # For each step of the last horizon.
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
    early_margin: float = 1.3  # Until all tours have run, the horizon is taken as so many times a plain estimate.
    surprise: tuple[int, int] = (3, 10)  # A horizon above 3 H + 10, where a round foresaw H, calls for another round.

    # Probes.
    probe_after: float = 0.3  # This share of the tours that are needed.
    probe_share_of_budget: float = 0.06  # Under a budget, the burn-in of probes from dispersed starts gets this share,
    least_dispersed_probes: int = 16  # but at least so many of them run.
    heavy_probes: int = 3  # From each witness that holds a tenth of the tolerance, with no burn-in.
    patience: tuple[int, int] = (3, 20)  # A probe is stuck after 3 H + 20 steps, which a tour all but never takes.
    probe_burn_in: int = 2  # Times that of a pilot chain.
    reprobe: float = 1.5  # They run again if the horizon changes by this factor.
    negligible_likelihood: float = 1e-9  # Times Z. States below it hold less than that share of the posterior.
    probe_states: int = 1000  # Kept of each.


TUNING = Tuning()
