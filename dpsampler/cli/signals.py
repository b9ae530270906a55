"""Ending cleanly on Ctrl-C or a request to terminate."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

MESSAGE = "Interrupted. Unless the cache is off, the same command will resume."


class Interrupts:
    """A context in which the first signal raises KeyboardInterrupt, and later ones cannot upset the clean-up.

    `status` is the exit status that the signal calls for. It is set even if a library turns the exception
    into one of its own.
    """

    def __init__(self) -> None:
        self.status = 0

    @contextmanager
    def handled(self) -> Iterator[None]:
        numbers = [signal.SIGINT, signal.SIGTERM] if threading.current_thread() is threading.main_thread() else []
        previous = {number: signal.signal(number, self._interrupt) for number in numbers}
        hook, sys.unraisablehook = sys.unraisablehook, self._unraisable
        try:
            yield
        finally:
            sys.unraisablehook = hook
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_IGN if self.status else handler)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if not self.status:
            self.status = 128 + number
            raise KeyboardInterrupt

    def _unraisable(self, event: "sys.UnraisableHookArgs") -> None:
        """An interrupt inside a finalizer, or a callback from the compiler, is lost: so send it again."""
        if event.exc_type is KeyboardInterrupt:
            number, self.status = self.status - 128, 0
            threading.Timer(0.02, os.kill, (os.getpid(), number)).start()
        elif not self.status:
            sys.__unraisablehook__(event)
