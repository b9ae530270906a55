"""Keeping loky from waiting for ever on a worker that was killed while it sent a result.

loky's thread reads each result to its end before it looks at the workers again. The pipe never ends, as this process
and the other workers hold it open too. Once they let go the read fails, and the executor is broken in the usual way.
"""

import os
import signal
import threading
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

_LOOK_SECONDS = 0.5
_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


class Watchdog:
    """A thread beside one executor. loky offers no public way to reach its workers or their pipe."""

    def __init__(self, executor: Any) -> None:
        self._workers, self._pipe = executor._processes, executor._result_queue._writer
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="dpsampler-watchdog", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._ended.set()
        self._thread.join()

    def _watch(self) -> None:
        """loky drops a dead worker at once if it can, so one that is still listed at the next look has it stuck."""
        earlier: set[int] = set()
        while not self._ended.wait(_LOOK_SECONDS):
            workers = list(self._workers.values())
            dead = {worker.pid for worker in workers if wait([worker.sentinel], 0)}
            if dead & earlier:
                self._pipe.close()
                for pid in {worker.pid for worker in workers} - dead:
                    with suppress(OSError):
                        os.kill(pid, _KILL)
                return
            earlier = dead
