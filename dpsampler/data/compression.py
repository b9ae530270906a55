"""Unpack compressed files and zip archives, never further than the limit on size."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable
from importlib import import_module

from dpsampler.data import limits
from dpsampler.errors import InputError

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_MODULES = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)", "lzma": rb"\xfd7zXZ"}
_MOST_LAYERS = 2  # A browser may compress a download again. An archive can also hold itself, without end.
_ZIP_ERRORS = (zipfile.BadZipFile, NotImplementedError, ValueError, EOFError, OSError, zlib.error)
_DAMAGED_ZIP = "This workbook or zip archive is damaged. Save or copy it again."


def unpacked(data: bytes) -> bytes:
    """The content of a gzip, bzip2 or xz file, or of a zip archive of one file. Anything else is as it was."""
    for _ in range(_MOST_LAYERS + 1):
        if module := next((name for name, mark in _MODULES.items() if re.match(mark, data)), None):
            data = _decompressed(data, module)
        elif data.startswith(ZIP_MARKS) and (member := _lone_member(data)):
            limits.check_bytes(member.file_size, "Unpacked, the file")
            data = read_member(data, member.filename)
        else:
            return data
    raise InputError("The file is compressed several times over. Unpack it first.")


def _decompressed(data: bytes, module: str) -> bytes:
    try:
        with import_module(module).open(io.BytesIO(data)) as file:
            content: bytes = file.read(limits.MAX_BYTES + 1)
    except ImportError:
        raise InputError(f"The file is compressed, and this Python lacks the module {module}. Unpack it.") from None
    except MemoryError:
        raise
    except Exception as error:  # Each module has errors of its own.
        raise InputError("The compressed file is damaged or cut short. Copy or download it again.") from error
    limits.check_bytes(len(content), "Unpacked, the file")
    return content


def _lone_member(data: bytes) -> zipfile.ZipInfo | None:
    """The only file, apart from what macOS adds, unless it is part of a workbook or of a NumPy archive."""
    files = [each for each in zip_members(data) if not re.search(r"/$|^__MACOSX/|\.DS_Store$", each.filename)]
    return files[0] if len(files) == 1 and not files[0].filename.endswith((".xml", ".npy")) else None


def zip_members(data: bytes) -> list[zipfile.ZipInfo]:
    """The members of an archive. Their stated sizes bound what reading them takes."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
    except _ZIP_ERRORS:
        raise InputError(_DAMAGED_ZIP) from None
    if any(member.flag_bits & 1 for member in members):
        raise InputError("This zip archive is protected by a password. Unpack it first.")
    # zipfile unpacks the other methods without a bound, whatever size is stated.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError("This zip archive uses an unusual kind of compression. Unpack it first.")
    return members


def read_member(data: bytes, name: str) -> bytes:
    """The content of one member of an archive."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _read(archive, archive.getinfo(name))
    except _ZIP_ERRORS:
        raise InputError(_DAMAGED_ZIP) from None


def rewritten(data: bytes, edit: Callable[[str, bytes], bytes]) -> bytes:
    """An archive, not compressed, of each member as `edit` returns it, given its name and its content."""
    result = io.BytesIO()
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w") as new:
            for name in dict.fromkeys(old.namelist()):
                new.writestr(name, edit(name, _read(old, old.getinfo(name))))
    except _ZIP_ERRORS:
        raise InputError(_DAMAGED_ZIP) from None
    return result.getvalue()


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as file:
        return file.read(member.file_size + 1)  # Without a size, a member that understates its own is unpacked whole.
