"""Ending cleanly on Ctrl-C or a request to terminate."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

MESSAGE = "Interrupted. Unless the cache is off, the same command will resume."
_RESEND_SECONDS = 0.02  # Long enough for the finalizer that lost a signal to return.


class Interrupts:
    """A context in which the first signal raises KeyboardInterrupt, and later ones cannot upset the clean-up.

    `status` is the exit status that the signal calls for. It is set even if a library turns the exception
    into one of its own.
    """

    def __init__(self) -> None:
        self.status = 0

    @property
    def is_ctrl_c(self) -> bool:
        return self.status == 128 + signal.SIGINT

    @contextmanager
    def handled(self) -> Iterator[None]:
        numbers = [signal.SIGINT, signal.SIGTERM] if threading.current_thread() is threading.main_thread() else []
        # A handler that was not set from Python reads as None, and could not be put back.
        previous = {n: signal.signal(n, self._interrupt) for n in numbers if signal.getsignal(n) is not None}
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
        if event.exc_type is KeyboardInterrupt and self.status:
            number, self.status = self.status - 128, 0
            threading.Timer(_RESEND_SECONDS, _send_to_self, (number,)).start()
        elif not self.status:
            sys.__unraisablehook__(event)


def _send_to_self(number: int) -> None:
    if sys.platform == "win32":  # There os.kill would end the process at once, with no handler run.
        signal.raise_signal(number)
    else:  # Sent to the process, it also ends a system call in which the main thread waits.
        os.kill(os.getpid(), number)
