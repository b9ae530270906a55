"""What runs batches of jobs side by side: the interface, threads, and a cluster behind a joblib backend."""

import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, Protocol, TypeVar

from dpsampler.runtime.background import WAKE_SECONDS
from dpsampler.runtime.blas import one_thread
from dpsampler.runtime.chunks import Job, Result

Batch = TypeVar("Batch")

_AHEAD = 2  # Batches out at once for each worker: one at work and one waiting. loky's queue holds no more.


class Pool(Protocol):
    def run(
        self, task: Callable[[Job], Result], batches: Sequence[Sequence[Job]]
    ) -> Generator[list[Result], None, None]:
        """The results of each batch, in order. Raises `BrokenExecutor` if a worker is killed."""

    def close(self) -> None:
        """Give up whatever is unfinished, and let the workers go."""


def run_batch(task: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    with one_thread():
        return [task(job) for job in jobs]


def in_order(submit: Callable[[Batch], Future[Result]], batches: Sequence[Batch], workers: int) -> Iterator[Result]:
    """Each batch's result. More are submitted as any finishes, so that a slow one leaves no worker idle."""
    waiting = deque(batches)
    submitted: deque[Future[Result]] = deque()
    while waiting or submitted:
        unfinished = [future for future in submitted if not future.done()]
        while waiting and len(unfinished) < _AHEAD * workers:
            submitted.append(submit(waiting.popleft()))
            unfinished.append(submitted[-1])
        if submitted[0].done():
            yield submitted.popleft().result()
        else:
            wait(unfinished, WAKE_SECONDS, FIRST_COMPLETED)


class ThreadPool:
    """A `Pool` of threads of our own. Compiled code releases the interpreter's lock."""

    def __init__(self, count: int) -> None:
        self._count, self._executor = count, ThreadPoolExecutor(count, "dpsampler")

    def run(
        self, task: Callable[[Job], Result], batches: Sequence[Sequence[Job]]
    ) -> Generator[list[Result], None, None]:
        yield from in_order(lambda batch: self._executor.submit(run_batch, task, batch), batches, self._count)

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


class BackendPool:
    """A `Pool` on a backend that the caller gave to joblib, such as Dask's."""

    def __init__(self, backend: Any, count: int) -> None:
        from joblib import Parallel

        self._count, self._streams = count, backend.supports_return_generator
        return_as = "generator" if self._streams else "list"
        self._parallel = Parallel(count, backend=_own_instance(backend), return_as=return_as, batch_size=1)
        self._parallel.__enter__()

    def run(
        self, task: Callable[[Job], Result], batches: Sequence[Sequence[Job]]
    ) -> Generator[list[Result], None, None]:
        from joblib import delayed

        calls = [delayed(run_batch)(task, batch) for batch in batches]
        if not self._streams:  # A few at a time, so that progress is shown and draws are saved.
            for start in range(0, len(calls), _AHEAD * self._count):
                yield from self._parallel(calls[start : start + _AHEAD * self._count])
            return
        results = self._parallel(calls)
        try:
            for result in results:  # noqa: UP028  `yield from` would close it before the warning is silenced.
                yield result
        except GeneratorExit:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # That results went unused.
                results.close()
            raise

    def close(self) -> None:
        self._parallel.__exit__(None, None, None)


def _own_instance(backend: Any) -> Any:
    """Dask's backend serves one call at a time, and the caller may be in the middle of one. Its client serves many."""
    if type(backend).__name__ != "DaskDistributedBackend":
        return backend
    patience = backend.wait_for_workers_timeout
    return type(backend)(client=backend.client, wait_for_workers_timeout=patience, **backend.submit_kwargs)
