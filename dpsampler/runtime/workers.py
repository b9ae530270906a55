"""Spreading chunks over joblib's workers."""

import gc
import math
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

from dpsampler.errors import DPSamplerError
from dpsampler.runtime.chunks import Job, Result

WORTH_STARTING = 1.0e9  # Workers take about this long to start, so less work than this stays in the parent.
_BATCH_COST = 4e8  # Ctrl-C and progress wait for no more than about this.
_WINDOWS_LIMIT = 61


def _initialize(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if sys.platform != "win32":
        threading.Thread(target=watch, daemon=True).start()


def _load_numba(own_process: bool) -> None:
    from dpsampler.compiled import backend

    backend.prepare()
    if own_process:  # Without psutil, loky collects garbage every second. Spare it numba's many objects.
        gc.freeze()


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """The last bits of a matrix product can depend on how many threads share it."""
    return _thread_pools().limit(limits=1)


def _run_batch(task: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    with one_thread():
        return [task(job) for job in jobs]


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes that start in this block inherit the hold, so Ctrl-C cannot catch one half started.

    Another thread of this process may still take a signal, so its handler is put off until the block ends too.
    """
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    resource_tracker.ensure_running()  # Starting either would lift the hold.
    loky_tracker.ensure_running()
    taken: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {n: signal.signal(n, lambda n, _: taken.append(n)) for n in numbers if callable(signal.getsignal(n))}
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if taken:
            time.sleep(0.5)  # loky's manager thread fails if it is stopped before it has queued what was submitted.
            signal.raise_signal(taken[0])


class Workers:
    """Runs jobs in this process until the work is worth starting others for."""

    def __init__(self, cores: int | None, notice: Callable[[str], None]) -> None:
        self._cores, self._notice = cores, notice
        self._count = 0
        self._local = True
        self._parallel: Any = None
        self._exit = ExitStack()
        self._spent, self._lost = 0.0, False
        self._compiled: set[object] = set()

    def map(self, task: Callable[[Job], Result], jobs: Sequence[Job], cost: float) -> Generator[Result, None, None]:
        self._count = self._count or self._available()
        self._spent += cost
        if self._count == 1 or len(jobs) < 2 or (self._local and self._spent < WORTH_STARTING):
            yield from map(task, jobs)
            return
        from concurrent.futures import BrokenExecutor

        done, function = 0, getattr(task, "func", task)
        while done < len(jobs):
            try:
                starting = self._start() if self._parallel is None else ()
                if function not in self._compiled:  # So that workers find the machine code on disk.
                    self._compiled.add(function)
                    result, done = task(jobs[0]), 1
                    yield result
                list(starting)
                with _closing(self._submit(task, jobs[done:], cost / len(jobs))) as batches:
                    for batch in batches:
                        done += len(batch)
                        yield from batch
            except BrokenExecutor:
                self.close()
                if self._lost:
                    raise DPSamplerError(
                        "workers keep being killed, most likely for want of memory. Try fewer cores."
                    ) from None
                self._lost = True
                self._notice("A worker was killed. Its work is being done again.")

    def close(self) -> None:
        self._parallel = None
        self._exit.close()

    def _available(self) -> int:
        import joblib
        from joblib.parallel import LokyBackend, get_active_backend

        backend, configured = get_active_backend()
        self._local = isinstance(backend, LokyBackend)
        if not self._local:  # A cluster is not bounded by this machine.
            return int(backend.effective_n_jobs(self._cores or configured or -1))
        most = min(joblib.cpu_count(), _WINDOWS_LIMIT if sys.platform == "win32" else sys.maxsize)
        if self._cores is not None and self._cores > most:
            self._notice(f"Using {most} of the {self._cores} cores asked for: this machine offers no more.")
        return int(min(self._cores or backend.effective_n_jobs(configured or -1), most))

    def _start(self) -> Any:
        """Start the workers, which load numba while this process does."""
        from joblib import Parallel, delayed

        options = {"initializer": _initialize, "initargs": (os.getpid(),)} if self._local else {}
        with _interrupts_held():
            # With no threshold, every array of a task is written once to shared memory and mapped read-only.
            parallel = Parallel(self._count, return_as="generator", batch_size=1, max_nbytes=0, **options)
            self._parallel = self._exit.enter_context(parallel)
            loading = self._parallel(delayed(_load_numba)(self._local) for _ in range(self._count))
            return self._exit.enter_context(_closing(loading))

    def _submit(self, task: Callable[[Job], Result], jobs: Sequence[Job], job_cost: float) -> Any:
        """Batches shrink towards the end, so that workers finish together."""
        from joblib import delayed

        batches, start = [], 0
        while start < len(jobs):
            size = math.ceil(min((len(jobs) - start) / (2 * self._count), _BATCH_COST / max(job_cost, 1)))
            batches.append(jobs[start : start + size])
            start += size
        return self._parallel(delayed(_run_batch)(task, batch) for batch in batches)


@contextmanager
def _closing(results: Any) -> Iterator[Any]:
    """Stop joblib's generator, and so the workers, without its warning that results went unused."""
    try:
        yield results
    except KeyboardInterrupt:
        time.sleep(0.2)  # For loky's manager thread, as above.
        raise
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            results.close()
