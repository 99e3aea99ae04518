"""The point that a dynamical system rests at. One that was rounded to floats is restored, if a simple one is near."""

import math
from collections.abc import Callable, Iterator

from flint import fmpq, fmpz_mat

from solver_core.errors import InvalidRequest
from solver_core.polynomial import irrational
from solver_core.polynomial.exact import ZERO, Polynomial, Rational, decimal, simplest_within, to_float

# A float that was printed and read again, or came from a few operations, is off by less than this share.
ROUNDING = 1e-13
# The largest denominator, or coefficient of a quadratic equation, that counts as simple.
SIMPLE = 10_000
# A decimal with more digits than this was printed from a float.
WRITTEN_DIGITS = 12


def _looks_rounded(value: Rational) -> bool:
    if isinstance(value, irrational.Irrational):
        return True
    return value.q > SIMPLE and math.isfinite(near := to_float(value)) and decimal(near, WRITTEN_DIGITS) != value


def is_rounding_error(polynomial: Polynomial, point: dict[int, Rational]) -> bool:
    """Whether the value at the point is no more than the last digits of the point, or of a coefficient, explain.

    Far from the origin the terms of an expansion are huge although nothing is, so they are judged about the point too.
    """
    about, sizes = polynomial.shifted(point).without_constant(), {v: abs(c) for v, c in point.items()}
    rounded = Polynomial({m: abs(c) for m, c in polynomial.terms.items() if _looks_rounded(c)})
    if not rounded and not any(_looks_rounded(point[v]) for v in polynomial.variables):
        return False
    by_the_point = sum(to_float(abs(about.terms.get((v,), ZERO)) * sizes[v]) for v in about.variables)
    by_coefficients = min(to_float(rounded.at(sizes)), to_float(about.size))
    return abs(to_float(polynomial.at(point))) <= ROUNDING * max(by_the_point, by_coefficients)


def restored(
    point: list[Rational], vanishing: list[Polynomial], lifted: Callable[[list[Rational]], dict[int, Rational]]
) -> list[Rational]:
    """A point within rounding of this one at which the polynomials are exactly 0, or else this one."""
    if not any(point) or not _misses(vanishing, lifted(point)):
        return point
    size = max(abs(to_float(c)) for c in point)
    try:
        guess = [ZERO if abs(to_float(c)) < ROUNDING * size else next(simple_numbers_near(c), c) for c in point]
    except InvalidRequest:
        return point
    return point if _misses(vanishing, lifted(guess)) else guess


def _misses(vanishing: list[Polynomial], point: dict[int, Rational]) -> bool:
    return any(polynomial.at(point) for polynomial in vanishing)


def simple_numbers_near(value: Rational) -> Iterator[Rational]:
    """A fraction, a fraction of π, or a root of a quadratic."""
    near = to_float(value)
    if isinstance(value, irrational.Irrational) or not 1 / SIMPLE < abs(near) < SIMPLE**2:
        return
    tolerance = ROUNDING / 10 * abs(near)
    for unit in (fmpq(1), irrational.PI):
        if (fraction := simplest_within(near / to_float(unit), tolerance / to_float(unit))).q <= SIMPLE:
            yield fraction * unit
    lattice = [[int(j == k) for j in range(3)] + [int((value**k * 10**14).floor())] for k in range(3)]
    c, b, a = map(fmpq, fmpz_mat(lattice).lll().tolist()[0][:3])
    if a and b * b >= 4 * a * c and max(abs(a), abs(b), abs(c)) <= SIMPLE:
        roots = ((sign * irrational.sqrt(b * b - 4 * a * c) - b) / (2 * a) for sign in (1, -1))
        yield from (root for root in roots if abs(to_float(root - value)) <= tolerance)
