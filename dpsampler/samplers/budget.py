"""The budget of a whole run, and the ladder of draws and tolerances down which a run steps to fit it.

Work is counted in rough nanoseconds of one core and never timed, so a run with a budget repeats exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from dpsampler.runtime.forecast import duration

SECOND = 1e9  # In counted work.
_MARGIN = 1.7  # A budget that is advised is so many times the estimate, as the estimate comes from a short trial.


class Rung(NamedTuple):
    draws: int
    tolerance: float


# Draws and tolerance step down together, so that the sampler's error stays below the Monte Carlo error.
LADDER = (Rung(10_000, 1e-4), Rung(3000, 1e-3), Rung(1000, 0.01))


def rungs_from(top: Rung, adjustable: tuple[str, ...]) -> tuple[Rung, ...]:
    """`top`, and the rungs of the ladder below it. Only the `adjustable` fields step down."""
    lower = (
        Rung(
            min(top.draws, rung.draws) if "draws" in adjustable else top.draws,
            max(top.tolerance, rung.tolerance) if "tolerance" in adjustable else top.tolerance,
        )
        for rung in LADDER
    )
    return tuple(dict.fromkeys([top, *lower]))


@dataclass(frozen=True)
class Allowance:
    """What a run may still spend, and the rungs from which it may choose, best first."""

    rungs: tuple[Rung, ...]
    whole: float  # The budget. It is infinite if the run has none.
    spent: float

    @property
    def is_limited(self) -> bool:
        return self.whole < math.inf

    @property
    def left(self) -> float:
        return self.whole - self.spent

    @property
    def key(self) -> object:
        """For the cache. Without a budget the number of draws is no part of it, so more draws extend the same ones."""
        return self if self.is_limited else self.rungs[0].tolerance

    def after(self, cost: float) -> "Allowance":
        return replace(self, spent=self.spent + cost)

    def best_rung(self, cost_of: Callable[[Rung], float]) -> Rung | None:
        """The first whose cost fits in what is left."""
        return next((rung for rung in self.rungs if cost_of(rung) <= self.left), None)


def advised_budget(cost: float) -> tuple[str, str]:
    """The flag that gives room for so much work, and how long that work takes on this machine, in words."""
    from joblib import cpu_count

    seconds, cores = _MARGIN * cost / SECOND, cpu_count()
    unit = 10.0 ** max(math.floor(math.log10(seconds / 3)), 0)
    machine = f"{cores} cores" if cores > 1 else "one core"
    wait = f"about {duration(cost / SECOND / cores)} on this machine's {machine}"
    return f"--budget {math.ceil(seconds / unit) * unit:.0f}", wait
