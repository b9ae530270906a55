"""Deciding who runs a stage's chunks, and in what batches."""

import math
import os
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

from dpsampler.errors import DPSamplerError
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


class Workers:
    """Runs jobs in this process until the work is worth starting others for."""

    def __init__(self, cores: int | None, notice: Callable[[str], None]) -> None:
        self._cores, self._notice = cores, notice
        self._pool: Pool | None = None
        self._spent, self._lost = 0.0, False
        self._compiled: set[object] = set()

    def map(self, task: Callable[[Job], Result], jobs: Sequence[Job], cost: float) -> Generator[Result, None, None]:
        plan = self._plan
        self._spent += cost
        if plan.workers == 1 or len(jobs) < 2 or (plan.local and self._spent < WORTH_STARTING):
            yield from map(task, jobs)
            return
        from concurrent.futures import BrokenExecutor

        done, function = 0, getattr(task, "func", task)
        while done < len(jobs):
            try:
                pool = self._pool = self._pool or plan.open_pool(plan.workers)
                if function not in self._compiled:  # So that workers find the machine code on disk.
                    self._compiled.add(function)
                    result, done = task(jobs[0]), 1
                    yield result
                with closing(pool.run(task, _batches(jobs[done:], cost / len(jobs), plan.workers))) as batches:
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
            except BaseException:
                if done < len(jobs):
                    self.close()
                raise

    def share_out(self, task: Callable[[Job], None], jobs: Sequence[Job]) -> None:
        """Have processes on this machine do jobs that may also be left undone, such as compiling."""
        from concurrent.futures import BrokenExecutor

        if self._plan.processes and self._plan.workers > 1:
            pool = self._pool = self._pool or self._plan.open_pool(self._plan.workers)
            with suppress(BrokenExecutor):
                list(pool.run(task, [[job] for job in jobs]))

    def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.close()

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
