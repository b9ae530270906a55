"""What the command does on the side, unless it has only one core.

Two threads that import at once can find each other's packages half made. So only one of them ever does.
"""

import os
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

from dpsampler.runtime.background import in_background

if TYPE_CHECKING:
    from dpsampler.posterior.answers import Answers

_FOR_SCORES, _FOR_REPORT = "scipy.special", "dpsampler.report.document"


class ReportImports:
    """matplotlib takes a second to import, which this process can do while the workers draw."""

    def __init__(self, options: Namespace) -> None:
        self._wanted = bool(options.report) and _has_spare_core(options)
        self._finish: Callable[[], object] = lambda: None

    def start(self) -> None:
        if self._wanted:
            self._finish = in_background(lambda: [import_module(name) for name in (_FOR_SCORES, _FOR_REPORT)])

    def wait(self) -> None:
        with suppress(Exception):  # It is met again when the report is drawn, by when the draws are saved and printed.
            self._finish()


def start_checking(answers: "Answers", options: Namespace) -> None:
    if _has_spare_core(options):
        import_module(_FOR_SCORES)
        answers.start_checking()


def _has_spare_core(options: Namespace) -> bool:
    return min(getattr(options, "cores", None) or 2, os.cpu_count() or 1) > 1
