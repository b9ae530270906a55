"""Where machine code is kept between runs, and who is told when some has to be made."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import platformdirs

_watchers: list[Callable[[], None]] = []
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


@contextmanager
def watching(watcher: Callable[[], None]) -> Iterator[None]:
    """Within the block, call `watcher` whenever something starts to be compiled."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def announce_compilation() -> None:
    for watcher in _watchers:
        watcher()
