"""What a run shows on standard error while it works."""

import sys
import time
from collections.abc import Callable
from typing import Any

from dpsampler.runtime.forecast import Forecast, Pace, duration

DRAWS = "draws"  # The name of every method's last stage.

_NOTEBOOK_COLUMNS = 80  # A cell has no width to ask for, and this fits a narrow one.
_LONG_WAIT = 45.0  # Seconds. With more left, the user hears how to wait less,
_ADVISE_AGAIN = 3.0  # and hears it again if that grows so many times.
_WORTH_NAMING = 0.75  # Other settings must leave at most this share of the wait.
_LINE_EVERY = 30.0  # Seconds between the lines of a log, which has no bars.
_LONG_RUN = 1.2e11  # Counted nanoseconds of one core.


class Progress:
    """Notices; and on a terminal or in a notebook one bar a stage, a first answer and the time left.

    A log gets a line now and then in place of the bars. With `shown` false, nothing is shown. `on_long_run` is called
    once, with the counted seconds of one core, as soon as the work done and foreseen is known to be long.
    """

    def __init__(self, shown: bool, on_long_run: Callable[[float], None] | None = None) -> None:
        self._on_long_run, self._begun = on_long_run, 0.0  # All the work that has been begun.
        self._expected = self._done = 0.0  # The work of the present stage.
        self._started = self._last_line = time.monotonic()
        self._shown, self._compiled = shown and sys.stderr is not None, False  # pythonw has no streams.
        self._name = ""
        self._bar: Any = None
        self._describe: Callable[[Any], str] | None = None
        self._forecast: Forecast | None = None
        self._pace, self._advised = Pace(), 0.0

    @property
    def watched(self) -> bool:
        """Whether someone may be looking on, as at a terminal or a notebook, and not reading a log later."""
        return self._shown and (_in_notebook() or sys.stderr.isatty())

    def begin(self, describe: Callable[[Any], str]) -> None:
        """A new run starts. `describe` puts its provisional states into words."""
        self._describe, self._forecast, self._advised = describe, None, 0.0

    def notice(self, text: str) -> None:
        if self._bar is not None:
            self._bar.write(text, file=sys.stderr)
        elif self._shown:
            print(text, file=sys.stderr, flush=True)

    def compiling(self) -> None:
        self._pace.skip()
        if not self._compiled:
            self._compiled = True
            self.notice("Compiling for this machine. This takes a minute or so, once for each kind of model.")

    def provisional(self, make_mixtures: Callable[[], Any]) -> None:
        """Offer states that are not yet iid. A run shows its first offer, and calls `make_mixtures` only then."""
        describe, self._describe = self._describe, None
        if describe is not None and self.watched:
            self.close()
            self.notice(f"\n{describe(make_mixtures())}\n")

    def foresee(self, forecast: Forecast | None) -> None:
        """The work that is left as far as it is now known, or None if it no longer is."""
        self._forecast = forecast
        self._check_length(forecast.before_draws + forecast.draws if forecast else 0.0)

    def expect(self, name: str, cost: float) -> None:
        """Add work to the bar of the stage `name`. The bar of any other stage is finished."""
        if name != self._name:
            self.close()
        self._name, self._expected, self._begun = name, self._expected + cost, self._begun + cost
        self._check_length(0.0)
        if self._bar is None and self.watched:
            self._bar = _new_bar(name, cost)
        elif self._bar is not None:
            self._bar.total += cost
        self._pace.start()

    def advance(self, cost: float) -> None:
        self._done += cost
        self._pace.record(cost)
        if self._bar is None:
            self._log_now_and_then()
            return
        if self._forecast is not None:
            self._advise(self._forecast)
            self._forecast = self._forecast._replace(before_draws=self._forecast.before_draws - cost)
        cost = min(cost, self._bar.total - self._bar.n)
        self._bar.set_postfix_str(self._time_left(self._bar.total - self._bar.n - cost), refresh=False)
        self._bar.update(cost)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str("", refresh=False)
            self._bar.close()
        self._name, self._bar, self._expected, self._done = "", None, 0.0, 0.0

    def _check_length(self, ahead: float) -> None:
        if self._on_long_run is not None and self._begun + ahead > _LONG_RUN:
            tell, self._on_long_run = self._on_long_run, None
            tell((self._begun + ahead) / 1e9)

    def _log_now_and_then(self) -> None:
        if (now := time.monotonic()) >= self._last_line + _LINE_EVERY:
            self._last_line, left = now, self._time_left(max(self._expected - self._done, 0.0))
            line = f"Still working after {duration(now - self._started)}, in the stage {self._name}"
            self.notice(f"{line}: {left}." if left else f"{line}.")

    def _time_left(self, of_bar: float) -> str:
        cost, scope = of_bar, "in all" if self._name == DRAWS else "of this stage"
        if self._forecast is not None and self._name != DRAWS:
            cost, scope = max(of_bar, self._forecast.before_draws) + self._forecast.draws, "in all"
        seconds = self._pace.seconds(cost)
        return "" if seconds is None else f"about {duration(seconds)} left {scope}"

    def _advise(self, forecast: Forecast) -> None:
        """Each forecast is judged once, as soon as the pace is known."""
        cost = forecast.before_draws + forecast.draws
        if not forecast.savings or (seconds := self._pace.seconds(cost)) is None:
            return
        self._forecast = forecast._replace(savings=())
        if self._name == DRAWS and self._bar.total < _WORTH_NAMING * cost:  # The cache had many of the draws.
            return
        savings = [saving for saving in forecast.savings if saving.cost < _WORTH_NAMING * cost]
        if savings and seconds > max(_LONG_WAIT, _ADVISE_AGAIN * self._advised):
            self._advised, width = seconds, max(len(saving.flags) for saving in savings)
            lines = (
                f"  {flags:<{width}}  {duration(seconds * less / cost):>6}  {price}" for flags, less, price in savings
            )
            self.notice("\n".join([f"About {duration(seconds)} left. With other flags it would be about:", *lines]))


def _in_notebook() -> bool:
    """Whether standard error is a Jupyter kernel's. It is no terminal, but its cells redraw a line as one does."""
    streams = sys.modules.get("ipykernel.iostream")
    return streams is not None and isinstance(sys.stderr, streams.OutStream)


def _new_bar(name: str, total: float) -> Any:
    from tqdm import tqdm

    layout = "{desc:<8}{percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    width = {"ncols": _NOTEBOOK_COLUMNS} if _in_notebook() else {"dynamic_ncols": True}
    return tqdm(desc=name, total=total, bar_format=layout, file=sys.stderr, miniters=0, **width)
