"""The largest input that is read, and the refusals beyond it."""

from dpsampler.errors import InputError

MAX_ROWS = 1_000_000
MAX_BYTES = 200_000_000
MAX_COLUMNS = 20_000


def check_rows(n_rows: int) -> None:
    """Refuse more than `MAX_ROWS` rows."""
    if n_rows > MAX_ROWS:
        raise InputError(f"There are more rows than the limit of {MAX_ROWS:,}. Use a random sample of them.")


def check_bytes(n_bytes: int, subject: str = "The file") -> None:
    """Refuse more than `MAX_BYTES` bytes."""
    if n_bytes > MAX_BYTES:
        raise InputError(
            f"{subject} is larger than the limit of {MAX_BYTES / 1e6:g} MB. "
            "Save only the columns and rows that you need."
        )


def check_columns(n_columns: int) -> None:
    """Refuse more than `MAX_COLUMNS` columns, which are most likely observations laid out in a row."""
    if n_columns > MAX_COLUMNS:
        raise InputError(
            f"There are more columns than the limit of {MAX_COLUMNS:,}. Put each observation in its own row."
        )
