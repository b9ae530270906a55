"""Fetch the bytes of a file or of standard input, and tell the format from them."""

import os
import sys
from typing import Literal

from dpsampler.data import limits
from dpsampler.data.compression import ZIP_MARKS, zip_members
from dpsampler.errors import InputError

SAVE_AS = "Save the data as CSV or .xlsx."

_UNSUPPORTED = {
    b"\x28\xb5\x2f\xfd": "This is a compressed (Zstandard) file. Unpack it first.",
    b"7z\xbc\xaf": "This is a 7-Zip archive. Unpack it first.",
    b"%PDF-": f"This is a PDF document. {SAVE_AS}",
    b"{\\rtf": "This is a rich-text (RTF) document. Save it as plain text.",
    b"ARROW1\0": "This is an Arrow (Feather) file. Save the data as Parquet or CSV.",
    b"\x89HDF": f"This is an HDF5 file. {SAVE_AS}",
    b"RDX3\n": "This is an R workspace. Save the data with write.csv.",
    b"X\n\0\0\0": "This is an R data file (.rds). Save the data with write.csv.",
}
_TAR_MARK, _TAR_OFFSET = (b"ustar\0", b"ustar  \0"), 257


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


def format_of(data: bytes) -> Literal["npy", "parquet", "xls", "xlsx", "ods", "text"]:
    """The format by content: standard input has no extension, and a file's may be wrong."""
    for signature, message in _UNSUPPORTED.items():
        if data.startswith(signature):
            raise InputError(message)
    if data.startswith(_TAR_MARK, _TAR_OFFSET):
        raise InputError("This is a tar archive. Unpack it first.")
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"\0PAR1")):
        return "parquet"
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    return _workbook_format(data) if data.startswith(ZIP_MARKS) else "text"


def _workbook_format(data: bytes) -> Literal["xlsx", "ods"]:
    members = zip_members(data)
    names = {member.filename for member in members}
    if names and all(name.endswith(".npy") for name in names):
        raise InputError("This is a NumPy archive (.npz). Save one of its arrays as .npy with numpy.save.")
    if "xl/workbook.bin" in names:
        raise InputError(f"This is a binary Excel workbook (.xlsb). {SAVE_AS}")
    is_xlsx = any(name.startswith("xl/workbook") and name.endswith(".xml") for name in names)
    if not is_xlsx and "content.xml" not in names:
        raise InputError("This is a document or a zip archive, not one table. Unpack it, or save the data as CSV.")
    limits.check_bytes(sum(member.file_size for member in members), "Unpacked, the workbook")
    return "xlsx" if is_xlsx else "ods"
