"""Decode the bytes of a text file."""

import codecs
import re

from dpsampler.data.source import SAVE_AS
from dpsampler.data.wording import quoted
from dpsampler.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_HEAD = 4096


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, with "\\n" for every line end, and a notice if the encoding had to be assumed."""
    notices = []
    encoding = encoding or _evident_encoding(data)
    if encoding:
        text = _decode_as(data, encoding)
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Digits and separators are the same in all common code pages, so only names can come out wrong.
            text = data.decode("cp1252", errors="replace")
            notices.append(
                "The file is not UTF-8 and was read as Windows-1252; if a name looks wrong, give --encoding NAME."
            )
    text = text.replace("\ufeff", "").rstrip("\x1a")  # Joined files keep their marks; DOS ends with Ctrl-Z.
    head = text[:_HEAD]
    if len(_CONTROL.findall(head)) > len(head) / 50:  # A stray control character is its cell's problem.
        raise InputError(f"This is not a text file. {SAVE_AS} If it is text, give its --encoding NAME.")
    for line_end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028"):
        text = text.replace(line_end, "\n")
    return text, notices


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit.
    even, odd = data[0:_HEAD:2], data[1:_HEAD:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(
            f"Line {line} is not valid {encoding} (byte 0x{data[error.start]:02x}). "
            "Give the right --encoding NAME, or save the file again as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{quoted(encoding)} is not a known text encoding. "
            "Give --encoding a name such as utf-8, cp1252 or shift_jis."
        ) from None
