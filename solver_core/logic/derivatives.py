"""The derivatives of the transcendental functions: exactly at a point, and bounded on an interval."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

import flint
from flint import fmpq

from solver_core.logic.values import PRECISION
from solver_core.polynomial import irrational
from solver_core.polynomial.exact import UNIT, ZERO, Polynomial, Rational, powers

# Each derivative of f is a polynomial in the argument s and two functions of it, A and B.
S, A, B = map(Polynomial.monomial, range(3))
# An interval is cut into so many for bounding a derivative on it.
PIECES = 8
# A Fraction, or an infinite float.
End = Any
Interval = tuple[End, End]


class Family(NamedTuple):
    value: Polynomial
    # The derivatives of A and B, and those two as functions of an exact number.
    slopes: tuple[Polynomial, Polynomial]
    a: Callable[[Rational], Rational]
    b: Callable[[Rational], Rational] = lambda s: ZERO
    # The limits of A at the ends of its domain, if it rises.
    limits: Interval | None = None


FAMILIES = {
    "exp": Family(A, (A, Polynomial()), irrational.exp, limits=(Fraction(0), inf)),
    "sin": Family(A, (B, -A), irrational.sin, irrational.cos),
    "cos": Family(B, (B, -A), irrational.sin, irrational.cos),
    "tanh": Family(A, (UNIT - A * A, Polynomial()), irrational.tanh, limits=(Fraction(-1), Fraction(1))),
    "log": Family(A, (B, -B * B), irrational.log, lambda s: 1 / s, (-inf, inf)),
    "atan": Family(A, (B, (S * B * B).scaled(-2)), irrational.atan, lambda s: 1 / (1 + s * s), (-inf, inf)),
}


@cache
def derivative(function: str, order: int) -> Polynomial:
    if not order:
        return FAMILIES[function].value
    slopes = (UNIT, *FAMILIES[function].slopes)
    return Polynomial.sum(part * slopes[v] for v, part in derivative(function, order - 1).gradient().items())


def derivative_at(function: str, order: int, s: Rational) -> Rational:
    return derivative(function, order).at([s, FAMILIES[function].a(s), FAMILIES[function].b(s)])


def as_end(value: Rational) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def as_rational(end: End) -> Rational:
    return fmpq(*end.as_integer_ratio())


def around(value: Rational) -> Interval:
    if not isinstance(value, irrational.Irrational):
        return as_end(value), as_end(value)
    with flint.ctx.workprec(PRECISION):
        enclosure = irrational.ball(value)
        middle, radius = as_end(enclosure.mid().fmpq()), as_end(enclosure.rad().fmpq())
    return middle - radius, middle + radius


def _product(left: Interval, right: Interval) -> Interval:
    corners = [
        (x * y if inf not in (abs(x), abs(y)) else inf if (x > 0) == (y > 0) else -inf) if x and y else Fraction(0)
        for x in left
        for y in right
    ]
    return min(corners), max(corners)


def _sum(x: End, y: End) -> End:
    return x if abs(x) == inf else y if abs(y) == inf else x + y


def range_of(polynomial: Polynomial, box: Mapping[int, Interval] | Sequence[Interval]) -> Interval:
    low, high = Fraction(0), Fraction(0)
    for monomial, coefficient in polynomial.terms.items():
        term = around(coefficient)
        for v, k in powers(monomial):
            ends = sorted(end**k for end in box[v])
            term = _product(term, (Fraction(0) if k % 2 == 0 and box[v][0] < 0 < box[v][1] else ends[0], ends[1]))
        low, high = _sum(low, term[0]), _sum(high, term[1])
    return low, high


def box_of_terms(function: str, low: End, high: End) -> list[Interval]:
    """The ranges of s, A and B. For a logarithm, only positive s count."""
    family, one = FAMILIES[function], Fraction(1)
    if family.limits is None:
        if inf in (-low, high):
            return [(low, high), (-one, one), (-one, one)]
        # Neither a sine nor a cosine changes faster than its argument.
        middle, radius = as_rational((low + high) / 2), (high - low) / 2
        waves = (around(wave(middle)) for wave in (family.a, family.b))
        return [(low, high), *((max(-one, least - radius), min(one, most + radius)) for least, most in waves)]
    ends = zip((low, high), family.limits, strict=True)
    least, most = (limit if abs(s) == inf else around(family.a(as_rational(s)))[k] for k, (s, limit) in enumerate(ends))
    below = (max(low, Fraction(0)), high) if function == "log" else range_of(UNIT + S * S, [(low, high)])
    return [
        (low, high),
        (least, most),
        (Fraction(0) if below[1] == inf else 1 / below[1], 1 / below[0] if below[0] else inf),
    ]


def derivative_on(function: str, order: int, low: End, high: End) -> Interval:
    cuts = [low, high] if inf in (-low, high) else [low + (high - low) * k / PIECES for k in range(PIECES + 1)]
    ranges = [range_of(derivative(function, order), box_of_terms(function, *piece)) for piece in pairwise(cuts)]
    return min(least for least, _ in ranges), max(most for _, most in ranges)
