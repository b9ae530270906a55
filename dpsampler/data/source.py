"""Fetch the bytes of a file or of standard input, and tell the format from them."""

import io
import os
import sys
import zipfile
from typing import Literal

from dpsampler.data import limits
from dpsampler.errors import InputError

SAVE_AS = "Save the data as CSV or .xlsx."

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": f"This is an old (.xls) or password-protected Excel file. {SAVE_AS}",
    b"\x1f\x8b": "This is a compressed (gzip) file. Unpack it first.",
    b"\xfd7zXZ": "This is a compressed (xz) file. Unpack it first.",
    b"%PDF-": f"This is a PDF document. {SAVE_AS}",
    b"{\\rtf": "This is a rich-text (RTF) document. Save it as plain text.",
    b"PAR1\x15": f"This is a Parquet file. {SAVE_AS}",
    b"\x89HDF": f"This is an HDF5 file. {SAVE_AS}",
}


def read_bytes(source: str) -> bytes:
    """The content of the file at `source`, or of standard input for "-"."""
    try:
        data = _read_standard_input() if source == "-" else _read_file(source)
    except FileNotFoundError:
        raise InputError("There is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"The file cannot be read ({error.strerror or error}). Check its path and its permissions."
        ) from None
    limits.check_bytes(len(data))
    return data


def _read_standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Pipe the data in, or give a file's name.")
    if hasattr(sys.stdin, "buffer"):
        return sys.stdin.buffer.read(limits.MAX_BYTES + 1)
    return sys.stdin.read(limits.MAX_BYTES + 1).encode()


def _read_file(path: str) -> bytes:
    if "\0" in path:
        raise FileNotFoundError(path)
    path = path if os.path.exists(path) else os.path.expanduser(path)
    if os.path.isdir(path):
        raise InputError("This is a directory. Give the name of a data file in it.")
    limits.check_bytes(os.path.getsize(path))
    with open(path, "rb") as file:
        return file.read(limits.MAX_BYTES + 1)  # A named pipe reports no size.


def format_of(data: bytes) -> Literal["npy", "xlsx", "text"]:
    """The format by content: standard input has no extension, and a file's may be wrong."""
    for signature, message in _UNSUPPORTED.items():
        if data.startswith(signature):
            raise InputError(message)
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        _check_workbook(data)
        return "xlsx"
    return "text"


def _check_workbook(data: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError("This workbook or zip archive is damaged. Save or copy it again.") from None
    names = {member.filename for member in members}
    if "content.xml" in names:
        raise InputError(f"This is an OpenDocument (.ods) file. {SAVE_AS}")
    if names and all(name.endswith(".npy") for name in names):
        raise InputError("This is a NumPy archive (.npz). Save one of its arrays as .npy with numpy.save.")
    if not any(name.startswith("xl/workbook") and name.endswith(".xml") for name in names):
        raise InputError(f"This is a zip archive or a document, not an .xlsx workbook. {SAVE_AS}")
    # zipfile never unpacks more than a member's stated size, so the sum is a true bound.
    limits.check_bytes(sum(member.file_size for member in members), "Unpacked, the workbook")
