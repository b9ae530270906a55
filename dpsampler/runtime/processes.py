"""Worker processes of our own.

joblib keeps one executor for a whole program. To use it with other settings shuts it down, and waits for the
caller's tasks to do so. This pool is made by the same library, loky, and shares no worker or queue with that one.
"""

import atexit
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend import resource_tracker as loky_tracker

from dpsampler.runtime import sharing
from dpsampler.runtime.blas import ONE_THREAD_ENVIRONMENT
from dpsampler.runtime.chunks import Job, Result
from dpsampler.runtime.pools import in_order, run_batch
from dpsampler.runtime.watchdog import Watchdog

_IDLE_SECONDS = 300  # Workers wait this long for another run, as joblib's do.
_WATCH_SECONDS = 0.5  # Between a worker's looks at whether its parent lives.
_HANDOVER_SECONDS = 5.0  # The most that stopping waits for loky's thread, which needs a moment unless it has died.
_FEEDER_SECONDS = 1.0  # Likewise for the thread that feeds its queue.
_GC_THRESHOLD = 200_000  # New objects between collections. At the usual 700, importing and compiling take longer.

_idle: dict[int, "ProcessPool"] = {}  # The pool of the last run, under the id of its process, which a fork changes.


class ProcessPool:
    """A `Pool` of processes on this machine. One run has it at a time."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._unfinished: list[Future[Any]] = []
        self._stopped = False
        self._greeting: Future[int] | None = None
        with _interrupts_held():
            self._executor = ProcessPoolExecutor(
                count,
                timeout=_IDLE_SECONDS,
                initializer=_initialize,
                initargs=(os.getpid(),),
                env=ONE_THREAD_ENVIRONMENT,
            )
            self._watchdog = Watchdog(self._executor)

    @classmethod
    def take(cls, count: int) -> "ProcessPool":
        """The pool that an earlier run left, if it is of this size and whole, or else a new one."""
        pool = _idle.pop(os.getpid(), None)
        if pool is not None and pool._count == count:
            with suppress(BrokenExecutor):  # An idle worker was killed, which costs this run nothing.
                return pool._started()
        if pool is not None:
            pool._stop()
        return cls(count)._started()

    @property
    def is_ready(self) -> bool:
        """Whether a worker has started, and so would take a job at once."""
        return self._greeting is not None and self._greeting.done()

    def start(self, task: Callable[[Job], Result], job: Job) -> Future[Result]:
        """One job, with no arrays to share."""
        return self._submit(task, job)

    def run(
        self, task: Callable[[Job], Result], batches: Sequence[Sequence[Job]]
    ) -> Generator[list[Result], None, None]:
        earlier = set(self._pending())
        with sharing.shared(task) as pickled:
            try:
                yield from in_order(lambda batch: self._submit(_run_pickled, pickled, batch), batches, self._count)
            finally:
                if set(self._pending()) - earlier:  # Their results are not wanted, and their file is about to go.
                    self._stop()

    def close(self) -> None:
        # A child of multiprocessing waits for its own children when it ends, and so would wait out their idleness.
        keep = not (self._stopped or self._pending()) and multiprocessing.parent_process() is None
        if not keep or _idle.setdefault(os.getpid(), self) is not self:
            self._stop()

    def _started(self) -> "ProcessPool":
        """loky starts the workers at the first submission. They then load numba while this process does."""
        try:
            self._greeting = self._submit(os.getpid)
        except BaseException:
            self._stop()
            raise
        return self

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        with _interrupts_held():  # Any submission may start processes.
            future = self._executor.submit(function, *arguments)
            self._unfinished = [*self._pending(), future]
        return future

    def _pending(self) -> list[Future[Any]]:
        return [future for future in self._unfinished if not future.done()]

    def _stop(self) -> None:
        """Kill the workers. loky's thread fails if that finds it with a submission that it has not yet queued."""
        if self._stopped:
            return
        with _interrupts_held():
            self._stopped, deadline = True, time.monotonic() + _HANDOVER_SECONDS
            while not all(future.running() for future in self._pending()) and time.monotonic() < deadline:
                time.sleep(0.001)
            feeder = getattr(getattr(self._executor, "_call_queue", None), "_thread", None)
            self._executor.shutdown(kill_workers=True)
            self._watchdog.stop()
            if feeder is not None:  # It frees the queue's locks. Were the program to end first, loky would warn.
                feeder.join(_FEEDER_SECONDS)


def _initialize(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()
    atexit.register(os._exit, 0)  # The parent waits for its end, and Python is slow to take numba apart.
    gc.set_threshold(_GC_THRESHOLD)
    from dpsampler.compiled import backend

    backend.prepare()
    gc.freeze()  # Without psutil, loky collects garbage every second. Spare it numba's many objects.


def _exit_after(parent: int) -> None:
    if sys.platform == "win32":  # There getppid gives the same number after the parent has gone.
        process = multiprocessing.parent_process()
        if process is None or process.sentinel is None:
            return
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)


def _run_pickled(task: bytes, jobs: Sequence[Any]) -> list[Any]:
    return run_batch(pickle.loads(task), jobs)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the block ends, so that neither leaves the executor half changed."""
    taken: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {n: signal.signal(n, lambda n, _: taken.append(n)) for n in numbers if callable(signal.getsignal(n))}
    try:
        with _children_shielded():
            yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if taken:
            signal.raise_signal(taken[0])


@contextmanager
def _children_shielded() -> Iterator[None]:
    """Processes that start in this block have Ctrl-C blocked, so it cannot catch one half started."""
    if sys.platform == "win32":  # It has no signal masks.
        yield
        return
    resource_tracker.ensure_running()  # Starting either would lift the mask.
    loky_tracker.ensure_running()
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
