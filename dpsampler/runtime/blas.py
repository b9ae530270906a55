"""Keeping BLAS on one thread, since the last bits of a matrix product can depend on how many share it."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# The environment of a new process in which BLAS starts no threads. VECLIB is Apple's Accelerate.
ONE_THREAD_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_ACCELERATE_SINGLE_THREADED = 1  # Its constant BLAS_THREADING_SINGLE_THREADED.


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS within the block. Blocks in several threads may overlap: the last to end restores the setting.

    Some libraries have one setting for the process and others one for each thread, so both are limited.
    """
    with _process_limit.held(), _libraries().limit(limits=1), _accelerate_limited():
        yield


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _Holder(threading.Thread):
    """Keeps the limit until it is released.

    threadpoolctl lets only the thread that set a limit lift it, and the first block to begin may not be the last
    to end.
    """

    def __init__(self) -> None:
        super().__init__(name="dpsampler-blas-limit", daemon=True)
        self._libraries = _libraries()
        self.ready, self.released = threading.Event(), threading.Event()

    def run(self) -> None:
        try:
            with self._libraries.limit(limits=1):
                self.ready.set()
                self.released.wait()
        finally:
            self.ready.set()


class _ProcessLimit:
    """The limit for the whole process, which lasts while any thread needs it."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._users: set[object] = set()
        self._holder: _Holder | None = None

    @contextmanager
    def held(self) -> Iterator[None]:
        user = object()
        try:
            with self._lock:
                self._users.add(user)
                if self._holder is None:
                    self._holder = _Holder()
                    self._holder.start()
                self._holder.ready.wait()
            yield
        finally:
            with self._lock:
                self._users.discard(user)
                if self._holder is not None and not self._users:
                    holder, self._holder = self._holder, None
                    holder.released.set()
                    if holder.is_alive():
                        holder.join()


_process_limit = _ProcessLimit()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_process_limit.reset)  # A forked child has none of the other threads.


@cache
def _accelerate() -> Any:
    """Apple's BLAS, which threadpoolctl does not see; or None. Its threads can be set from macOS 15."""
    try:
        library = ctypes.CDLL(_ACCELERATE) if sys.platform == "darwin" else None
    except OSError:
        return None
    return library if hasattr(library, "BLASSetThreading") else None


@contextmanager
def _accelerate_limited() -> Iterator[None]:
    if (library := _accelerate()) is None:
        yield
        return
    previous = library.BLASGetThreading()  # Each thread has its own.
    library.BLASSetThreading(_ACCELERATE_SINGLE_THREADED)
    try:
        yield
    finally:
        library.BLASSetThreading(previous)
