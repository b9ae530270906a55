"""Numbers and places as they are written on plots."""

from dpsampler.arrays import Floats

_LEAST_DIGITS, _EXACT_DIGITS, _MOST_DIGITS = 3, 7, 17


def number(value: float, digits: int = _EXACT_DIGITS) -> str:
    """To `digits` significant figures, but with no exponent for a number of up to seven places."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:.{max(digits, _EXACT_DIGITS)}g}".replace("-", "−")


def where(values: Floats) -> str:
    """As in "at −999", or "from 4.5 to 7.25" with enough digits to tell the ends apart."""
    low, high = float(values.min()), float(values.max())
    if low == high:
        return f"at {number(low)}"
    digits = _LEAST_DIGITS
    while digits < _MOST_DIGITS and number(low, digits - 1) == number(high, digits - 1):
        digits += 1
    return f"from {number(low, digits)} to {number(high, digits)}"


def percent(share: float) -> str:
    """Never rounded to none or to all."""
    return "under 1%" if share < 0.005 else "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"
