"""Inequalities that tie an angle to its sine and cosine, which are otherwise separate variables."""

from collections.abc import Iterator

from flint import fmpq

from solver_core.logic.region import Region
from solver_core.polynomial import irrational
from solver_core.polynomial.exact import UNIT, ZERO, Polynomial, Rational
from solver_core.polynomial.trigonometry import Angle

# Sines of constants are rounded to multiples of this, and each inequality gives way by as much as that can matter.
STEP = fmpq(1, 10**6)


def ties(angle: Angle) -> list[Polynomial]:
    """True of every angle t: Taylor's bounds, and |t - sin t| <= t²/π."""
    t, sine, cosine = angle.turn, Polynomial.monomial(angle.sine), Polynomial.monomial(angle.cosine)
    square, lag = t * t, t - sine
    return [
        square - (UNIT - cosine).scaled(2),
        t * lag,
        (square * square).scaled(fmpq(1, 6)) - t * lag,
        (square * square).scaled(fmpq(1, 9)) - lag * lag,
    ]


def arcs(angle: Angle, region: Region) -> list[Polynomial]:
    """True in the region: if it keeps the angle within r <= π of m, then cos(angle - m) >= cos r."""
    found = []
    for middle, radius in ranges_of(angle.state, region):
        if 0 <= radius <= 3:
            turn = middle - angle.offset
            along = {(angle.cosine,): _rounded(irrational.cos(turn)), (angle.sine,): _rounded(irrational.sin(turn))}
            found.append(Polynomial(along | {(): 6 * STEP - _rounded(irrational.cos(radius))}))
    return found


def _rounded(value: Rational) -> Rational:
    """Off by less than two steps."""
    return (irrational.rational_near(value) / STEP).floor() * STEP


def ranges_of(state: int, region: Region) -> Iterator[tuple[Rational, Rational]]:
    """A middle and a radius, from a pair of bounds, an equation, or an ellipsoid along the axes."""
    for pair in region.bound_pairs:
        if state in region.inequalities[pair[0]].variables:
            low, high = (-g.constant_term / g.terms[(state,)] for g in (region.inequalities[k] for k in pair))
            yield (low + high) / 2, (high - low) / 2
    for h in region.equations:
        if h.degree == 1 and h.variables == {state}:
            yield -h.constant_term / h.terms[(state,)], ZERO
    for g in [*region.polynomials, *(-h for h in region.equations)]:
        curvature = {v: -g.terms.get((v, v), ZERO) for v in g.variables}
        is_along_axes = g.degree == 2 and all(len(set(monomial)) < 2 for monomial in g.terms)
        if state in g.variables and is_along_axes and all(a > 0 for a in curvature.values()):
            middle = {v: g.terms.get((v,), ZERO) / (2 * a) for v, a in curvature.items()}
            if (peak := g.at(middle)) >= 0:
                yield middle[state], _rounded(irrational.sqrt(peak / curvature[state])) + 2 * STEP
