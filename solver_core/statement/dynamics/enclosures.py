"""Polynomial inequalities between a function's value and its argument, from Taylor's theorem.

Stored certificates use them as weights, so each must stay as it is. More may be added.
"""

from collections.abc import Mapping, Sequence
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
    box_of_terms,
    derivative,
    derivative_at,
    range_of,
)
from solver_core.logic.formulas import Definition
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, ZERO, Polynomial, Rational

# The integral that gives a remainder is bounded in so many parts, and its ends are rounded to so many bits.
PARTS, BITS = 16, 10
# The steps' range is rounded to fewer, so that the bounds for one serve again.
STEP_BITS = 5
HIGHEST_ORDER = 4
# A range is cut here, since a bounded function does all its turning near 0.
CUTS = tuple(Fraction(k, 8) for k in (-48, -32, -24, *range(-20, 21), 24, 32, 48))
# Beyond this an argument counts as unbounded, and a bound as none.
FARTHEST, LARGEST = 200, 10**12
EVERYWHERE: Interval = (-inf, inf)


def value_range(definition: Definition, arguments: Interval) -> Interval:
    low, high = _workable(definition.function, arguments)
    if definition.function == "inverse" and (low > 0 or high < 0):
        return Fraction(0) if high == inf else 1 / high, Fraction(0) if low == -inf else 1 / low
    if definition.function not in TRANSCENDENTAL:
        return (Fraction(0), inf) if definition.function == "root" else EVERYWHERE
    return _derivative_ranges(definition.function, low, high)[0]


def facts_of(definition: Definition, arguments: Interval, rest: Rational | None) -> Region:
    """True for those of the arguments at which it is defined. They are exact at the argument `rest`, if it is given."""
    function = definition.function
    if function not in TRANSCENDENTAL:
        return Region.of(relations(definition, ())).closure
    low, high = _workable(function, arguments)
    is_at_rest = rest is not None and (function != "log" or rest > 0)
    centre = rest if is_at_rest else _natural_centre(function, low, high)
    about = around(centre)
    below, above = _outwards((min(low - about[1], Fraction(0)), max(high - about[0], Fraction(0))), STEP_BITS)
    remainders = _remainders(function, about, below, above)
    step, lag, found = definition.arguments[0] - Polynomial.constant(centre), definition.value, []
    for order, ends in enumerate(remainders[: None if step.degree == 1 else 3]):
        # The value less its Taylor polynomial is step^order times a number between these two.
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


def range_in(polynomial: Polynomial, region: Region, box: Mapping[int, Interval]) -> Interval:
    """From the box, and from the region's bounds on this very polynomial."""
    low, high = range_of(polynomial, {v: box.get(v, EVERYWHERE) for v in polynomial.variables})
    varying = polynomial.without_constant()
    for g in region.inequalities if varying else ():
        monomial, c = next(iter(varying.terms.items()))
        if monomial in g.terms and g.without_constant().scaled(c) == varying.scaled(g.terms[monomial]):
            end = around(polynomial.constant_term - g.constant_term * c / g.terms[monomial])
            low, high = (max(low, end[0]), high) if c * g.terms[monomial] > 0 else (low, min(high, end[1]))
    return (low, high) if low <= high else EVERYWHERE


def _workable(function: str, arguments: Interval) -> Interval:
    """A range that holds this one, and on which the function can be bounded."""
    low, high = _outwards(arguments, 4 * BITS)
    if function == "log":
        return (low if low > 0 else -inf), (high if high > 0 else inf)
    if function not in TRANSCENDENTAL:
        return low, high
    farthest = Fraction(FARTHEST)
    return (-inf if low < -farthest else min(low, farthest)), (inf if high > farthest else max(high, -farthest))


def _natural_centre(function: str, low: End, high: End) -> Rational:
    usual = ONE if function == "log" else ZERO
    if inf in (-low, high):
        return usual if low <= int(usual.p) <= high else as_rational(low if high == inf else high)
    return usual if function != "log" and low <= 0 <= high else as_rational((low + high) / 2)


@lru_cache(maxsize=1024)
def _remainders(function: str, centre: Interval, below: End, above: End) -> list[Interval]:
    """For steps from `below` to `above`: the function's range, and then for each order the range of the integral
    of (1 - u)^(order - 1) / (order - 1)! × f^(order)(centre + u × step), over u from 0 to 1.
    """
    totals, reached = [[Fraction(0), Fraction(0)] for _ in range(HIGHEST_ORDER + 1)], None
    for start, end in pairwise(Fraction(k, PARTS) for k in range(PARTS + 1)):
        left = centre[0] + end * below, centre[1] + (start * below if below > -inf else 0)
        right = centre[0] + (start * above if above < inf else 0), centre[1] + end * above
        cells = [_derivative_ranges(function, *_outwards(cell, 4 * BITS)) for cell in (left, right)]
        reached = [_hull(ranges) for ranges in zip(*cells, reached or cells[0], strict=True)]
        for order in range(1, HIGHEST_ORDER + 1):
            weight = ((1 - start) ** order - (1 - end) ** order) / factorial(order)
            totals[order] = [total + weight * bound for total, bound in zip(totals[order], reached[order], strict=True)]
    assert reached is not None
    return [_outwards((low, high)) for low, high in (reached[0], *totals[1:])]


@lru_cache(maxsize=4096)
def _derivative_ranges(function: str, low: End, high: End) -> list[Interval]:
    """Of each order, from 0."""
    if function == "log":
        low, high = low if low > 0 else -inf, high if high > 0 else inf
    is_cut = function in ("tanh", "atan") and high - low > 1
    cuts = [low, *(cut for cut in CUTS if is_cut and low < cut < high), high]
    boxes = [box_of_terms(function, a, b) for a, b in pairwise(cuts)]
    return [_hull([range_of(derivative(function, order), box) for box in boxes]) for order in range(HIGHEST_ORDER + 1)]


def _hull(ranges: Sequence[Interval]) -> Interval:
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _outwards(interval: Interval, bits: int = BITS) -> Interval:
    def rounded(end: End, side: int) -> End:
        if abs(end) > LARGEST and side * end > 0:
            return side * inf
        unit = Fraction(2) ** max(end.numerator.bit_length() - end.denominator.bit_length() - bits, -8 * bits)
        return (ceil if side > 0 else floor)(end / unit) * unit

    return rounded(interval[0], -1), rounded(interval[1], 1)
