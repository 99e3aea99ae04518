"""Bounds on the variables that follow from a set's constraints, by exact interval propagation."""

import math

from solver_core.logic.region import Region
from solver_core.polynomial.exact import ZERO, Monomial, Polynomial, Rational, binary, powers, to_float

# (variable, side) -> b, where side is 1 or -1, and side × variable <= b on the set.
Box = dict[tuple[int, int], Rational]
# More passes could only tighten the box. Every pass is sound.
PASSES = 8


def reach(box: Box, variable: int) -> Rational | None:
    """A bound on the variable's size, if the box has one."""
    sides = [box.get((variable, side)) for side in (1, -1)]
    return None if any(bound is None for bound in sides) else max(abs(bound) for bound in sides if bound is not None)


def proved_box(region: Region) -> Box:
    """A box that holds every point of the region."""
    box: Box = {}
    constraints = [*region.inequalities, *region.equations, *(-h for h in region.equations)]
    for _ in range(PASSES):
        before = dict(box)
        for constraint in constraints:
            _tighten(box, constraint)
        if box == before:
            break
    return box


def _tighten(box: Box, g: Polynomial) -> None:
    """Write g >= 0 as Σ (slope x - curvature x²) + other terms >= 0, and bound each x by what the rest can give."""
    parabolas = {v: (g.terms.get((v,), ZERO), max(ZERO, -g.terms.get((v, v), ZERO))) for v in g.variables}
    others = [(m, c) for m, c in g.terms.items() if len(m) != 1 and not (len(m) == 2 and m[0] == m[1] and c < 0)]
    highest_others = [_highest_term(box, m, c) for m, c in others]
    if any(highest is None for highest in highest_others):
        return
    peaks = {v: _highest_parabola(box, v, *parabola) for v, parabola in parabolas.items()}
    unbounded = [v for v, peak in peaks.items() if peak is None]
    total = sum((part for part in [*highest_others, *peaks.values()] if part is not None), ZERO)
    for v in [] if len(unbounded) > 1 else unbounded or parabolas:
        (slope, curvature), rest = parabolas[v], total - (peaks[v] or ZERO)
        if curvature:
            middle = slope / (2 * curvature)
            radius = _root_above(middle * middle + rest / curvature)
            for side in (1, -1) if radius is not None else ():
                _record(box, v, side, side * middle + radius)
        elif slope:
            _record(box, v, -1 if slope > 0 else 1, rest / abs(slope))


def _highest_parabola(box: Box, variable: int, slope: Rational, curvature: Rational) -> Rational | None:
    if curvature or not slope:
        return slope * slope / (4 * curvature) if curvature else ZERO
    bound = box.get((variable, 1 if slope > 0 else -1))
    return None if bound is None else abs(slope) * bound


def _highest_term(box: Box, monomial: Monomial, coefficient: Rational) -> Rational | None:
    if not monomial:
        return coefficient
    if coefficient < 0 and all(power % 2 == 0 or box.get((v, -1), 1) <= 0 for v, power in powers(monomial)):
        return ZERO
    reaches: list[Rational] = [reach(box, v) for v in monomial]
    return None if any(bound is None for bound in reaches) else math.prod(reaches, start=abs(coefficient))


def _float_above(value: Rational) -> Rational | None:
    """Rounding outwards keeps the numbers short."""
    nearest = to_float(value)
    if not math.isfinite(2 * nearest):
        return None
    return binary(nearest) if binary(nearest) >= value else binary(math.nextafter(nearest, math.inf))


def _root_above(value: Rational) -> Rational | None:
    square = _float_above(max(value, ZERO))
    return None if square is None else binary(math.nextafter(math.sqrt(to_float(square)), math.inf))


def _record(box: Box, variable: int, side: int, bound: Rational) -> None:
    above: Rational = _float_above(bound)
    if above is not None and above <= box.get((variable, side), above):
        box[variable, side] = above
