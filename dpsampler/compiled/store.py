"""Where machine code is kept between runs, and who is told, and who helps, when some has to be made."""

import hashlib
import os
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs

Helper = Callable[[Callable[[Any], None], Sequence[Any]], None]  # Has other processes do a task for each job.

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_watcher: ContextVar[Callable[[], None] | None] = ContextVar("watcher", default=None)  # Each thread has its own.
_helper: ContextVar[Helper | None] = ContextVar("helper", default=None)
_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"from (dpsampler[\w.]*) import (\([^)]*\)|.*)")


@cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """A module's text, which is empty if there is no such module, and the names that it may import."""
    try:
        text = (_PACKAGE.parent / module.replace(".", "/")).with_suffix(".py").read_bytes()
    except OSError:
        return b"", []
    imported = []
    for source, names in _IMPORT.findall(text.decode()):
        imported += [source, *(f"{source}.{name}" for name in re.findall(r"\w+", names))]
    return text, imported


def source_digest(*modules: str) -> str:
    """A hash of some modules of this package, and of all that they import from it, at any remove.

    It versions machine code, as numba's own cache misses an edit to a callee in another file, and cached
    stages, so that no one has to remember to raise a version number.
    """
    reached, waiting = set(modules), list(modules)
    while waiting:
        found = set(_source(waiting.pop())[1]) - reached
        reached |= found
        waiting += found
    return hashlib.sha256(b"".join(_source(module)[0] for module in sorted(reached))).hexdigest()[:16]


def code_root() -> Path:
    """The folder of machine code, with a subfolder for each version of each module."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) / "dpsampler" if chosen else platformdirs.user_cache_path("dpsampler") / "compiled"


def file_name(function: str, *key: object) -> str:
    """For the machine code of `function`, where the `repr` of `key` holds all else that the code depends on."""
    return f"{function}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc"


def read(path: Path) -> bytes | None:
    """What `write` put there, or None if it is missing or damaged. To run damaged machine code could crash."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def write(path: Path, content: bytes) -> None:
    """Store `content` whole or not at all. With nowhere to keep it, every process compiles for itself."""
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def watching(watcher: Callable[[], None], helper: Helper | None = None) -> Iterator[None]:
    """Within the block, call `watcher` when this thread starts to compile, and offer `helper` what can be shared."""
    watched, helped = _watcher.set(watcher), _helper.set(helper)
    try:
        yield
    finally:
        _watcher.reset(watched)
        _helper.reset(helped)


def announce_compilation() -> None:
    if watcher := _watcher.get():
        watcher()


def is_writable() -> bool:
    with suppress(OSError):
        code_root().mkdir(parents=True, exist_ok=True)
    return os.path.isdir(code_root()) and os.access(code_root(), os.W_OK)


def share_out(task: Callable[[Any], None], jobs: Sequence[Any]) -> None:
    """Offer jobs of compiling to the helper."""
    if jobs and (helper := _helper.get()):
        announce_compilation()
        helper(task, jobs)
