"""Work that this process does on the side, when it has a core to spare."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

from dpsampler.runtime.chunks import Result

WAKE_SECONDS = 0.1  # On Windows, Ctrl-C does not end a wait.


def in_background(task: Callable[[], Result]) -> Callable[[], Result]:
    """Start `task` in a thread that never holds up the exit. What is returned waits for its result, or its error."""
    future: Future[Result] = Future()

    def work() -> None:
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)

    def result() -> Result:
        while not future.done():
            wait([future], WAKE_SECONDS)
        return future.result()

    threading.Thread(target=work, name="dpsampler-background", daemon=True).start()
    return result
