"""A polynomial has no lower bound on a set if it falls for ever along a curve that stays in the set."""

from dataclasses import dataclass

from solver_core.kernel.evidence import Reduced, Rejected, require
from solver_core.logic.formulas import SIGNS, And, Definition, Formula, Relation, definitions_in
from solver_core.logic.goal import Proposition, Unbounded
from solver_core.polynomial.exact import UNIT, ZERO, Polynomial, Rational, is_whole

# A quotient of two polynomials in t, which is the variable 0.
Quotient = tuple[Polynomial, Polynomial]


@dataclass(frozen=True)
class Curve:
    """x_i = base_i + direction_i × t^powers_i, as t grows. Reciprocals follow, but no other function can."""

    base: list[Rational]
    direction: list[Rational]
    powers: list[int]

    def apply(self, proposition: Proposition) -> Reduced:
        if not isinstance(proposition, Unbounded):
            raise Rejected("a curve shows only that there is no bound")
        values = {v: self._coordinate(v) for v in range(len(self.base))}
        # So the points at which t is whole will do.
        for v in proposition.integers:
            is_polynomial = v in values and values[v][1] == UNIT
            require(is_polynomial and all(map(is_whole, values[v][0].terms.values())), "an integer does not stay whole")
        for definition in definitions_in(proposition.facts):
            require(definition.function == "inverse", "a function cannot be followed along a curve")
            above, below = _along(definition.arguments[0], values)
            require(above and definition.variable not in values, "the curve lies in a pole")
            values[definition.variable] = below, above
        power, coefficient = _leading_term(proposition.polynomial, values)
        require(power > 0 and coefficient < 0, "the objective stays bounded along the curve")
        require(all(_ends_true(fact, values) for fact in proposition.facts), "the curve leaves the set")
        return Reduced()

    def _coordinate(self, v: int) -> Quotient:
        power = (0,) * abs(self.powers[v])
        if self.powers[v] >= 0:
            return Polynomial.collect([((), self.base[v]), (power, self.direction[v])]), UNIT
        return Polynomial.collect([(power, self.base[v]), ((), self.direction[v])]), Polynomial.monomial(*power)


def _along(polynomial: Polynomial, values: dict[int, Quotient]) -> Quotient:
    require(polynomial.variables <= values.keys(), "the curve lacks a variable")
    # Each variable moves up by one, which frees the first for t.
    moved, below = polynomial.renamed({v: v + 1 for v in polynomial.variables}), UNIT
    above = moved.substituted({v + 1: values[v][0] for v in polynomial.variables if values[v][1] == UNIT})
    for v in above.variables - {0}:
        above, power = above.with_quotient(v, *values[v - 1])
        below = below * values[v - 1][1] ** power
    return above, below


def _leading_term(polynomial: Polynomial, values: dict[int, Quotient]) -> tuple[int, Rational]:
    """The highest power of t along the curve, and a number with the sign of its coefficient."""
    above, below = _along(polynomial, values)
    top, bottom = (part.terms.get((0,) * part.degree, ZERO) for part in (above, below))
    return above.degree - below.degree, top * bottom


def _ends_true(fact: Formula, values: dict[int, Quotient]) -> bool:
    if isinstance(fact, Relation):
        coefficient = _leading_term(fact.polynomial, values)[1]
        return (coefficient > 0) - (coefficient < 0) in SIGNS[fact.operator]
    if isinstance(fact, Definition):
        return True
    return (all if isinstance(fact, And) else any)(_ends_true(part, values) for part in fact.parts)
