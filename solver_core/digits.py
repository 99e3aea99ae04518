"""Numbers as text that claims no more than is known."""

from decimal import ROUND_CEILING, ROUND_FLOOR
from decimal import Context as DecimalContext

import numpy as np

SHOWN_DIGITS = 8


def at_most(value: float, digits: int = SHOWN_DIGITS) -> str:
    """Text for a number that is not above the value."""
    return f"{float(DecimalContext(digits, ROUND_FLOOR).create_decimal(repr(value))):.{digits}g}"


def at_least(value: float, digits: int = SHOWN_DIGITS) -> str:
    return f"{float(DecimalContext(digits, ROUND_CEILING).create_decimal(repr(value))):.{digits}g}"


def known_digits(low: float, high: float) -> str:
    """A number between the two, with just the digits on which they agree."""
    for places in range(12 - int(np.floor(np.log10(max(abs(low), abs(high), 1e-3)))), -309, -1):
        value = round(low, places) + 0.0
        if value == round(high, places):
            if not value and low != high:
                return f"0, to within {at_least(max(abs(low), abs(high)), 1)}"
            if places < 0 or not 1e-4 <= abs(value) < 1e15:
                digits = max(0, places + int(np.floor(np.log10(abs(value) or 1))))
                return np.format_float_scientific(value, digits, trim="-", exp_digits=1) if value else "0"
            return np.format_float_positional(value, places, trim="-")
    return f"between {at_most(low)} and {at_least(high)}"
