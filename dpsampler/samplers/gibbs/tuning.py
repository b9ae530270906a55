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


TUNING = Tuning()
