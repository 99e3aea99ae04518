"""Beside a variable e, 2e+1 may be the number 20 or the sum 2*e + 1."""

import re
from collections.abc import Container
from itertools import pairwise

from solver_core.reading.scope import Scope
from solver_core.reading.spellings import OPENING, is_name, is_number
from solver_core.reading.tokens import Tokens

_SCIENTIFIC = re.compile(r"(?<![\w.])([0-9]+\.?[0-9]*|\.[0-9]+)([eE])([-+]?)([0-9]+)")


def _has_two_readings(number: re.Match[str], names: Container[str]) -> bool:
    """Nobody writes 1e for e, or 05 for 5."""
    mantissa, letter, sign, digits = number.groups()
    return (letter if sign else letter + digits) in names and mantissa != "1" and digits[0] != "0"


def require_plain_exponents(tokens: Tokens, scope: Scope) -> None:
    """A negative exponent stands, with a warning, in a text that spells out all its products."""
    for token in {token for token in set(tokens.items) if is_number(token) and not token.isdigit()}:
        if (number := _SCIENTIFIC.fullmatch(token)) and _has_two_readings(number, scope):
            mantissa, letter, sign, digits = number.groups()
            is_implicit = any(is_number(a) and (is_name(b) or b in OPENING) for a, b in pairwise(tokens.items))
            if sign == "-" and "*" in tokens.items and not is_implicit:
                scope.warn(f"{token} was read as a number, and not as {mantissa}*{letter} - {digits}.")
                continue
            ways = f"{mantissa}*{letter}{sign}{digits}, or for the number {mantissa}{letter}{sign}0{digits}"
            raise tokens.error(tokens.items.index(token), f"{token} can be read two ways: write {ways}")


def with_plain_exponents(text: str, names: Container[str]) -> str:
    """For text of our own, in which each such token is a number."""

    def padded(number: re.Match[str]) -> str:
        return "{}{}{}0{}".format(*number.groups()) if _has_two_readings(number, names) else number[0]

    return _SCIENTIFIC.sub(padded, text)
