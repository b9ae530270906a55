"""Results of stages on disk. The cache is disposable: whatever is wrong with an entry, it is a miss."""

import hashlib
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np
import platformdirs

from dpsampler._version import __version__
from dpsampler.runtime.files import StrPath, replacing
from dpsampler.runtime.packing import pack, unpack

Kind = TypeVar("Kind")

SIZE_LIMIT = 1_000_000_000
_ENTRIES = "[0-9a-f]" * 32 + ".stage"  # The folder may be shared: no other file in it is ever touched.
_LEFTOVERS = "." + "[0-9a-f]" * 12 + ".part"


def default_folder() -> Path:
    return Path(os.environ.get("DPSAMPLER_CACHE_DIR") or platformdirs.user_cache_path("dpsampler"))


def digest(*parts: object) -> str:
    """A key for arrays, by their content, and for other values, by their `repr`."""
    hashed = hashlib.sha256(__version__.encode())
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(f"{part.dtype}{part.shape}".encode())
            hashed.update(np.ascontiguousarray(part).data)
        else:
            hashed.update(f"{part!r}\0".encode())
    return hashed.hexdigest()[:32]


class Cache:
    """One `.npz` archive an entry. With no folder, nothing is found and nothing is kept."""

    def __init__(
        self,
        folder: StrPath | None,
        notice: Callable[[str], None] = lambda text: None,
        limit: int = SIZE_LIMIT,
    ) -> None:
        self.folder = None if folder is None else Path(folder).expanduser() / "stages"
        self._notice, self._limit, self._writable = notice, limit, True

    @property
    def is_on(self) -> bool:
        return self.folder is not None and self._writable

    def load(self, key: str, kind: type[Kind]) -> Kind | None:
        if self.folder is None:
            return None
        path = self.folder / f"{key}.stage"
        try:
            with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
                value = unpack(kind, dict(archive))
        except Exception:  # Damaged bytes can raise nearly anything. The archive's checksums catch the rest.
            return None
        with suppress(OSError):
            os.utime(path)
        return value

    def store(self, key: str, value: object) -> None:
        if self.folder is None or not self._writable:
            return
        path = self.folder / f"{key}.stage"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with replacing(path) as temporary, open(temporary, "wb") as file:
                np.savez(file, **pack(value))  # type: ignore[arg-type]
        except OSError as error:
            if sys.platform == "win32" and isinstance(error, PermissionError) and os.path.exists(path):
                return  # Another run has stored the same entry and has it open, so it cannot be replaced.
            self._writable = False
            self._notice(f"Cannot write the cache in {self.folder.parent} ({error.strerror}); going on without.")
        self._trim()

    def entries(self, pattern: str = _ENTRIES) -> list[tuple[float, int, Path]]:
        """When each entry was last used, its size and its path; oldest first."""
        found = []
        with suppress(OSError):
            for path in self.folder.glob(pattern) if self.folder else ():
                with suppress(OSError):  # Another run may just have removed it.
                    status = path.stat()
                    found.append((status.st_mtime, status.st_size, path))
        return sorted(found)

    def clear(self) -> None:
        for _, _, path in self.entries() + self._abandoned():
            path.unlink(missing_ok=True)

    def _abandoned(self) -> list[tuple[float, int, Path]]:
        """What a killed run was writing."""
        return [entry for entry in self.entries(_LEFTOVERS) if entry[0] < time.time() - 3600]

    def _trim(self) -> None:
        entries = self._abandoned() + self.entries()
        excess = sum(size for _, size, _ in entries) - self._limit
        for _, size, path in entries:
            if excess > 0 or path.suffix == ".part":
                with suppress(OSError):
                    path.unlink()
                excess -= size
