"""Polynomial inequalities between a function's value and its argument, from Taylor's theorem.

Stored certificates use them as weights, so each must stay as it is. More may be added.
"""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from math import ceil, factorial, floor, inf

from solver_core.logic.definitions import TRANSCENDENTAL, relations
from solver_core.logic.derivatives import (
    End,
    Interval,
    around,
    as_rational,
    derivative_at,
    derivative_on,
    range_of,
)
from solver_core.logic.formulas import Definition
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, ZERO, Polynomial, Rational

# The integral that gives a remainder is bounded in so many parts, and its ends are rounded to so many bits.
PARTS, BITS = 6, 10
# A range is cut here, since a bounded function does all its turning near 0.
CUTS = (-6, -2, 0, 2, 6)
# Beyond this an argument counts as unbounded, and a bound as none.
FARTHEST, LARGEST = 200, 10**12
EVERYWHERE: Interval = (-inf, inf)


def value_range(definition: Definition, box: Mapping[int, Interval]) -> Interval:
    if definition.function not in TRANSCENDENTAL:
        return (Fraction(0), inf) if definition.function == "root" else EVERYWHERE
    return _derivative_range(definition.function, 0, *_argument_range(definition, box))


def facts_of(definition: Definition, box: Mapping[int, Interval], rest: Rational | None) -> Region:
    """True in the box, wherever the function is defined. They are exact at the argument `rest`, if there is one."""
    function = definition.function
    if function not in TRANSCENDENTAL:
        return Region.of(relations(definition, ())).closure
    low, high = _argument_range(definition, box)
    is_at_rest = rest is not None and (function != "log" or rest > 0)
    centre = rest if is_at_rest else _natural_centre(function, low, high)
    low, high = min(low, around(centre)[0]), max(high, around(centre)[1])
    step, lag, found = definition.arguments[0] - Polynomial.constant(centre), definition.value, []
    for order in range((4 if step.degree == 1 else 2) + 1):
        # The value less its Taylor polynomial is step^order times a number between these two.
        ends = _remainder(function, order, around(centre), low, high)
        power = step**order
        finite = [(as_rational(end), sign) for end, sign in zip(ends, (1, -1), strict=True) if abs(end) < inf]
        sides = [(lag - power.scaled(end)).scaled(sign) for end, sign in finite]
        has_product = len(sides) == 2 and power.degree <= 2
        found += [sides[0] * sides[1]] if has_product else []
        if order % 2 and not has_product:
            found += [side * step for side in sides]
        # At rest these would be steep where the claim is flat, so there they serve only for want of the product.
        elif not order % 2 and (not is_at_rest or (order <= 2 and not has_product)):
            found += sides
        lag = lag - power.scaled(derivative_at(function, order, centre) / factorial(order))
    return Region(found + ([definition.arguments[0]] if function == "log" else []))


def _argument_range(definition: Definition, box: Mapping[int, Interval]) -> Interval:
    argument = definition.arguments[0]
    low, high = range_of(argument, {v: box.get(v, EVERYWHERE) for v in argument.variables})
    low, high = _outwards((low, high))
    is_open_below = low < -FARTHEST or (definition.function == "log" and low <= 0)
    high = inf if high > FARTHEST and definition.function != "log" else high
    if definition.function == "log":
        return (-inf, inf) if high <= 0 else (-inf if is_open_below else low, high)
    return -inf if is_open_below else min(low, Fraction(FARTHEST)), max(high, Fraction(-FARTHEST))


def _natural_centre(function: str, low: End, high: End) -> Rational:
    usual = ONE if function == "log" else ZERO
    if inf in (-low, high):
        return usual if low <= int(usual.p) <= high else as_rational(low if high == inf else high)
    return usual if function != "log" and low <= 0 <= high else as_rational((low + high) / 2)


@lru_cache(maxsize=1024)
def _remainder(function: str, order: int, centre: Interval, low: End, high: End) -> Interval:
    """The range of the integral of (1 - u)^(order - 1) / (order - 1)! × f^(order)(centre + u × step), over [0, 1]."""
    if not order:
        return _outwards(_derivative_range(function, 0, low, high))
    least, most = Fraction(0), Fraction(0)
    for start, end in pairwise(Fraction(k, PARTS) for k in range(PARTS + 1)):
        weight = ((1 - start) ** order - (1 - end) ** order) / factorial(order)
        reach = centre[0] + end * (low - centre[0]), centre[1] + end * (high - centre[1])
        part = _derivative_range(function, order, *_outwards(reach, 4 * BITS))
        least, most = least + weight * part[0], most + weight * part[1]
    return _outwards((least, most))


def _derivative_range(function: str, order: int, low: End, high: End) -> Interval:
    cuts = [low, *(Fraction(cut) for cut in CUTS if low < cut < high and function in ("tanh", "atan")), high]
    ranges = [derivative_on(function, order, *part) for part in pairwise(cuts)]
    return min(least for least, _ in ranges), max(most for _, most in ranges)


def _outwards(interval: Interval, bits: int = BITS) -> Interval:
    def rounded(end: End, side: int) -> End:
        if abs(end) > LARGEST and side * end > 0:
            return side * inf
        unit = Fraction(2) ** max(end.numerator.bit_length() - end.denominator.bit_length() - bits, -8 * bits)
        return (ceil if side > 0 else floor)(end / unit) * unit

    return rounded(interval[0], -1), rounded(interval[1], 1)
