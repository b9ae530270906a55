"""The tuning numbers of coupled chains. Only those of the last group affect what is certified."""

from dataclasses import dataclass


@dataclass
class CouplingTuning:
    # Costs, in plain steps.
    coupled_step: float = 2.3
    cheapest_draw: int = 200  # Couplings get no trial while a draw from tours costs fewer steps than this.
    extra_horizon: float = 1.5  # The horizon is about the mean meeting time, times this plus the log of 1 / tolerance.
    most_dearer: float = 10.0  # With no budget, a loose tolerance allows draws up to so many times the usual cost.

    # Trials.
    trial_cut_off: float = 2.5  # A trial's pairs run for so many times the longest mean that could be afforded.
    many_clusters: int = 8  # From so many clusters on, a second trial tries more splits and merges,
    more_splits: int = 4  # namely so many times as many.
    doubtful_overrun: float = 1.25  # A trial may overstate the cost by this factor, so up to it the work goes on.
    least_met: int = 3  # A trial in which fewer pairs met gives no estimate of the cost.
    long_trial_pairs: int = 16  # Then so many pairs go on for longer, to find the budget that would be needed.
    long_trial_share: float = 0.1  # They get this share of the budget,
    long_trial_draws: int = 250  # or with no budget, the cost of so many of the dearest draws.

    # The calibration.
    lag: float = 1.5  # Times the mean meeting time. A longer lag costs more for the pairs and less for the draws.
    early_margin: float = 1.15  # Until all pairs have run, the horizon is taken as so many times a plain estimate.
    cut_off: int = 2  # A pair is unmet after so many times the longest horizon that can be afforded.
    resolution: float = 1.0  # N pairs cannot vouch for an error below this over N: slow pairs could all be missed.


TUNING = CouplingTuning()
