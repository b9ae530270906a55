"""Quote users' text in messages, so that each stays one short line."""

from collections.abc import Sequence


def quoted(text: str, limit: int = 40) -> str:
    """`text` in quotes, shortened, with spaces for line ends and control characters."""
    shown = text if len(text) <= limit else text[: limit - 3] + "..."
    return "'" + "".join(letter if letter.isprintable() else " " for letter in shown) + "'"


def listed(items: Sequence[str], limit: int = 12) -> str:
    """The first few items, and how many more there are."""
    rest = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + rest


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
