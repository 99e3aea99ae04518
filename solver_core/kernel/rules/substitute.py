"""Changes of variables that lose no point of the set, or none but for a scaling that the goal ignores."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from solver_core.kernel.evidence import Reduced, as_goal, require
from solver_core.kernel.rules.name import with_new_variable
from solver_core.logic.formulas import TRUE, Definition, Formula, Relation, atoms, mapped, rebuilt, variables_in
from solver_core.logic.goal import Proposition
from solver_core.polynomial.exact import UNIT, Polynomial


@dataclass(frozen=True)
class Substitute:
    """variable = numerator/denominator, by an equation among the facts. Each relation is cleared of the denominator.

    With `new`, the numerator is instead that new variable times a number, plus other terms, and so takes every value.
    """

    variable: int
    numerator: Polynomial
    denominator: Polynomial = UNIT
    # The denominator's on the set. 0 if it is only known not to vanish.
    sign: int = 1
    new: str = ""

    def apply(self, proposition: Proposition) -> Reduced:
        goal, above, below = as_goal(proposition), self.numerator, self.denominator
        require(self.variable >= 0 and not (above.has_unknowns or below.has_unknowns), "an unknown cannot take part")
        require(self.variable not in above.variables | below.variables, "the variable is in its own replacement")
        is_signed = Relation(below.scaled(self.sign), ">") if self.sign else Relation(below, "!=")
        require(self.sign in (-1, 0, 1) and goal.given.holds(is_signed), "the denominator's sign is not known")
        if self.new:
            parts = above.by_power(len(goal.names))
            is_onto = below == UNIT and parts.keys() - {0} == {1} and parts[1].is_constant and parts[1].is_rational
            require(is_onto, "the replacement is not the new variable times a number, plus other terms")
            goal = with_new_variable(goal, len(goal.names), self.new, frozenset({self.variable}))
        else:
            equation = Relation(below * Polynomial.monomial(self.variable) - above, "=")
            require(goal.given.holds(equation), "no equation among the facts gives that replacement")
        return Reduced((replace(goal, claim=self.image(goal.claim)).with_facts(map(self.image, goal.facts)),))

    def image(self, formula: Formula) -> Formula:
        if self.denominator == UNIT:
            return mapped(formula, self._replaced)
        return rebuilt(formula, self._cleared)

    def _replaced(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.with_quotient(self.variable, self.numerator, UNIT)[0]

    def _cleared(self, atom: Relation | Definition) -> Formula:
        if self.variable not in variables_in(atom):
            return atom
        if isinstance(atom, Definition):
            return TRUE
        polynomial, power = atom.polynomial.with_quotient(self.variable, self.numerator, self.denominator)
        if power % 2 and atom.operator in (">=", ">"):
            polynomial = polynomial.scaled(self.sign) if self.sign else polynomial * self.denominator
        return Relation(polynomial, atom.operator)


@dataclass(frozen=True)
class Scale:
    """Multiplying each variable by r^weight changes no relation, so r > 0 may be chosen to make a positive form 1."""

    weights: Mapping[int, int]
    form: Polynomial

    def apply(self, proposition: Proposition) -> Reduced:
        goal = as_goal(proposition)
        require(all(map(self.ignores, (*goal.facts, goal.claim))), "the goal is not homogeneous")
        require(len(degrees := self.degrees(self.form)) == 1 and min(degrees) > 0, "the scale is not fixed by a form")
        require(goal.given.holds(Relation(self.form, ">")), "the form is not known to be positive")
        # A whole number that is scaled is no longer one.
        return Reduced((replace(goal, integers=frozenset()).assuming(Relation(self.form - UNIT, "=")),))

    def degrees(self, polynomial: Polynomial) -> set[int]:
        return {sum(self.weights.get(v, 0) for v in monomial) for monomial in polynomial.terms}

    def ignores(self, formula: Formula) -> bool:
        return all(isinstance(atom, Relation) and len(self.degrees(atom.polynomial)) <= 1 for atom in atoms(formula))
