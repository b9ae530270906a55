"""The numbers of `tmcmc` and `published` that the paper leaves open. Those that it sets are options."""

from dataclasses import dataclass


@dataclass
class Tuning:
    most_sticks: int = 1000
    least_sticks: int = 50  # The paper's.
    truncation: float = 1e-4  # The bound of Theorem 1 that the default number of sticks must meet.
    scale: float = 2.4  # Over √d: the best scale of TMCMC for a standard normal.
    scale_powers: tuple[int, int] = (2, -8)  # Tuning tries that times each power of two in this range,
    scale_rounds: int = 10  # so many times over.
    checkpoints: int = 10  # In the burn-in before those rounds, each of which is one too.
    block_cost: float = 1e9  # Kept states are saved in blocks of about a second's work,
    block_cells: int = 2_000_000  # or with so many coordinates if those are fewer.
    least_effective_size: int = 400  # Below it, its own estimate is unreliable.
    trial_radii: tuple[float, ...] = (0.1, 0.5, 0.9)  # The quantiles of the pilot's radii whose annuli are tried first.
    reach: float = 1.25  # The annuli end at this multiple of the pilot's greatest radius,
    doublings: int = 6  # unless their number has to double, as it may so many times.
    # Whether the last annulus is drawn is tried on so many selections, and not on the run's own: those then stay
    # independent, and more draws extend the same sequence.
    trial_selections: int = 100_000
    chunk: int = 50  # Draws.


TUNING = Tuning()
