"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dpsampler.errors import InputError

StrPath = str | os.PathLike[str]


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` if the block ends well and is removed if not."""
    final = Path(os.path.realpath(path))
    temporary = final.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        yield temporary
        os.replace(temporary, final)
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def writing(path: StrPath) -> Iterator[Path]:
    """`replacing`, for a file that the user asked for: a failure is explained."""
    check_writable(path)
    try:
        with replacing(path) as temporary:
            yield temporary
    except OSError as error:
        raise _cannot_write(path, error) from None


def check_writable(path: StrPath) -> None:
    """Find out now, by trying, whether `writing(path)` could work."""
    final = Path(os.path.realpath(path))
    try:
        if final.exists() and not final.is_file():
            raise InputError(f"cannot write {os.fspath(path)}: it is a folder or a device. Give a file name.")
        if final.exists() and not os.access(final, os.W_OK):
            raise InputError(f"cannot write {os.fspath(path)}: it is read-only. Choose another path.")
        trial = final.with_name(f".{uuid.uuid4().hex[:12]}.part")
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None


def _cannot_write(path: StrPath, error: OSError) -> InputError:
    cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror or str(error)
    return InputError(f"cannot write {os.fspath(path)}: {cause[0].lower()}{cause[1:]}. Choose another path.")
