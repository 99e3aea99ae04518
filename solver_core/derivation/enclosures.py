"""Taylor polynomials with short coefficients, rounded so that they bound a function."""

from collections.abc import Iterator
from math import factorial, floor, inf, log10
from typing import Literal

from flint import fmpq

from solver_core.kernel.rules.enclose import Enclose, interval
from solver_core.logic.derivatives import End, as_rational, derivative_at, derivative_on
from solver_core.logic.formulas import (
    Definition,
)
from solver_core.polynomial import irrational
from solver_core.polynomial.exact import Rational, to_float

# A coefficient that is no short fraction is rounded outward to so many digits, and the last one to fewer.
DIGITS, LAST_DIGITS = 9, 3
SHORT_BITS = 24
# An end beyond this is as good as none, and exp of it would be too large for a relaxation.
FARTHEST = 100
SIDES: tuple[Literal[-1, 1], ...] = (1, -1)


def _rounded(value: Rational, side: int, digits: int) -> Rational:
    """Down for the side 1. It leaves room, so that a checker with other arithmetic agrees."""
    unit = fmpq(10) ** (max(floor(log10(abs(to_float(value)) or 1.0)), -DIGITS) + 1 - digits)
    return unit * ((irrational.rational_near(value) / unit + fmpq(1, 2)).floor() - side)


def enclosures(definition: Definition, low: End, high: End, degree: int) -> Iterator[Enclose]:
    """From both sides, about each end of the argument's interval that is finite."""
    function = definition.function
    low = -inf if function == "log" and low <= 0 else low
    for direction, start, end in zip(SIDES, (low, high), (high, low), strict=True):
        if abs(start) > FARTHEST or (function == "log" and start <= 0):
            continue
        centre, other = as_rational(start), None if abs(end) > FARTHEST else as_rational(end)
        extremes = derivative_on(function, degree, *interval(centre, direction, other))
        for side in SIDES:
            if abs(worst := extremes[side * direction**degree < 0]) < inf:
                values = [*(derivative_at(function, k, centre) for k in range(degree)), as_rational(worst)]
                is_exact = [isinstance(value, fmpq) and value.height_bits() <= SHORT_BITS for value in values[:-1]]
                # Other bounds on the last derivative may be met at an end, where intervals could not confirm them.
                is_exact.append(worst == 0 or (function in ("sin", "cos") and abs(worst) == 1))
                coefficients = (
                    value / factorial(k)
                    if is_exact[k]
                    else _rounded(value / factorial(k), side * direction**k, DIGITS if k < degree else LAST_DIGITS)
                    for k, value in enumerate(values)
                )
                yield Enclose(definition, centre, direction, other, side, tuple(coefficients))
