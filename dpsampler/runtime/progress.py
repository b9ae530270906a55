"""What a run shows on standard error while it works."""

import sys
from collections.abc import Callable
from typing import Any

_NOTEBOOK_COLUMNS = 72  # A cell has no width to ask for, and this fits a narrow one.


class Progress:
    """Notices, and on a terminal or in a notebook one bar a stage. With `shown` false, nothing."""

    def __init__(self, shown: bool) -> None:
        self._shown, self._compiled = shown and sys.stderr is not None, False  # pythonw has no streams.
        self._name, self._bar = "", None

    def notice(self, text: str) -> None:
        if self._bar is not None:
            self._bar.write(text, file=sys.stderr)
        elif self._shown:
            print(text, file=sys.stderr, flush=True)

    def compiling(self) -> None:
        if not self._compiled:
            self._compiled = True
            self.notice("Compiling for this machine. This takes a minute or so, once for each kind of model.")

    def provisional(self, make_mixtures: Callable[[], Any]) -> None:
        """Offer states that are not yet iid, for a first answer. `make_mixtures` is called only if one is shown."""

    def foresee(self, calibration_cost: float, draw_cost: float) -> None:
        """The work that is left, in counted nanoseconds of one core: before the draws, and for each of them."""

    def expect(self, name: str, cost: float) -> None:
        """Add work to the bar of the stage `name`. The bar of any other stage is finished."""
        if name != self._name:
            self.close()
        if self._bar is None and self._shown and (_in_notebook() or sys.stderr.isatty()):
            self._name, self._bar = name, _new_bar(name, cost)
        elif self._bar is not None:
            self._bar.total += cost

    def advance(self, cost: float) -> None:
        if self._bar is not None:
            self._bar.update(min(cost, self._bar.total - self._bar.n))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._name, self._bar = "", None


def _in_notebook() -> bool:
    """Whether standard error is a Jupyter kernel's. It is no terminal, but its cells redraw a line as one does."""
    streams = sys.modules.get("ipykernel.iostream")
    return streams is not None and isinstance(sys.stderr, streams.OutStream)


def _new_bar(name: str, total: float) -> Any:
    from tqdm import tqdm

    layout = "{desc:<8}{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    width = {"ncols": _NOTEBOOK_COLUMNS} if _in_notebook() else {"dynamic_ncols": True}
    return tqdm(desc=name, total=total, bar_format=layout, file=sys.stderr, miniters=0, **width)
