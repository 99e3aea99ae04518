"""Proves that a set has a point at which a polynomial is negative."""

import math

import flint
from flint import arb, arb_mat

from solver_core.polynomial.exact import Polynomial, Rational
from solver_core.polynomial.irrational import ball
from solver_core.statement.program import Region

# Bits. More precision could only make the enclosures narrower.
PRECISION = 256


def is_negative_at(polynomial: Polynomial, region: Region, point: list[Rational]) -> bool:
    """True only if the point lies in the region, and the polynomial is negative there."""
    in_region = all(g.at(point) >= 0 for g in region.inequalities) and not any(h.at(point) for h in region.equations)
    return in_region and all(abs(pole.at(point)) > 0 for pole in region.poles) and bool(polynomial.at(point) < 0)


def is_negative_near(polynomial: Polynomial, region: Region, point: list[Rational], radii: dict[int, Rational]) -> bool:
    """True only if the polynomial is negative at a point of the region that differs from this one by at most the radii.

    The variables that have no radius stay fixed. The others solve the equations, by Krawczyk's interval Newton test.
    """
    fixed = {v: Polynomial.constant(value) for v, value in enumerate(point) if v not in radii}
    rest = region.mapped(lambda g: g.substituted(fixed))
    equations = _without_multiples(rest.equations)
    if len(equations) != len(radii) or not radii:
        return False
    with flint.ctx.workprec(PRECISION):
        middle = {v: ball(point[v]) for v in radii}
        box = {v: middle[v] + ball(radius) * arb(0, 1) for v, radius in radii.items()}
        return (
            _has_zero(equations, middle, box)
            and all(g.constant_term >= 0 if g.is_constant else _enclose(g, box) >= 0 for g in rest.inequalities)
            and not any(_enclose(pole, box).contains(0) for pole in rest.poles)
            and bool(_enclose(polynomial.substituted(fixed), box) < 0)
        )


def _without_multiples(equations: list[Polynomial]) -> list[Polynomial]:
    """An equation that is 0, or a multiple of another, says nothing more."""
    kept: list[Polynomial] = []
    for equation in sorted(equations, key=lambda h: h.degree):
        if equation and all(equation.quotient(other) is None for other in kept):
            kept.append(equation)
    return kept


def _enclose(polynomial: Polynomial, box: dict[int, arb]) -> arb:
    return sum((math.prod((box[v] for v in m), start=ball(c)) for m, c in polynomial.terms.items()), arb(0))


def _has_zero(equations: list[Polynomial], middle: dict[int, arb], box: dict[int, arb]) -> bool:
    """The box has a zero of h if, for some matrix Y, m - Y h(m) + (I - Y J(box)) (box - m) lies in its interior."""
    gradients = [equation.gradient() for equation in equations]
    jacobian = arb_mat([[_enclose(gradient.get(v, Polynomial()), box) for v in box] for gradient in gradients])
    try:
        inverse = jacobian.mid().inv().mid()
    except ZeroDivisionError:
        return False
    values = arb_mat([[_enclose(equation, middle)] for equation in equations])
    offsets = arb_mat([[box[v] - middle[v]] for v in box])
    identity = arb_mat([[int(i == j) for j in box] for i in box])
    steps = (identity - inverse * jacobian) * offsets - inverse * values
    return all(box[v].contains_interior(middle[v] + steps[k, 0]) for k, v in enumerate(box))
