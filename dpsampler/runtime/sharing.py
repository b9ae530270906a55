"""Sending a task to worker processes, with its arrays written once to a file that each maps read-only."""

import os
import pickle
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

import numpy as np
from joblib import parallel_config
from joblib.externals.loky.backend import reduction, resource_tracker
from numpy.typing import NDArray

_SHARED_MEMORY = "/dev/shm"
_LEAST_FREE = 2e9  # Bytes. With less, as in a container, shared memory is left to those who have no other.
_ALIGNMENT = 64  # Bytes: a cache line.


@contextmanager
def shared(task: object) -> Iterator[bytes]:
    """A pickle of `task`, which other processes can load until the block ends."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(_temporary_file())
            pickled = reduction.dumps(task, reducers={np.ndarray: _ArrayFile(file).add})
            file.close()
        except OSError:  # With no room for the file, each worker gets a copy.
            pickled = reduction.dumps(task)
        yield bytes(pickled)


class _ArrayFile:
    """Collects the arrays of one pickle. It is itself unpickled as a read-only map of its file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def add(self, array: NDArray[Any]) -> Any:
        if array.dtype.hasobject or not array.size:
            return array.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        self._file.write(bytes(-self._file.tell() % _ALIGNMENT))
        offset, fortran = self._file.tell(), array.flags.fnc
        self._file.write(array.tobytes("F" if fortran else "C"))
        return np.ndarray, (array.shape, array.dtype, self, offset, None, "F" if fortran else "C")

    def __reduce__(self) -> Any:
        return np.memmap, (self._file.name, np.uint8, "r")


@contextmanager
def _temporary_file() -> Iterator[IO[bytes]]:
    """loky's tracker, a process of its own, removes the file if this process is killed."""
    file = tempfile.NamedTemporaryFile(prefix=f"dpsampler_{os.getpid()}_", dir=_folder(), delete=False)  # noqa: SIM115
    try:
        resource_tracker.register(file.name, "file")
        yield file
    finally:
        with suppress(OSError):
            file.close()
        try:
            os.unlink(file.name)
            resource_tracker.unregister(file.name, "file")
        except OSError:  # Windows refuses while a worker maps the file. The tracker tries for longer.
            resource_tracker.maybe_unlink(file.name, "file")


def _folder() -> str | None:
    """Where joblib was told to put such files, else shared memory, else None for the system's temporary folder."""
    with parallel_config() as settings:
        configured = settings["temp_folder"]
    if chosen := configured if isinstance(configured, str | os.PathLike) else os.environ.get("JOBLIB_TEMP_FOLDER"):
        folder = os.path.abspath(os.path.expanduser(chosen))
        os.makedirs(folder, exist_ok=True)
        return folder
    roomy = os.access(_SHARED_MEMORY, os.W_OK) and shutil.disk_usage(_SHARED_MEMORY).free > _LEAST_FREE
    return _SHARED_MEMORY if roomy else None
