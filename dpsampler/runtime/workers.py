"""Deciding who runs a stage's chunks, and in what batches."""

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Hashable, Sequence
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import closing, suppress
from functools import cached_property, partial
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

from dpsampler.compiled import store
from dpsampler.errors import DPSamplerError
from dpsampler.runtime.background import WAKE_SECONDS
from dpsampler.runtime.chunks import Job, Result

if TYPE_CHECKING:
    from dpsampler.runtime.pools import Pool

WORTH_STARTING = 1.0e9  # Workers take about this long to start, so less work than this stays in the parent.
_BATCH_COST = 4e8  # Ctrl-C and progress wait for no more than about this.


class _Plan(NamedTuple):
    workers: int
    open_pool: Callable[[int], "Pool"]
    local: bool  # Whether they are on this machine. A cluster is used however little the work.
    processes: bool = False  # Whether they are processes of our own.


class _Uncompiled(BaseException):
    """In place of the result of a job that would have had to compile. numba must not take it for an error."""


class Workers:
    """Runs jobs in this process until the work is worth starting others for, or they have started anyway."""

    def __init__(self, cores: int | None, notice: Callable[[str], None]) -> None:
        self._cores, self._notice = cores, notice
        self._pool: Any = None  # A `Pool`, and a `ProcessPool` if the plan says so.
        self._spent, self._lost = 0.0, False
        self._compiled: set[object] = set()  # Functions of which this process has run a job.
        self._may_lack_code = False
        self._compiling: dict[Hashable, Future[None]] = {}

    def start(self) -> None:
        """If they are processes on this machine, start them now and do not wait."""
        if self._has_processes:
            self._open()

    def map(self, task: Callable[[Job], Result], jobs: Sequence[Job], cost: float) -> Generator[Result, None, None]:
        plan = self._plan
        self._spent += cost
        if plan.workers == 1 or len(jobs) < 2 or (plan.local and self._spent < WORTH_STARTING and not self._ready):
            yield from map(task, jobs)
            return
        done = 0
        while done < len(jobs):
            try:
                with closing(self._share(task, jobs[done:], cost / len(jobs))) as results:
                    for result in results:
                        done += 1
                        yield result
            except BrokenExecutor:
                self.close()
                if self._lost:
                    raise DPSamplerError(
                        "workers keep being killed, most likely for want of memory. Try fewer cores."
                    ) from None
                self._lost = True
                self._notice("A worker was killed. Its work is being done again.")
            except BaseException:
                if done < len(jobs):
                    self.close()
                raise

    def compile_ahead(self, task: Callable[[Any], None], jobs: Sequence[Hashable]) -> None:
        """Have processes on this machine begin jobs that `share_out` will probably be given."""
        for job in jobs if self._has_processes else ():
            with suppress(BrokenExecutor):
                self._compiling[job] = self._open().start(task, job)

    def share_out(self, task: Callable[[Any], None], jobs: Sequence[Hashable]) -> None:
        """Jobs of compiling, which may also be left undone. Workers take them from the front, and this process, which
        has one of the cores, from the back. What it has compiled spares it work on what it compiles later.
        """
        waiting = deque(job for job in jobs if job not in self._compiling) if self._has_processes else deque()
        while waiting:
            given = min(self._plan.workers - 1 - self._busy, len(waiting) - 1)
            self.compile_ahead(task, [waiting.popleft() for _ in range(given)])
            task(waiting.pop())
        begun = [self._compiling[job] for job in jobs if job in self._compiling]
        while wait(begun, WAKE_SECONDS).not_done:
            pass

    def close(self) -> None:
        pool, self._pool, self._compiling = self._pool, None, {}
        if pool is not None:
            pool.close()

    @property
    def _has_processes(self) -> bool:
        return self._plan.processes and self._plan.workers > 1

    @property
    def _ready(self) -> bool:
        started = self._has_processes and self._pool is not None and self._pool.is_ready
        return started and self._busy < self._plan.workers

    @property
    def _busy(self) -> int:
        """Workers that are compiling."""
        return sum(not future.done() for future in self._compiling.values())

    def _open(self) -> Any:
        self._pool = self._pool or self._plan.open_pool(self._plan.workers)
        return self._pool

    def _share(self, task: Callable[[Job], Result], jobs: Sequence[Job], each: float) -> Generator[Result, None, None]:
        """The results of the first jobs, and usually of all. `each` is the cost of one.

        Every worker would compile for itself what it does not find on disk. So processes refuse to, and from then on
        the first job of each kind is run here.
        """
        pool, function = self._open(), getattr(task, "func", task)
        if function not in self._compiled and (self._may_lack_code or not self._plan.processes):
            self._compiled.add(function)
            yield task(jobs[0])
            return
        attempt, refused = task if function in self._compiled else partial(_without_compiling, task), False
        with closing(pool.run(attempt, _batches(jobs, each, self._plan.workers))) as batches:
            for result in chain.from_iterable(batches):
                refused |= isinstance(result, _Uncompiled)
                if not refused:
                    yield result
        self._may_lack_code |= refused

    @cached_property
    def _plan(self) -> _Plan:
        """joblib's active backend says what kind of worker is wanted. On this machine the workers are our own."""
        import multiprocessing

        import joblib
        from joblib.parallel import LokyBackend, MultiprocessingBackend, ThreadingBackend, get_active_backend

        from dpsampler.runtime.pools import BackendPool, ThreadPool

        backend, configured = get_active_backend()
        if not isinstance(backend, LokyBackend | MultiprocessingBackend | ThreadingBackend):
            count = backend.effective_n_jobs(self._cores or configured or -1)
            return _Plan(int(count), partial(BackendPool, backend), local=False)
        most = joblib.cpu_count()  # It heeds a container's quota, and the limit of Windows on workers.
        if self._cores is not None and self._cores > most:
            self._notice(f"Using {most} of the {self._cores} cores asked for: this machine offers no more.")
        wanted = self._cores or configured or (_share_of_cores() if backend.nesting_level else None) or most
        count = min(wanted, most) if wanted > 0 else max(most + 1 + wanted, 1)  # To joblib, -2 is all but one.
        if isinstance(backend, ThreadingBackend):
            return _Plan(count, ThreadPool, local=True)
        if multiprocessing.current_process().daemon:  # As in a multiprocessing.Pool. It may start no process.
            return _Plan(count if self._cores or configured else 1, ThreadPool, local=True)
        from dpsampler.runtime.processes import ProcessPool

        return _Plan(count, ProcessPool.take, local=True, processes=True)


def _without_compiling(task: Callable[[Job], Result], job: Job) -> Result | _Uncompiled:
    def refuse() -> None:
        raise _Uncompiled

    try:
        with store.watching(refuse):
            return task(job)
    except _Uncompiled:
        return _Uncompiled()


def _share_of_cores() -> int | None:
    """Inside one of the caller's joblib workers, the threads that joblib allows it."""
    share = os.environ.get("NUMBA_NUM_THREADS", "")
    return int(share) if share.isdecimal() else None


def _batches(jobs: Sequence[Job], job_cost: float, workers: int) -> list[Sequence[Job]]:
    """They shrink towards the end, so that workers finish together."""
    batches, start = [], 0
    while start < len(jobs):
        size = math.ceil(min((len(jobs) - start) / (2 * workers), _BATCH_COST / max(job_cost, 1)))
        batches.append(jobs[start : start + size])
        start += size
    return batches
