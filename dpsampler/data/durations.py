"""Durations such as 2:02:04 and 31:07.5, which are read as seconds."""

import re
import statistics
from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal

FORMS = ("h:mm", "m:ss")  # What two fields can mean.
_DURATION = re.compile(
    r"(?P<sign>[-+−])?(?:(?P<days>\d{1,6}) days?,? \+?)?"
    r"(?P<first>\d{1,9}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d{1,12}))?"
)
_MINUTE, _HOUR, _DAY = 60, 3600, 86_400


def is_duration(cell: str) -> bool:
    """Whether the cell is written with colons, as a stopwatch, Python or pandas writes a duration."""
    return _DURATION.fullmatch(cell) is not None


def has_two_fields(cell: str) -> bool:
    """Whether a duration is like 31:07, and so needs one of the `FORMS`."""
    return cell.count(":") == 1


def seconds(cell: str, form: str) -> float:
    """The length of a duration. `form` is what two fields mean."""
    match = _DURATION.fullmatch(cell)
    assert match is not None
    fraction, total = Decimal(f"0.{match['fraction'] or 0}"), Decimal(int(match["first"]) * 60 + int(match["second"]))
    if match["third"]:
        total = total * _MINUTE + int(match["third"]) + fraction
    else:
        total = (total + fraction) * (_MINUTE if form == "h:mm" else 1)
    sign = -1 if match["sign"] in ("-", "−") else 1
    # In "-1 days +23:00:00" the sign is that of the days alone.
    return float(sign * int(match["days"]) * _DAY + total if match["days"] else sign * total)


def evident_form(cells: Iterable[str]) -> str | None:
    """What two fields mean in a column of durations, or None if the column leaves that open.

    Only seconds take a fraction. And a stopwatch drops the hours when they are zero, as in 59:30 beside 1:02:04.
    """
    short: list[str] = []
    full: list[float] = []
    for cell in cells:
        if has_two_fields(cell):
            short.append(cell)
        else:
            full.append(abs(seconds(cell, "m:ss")))
    if not short or any("." in cell or "," in cell for cell in short):
        return "m:ss"
    if not full:
        return None
    as_minutes = statistics.median(abs(seconds(cell, "m:ss")) for cell in short)
    # As hours they would be 60 times as long. The reading that is nearer to the others, as a ratio, wins.
    return "m:ss" if as_minutes * _MINUTE**0.5 > statistics.median(full) else None


def duration_text(length: timedelta) -> str:
    """As h:mm:ss, to the millisecond: a spreadsheet stores a fraction of a day, which is not exact."""
    whole, milliseconds = divmod(round(abs(length) / timedelta(milliseconds=1)), 1000)
    text = f"{whole // _HOUR}:{whole % _HOUR // _MINUTE:02}:{whole % _MINUTE:02}"
    return "-" * (length < timedelta(0)) + text + (f".{milliseconds:03}" if milliseconds else "")
