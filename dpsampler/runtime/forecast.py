"""How long a run has left: its counted work, and the pace at which this machine has been doing such work.

The clock is read only for what is shown. No result depends on it.
"""

import time
from typing import NamedTuple

_HALF_LIFE = 4.0  # Seconds. The pace forgets the start, when workers were not yet running and chunks were small.
_LEAST_TIMED = 0.3  # Seconds of work, before which the pace is unknown.
_UNITS = ((1, "s", 90), (60, "min", 90), (3600, "h", 48), (86_400, "days", float("inf")))  # Each up to so many.


class Saving(NamedTuple):
    """Other settings, which would leave less work."""

    flags: str
    cost: float  # Of all that would be left.
    price: str  # What they give up.


class Forecast(NamedTuple):
    """The work that is left, in counted nanoseconds of one core."""

    before_draws: float
    draws: float
    savings: tuple[Saving, ...] = ()


class Pace:
    """The seconds that a counted nanosecond has lately taken, with all the workers that the run has."""

    def __init__(self) -> None:
        self._seconds = self._cost = 0.0
        self._since: float | None = None

    def start(self) -> None:
        self._since = time.monotonic()

    def skip(self) -> None:
        """Leave out the work in hand, which something else has held up."""
        self._since = None

    def record(self, cost: float) -> None:
        """So much was done since the last call, or since `start`."""
        since, self._since = self._since, time.monotonic()
        if since is not None:
            kept = 0.5 ** ((self._since - since) / _HALF_LIFE)
            self._seconds, self._cost = kept * self._seconds + self._since - since, kept * self._cost + cost

    def seconds(self, cost: float) -> float | None:
        """How long so much work would take, if that is known."""
        return cost * self._seconds / self._cost if self._seconds >= _LEAST_TIMED and self._cost > 0 else None


def duration(seconds: float) -> str:
    """With no more digits than a forecast deserves, as in "7 s", "45 s" and "3 min"."""
    size, unit = next((size, unit) for size, unit, most in _UNITS if seconds < most * size)
    amount = seconds / size
    return f"{max(round(amount), 1) if amount < 20 else 5 * round(amount / 5):,} {unit}"
