"""What some facts say at a glance: no search, and no arithmetic beyond comparing coefficients."""

from collections.abc import Hashable, Iterable
from functools import cached_property

from solver_core.logic.formulas import SIGNS, And, Definition, Formula, Or, Relation
from solver_core.polynomial.exact import Monomial, Polynomial, Rational, powers
from solver_core.polynomial.irrational import Irrational

ANY_SIGN = frozenset({-1, 0, 1})


def ratio(polynomial: Polynomial, other: Polynomial) -> Rational | None:
    """The fraction c with polynomial = c × other, for two polynomials with the same monomials."""
    monomial, coefficient = next(iter(other.terms.items()))
    above, below = _rational_part(polynomial.terms[monomial]), _rational_part(coefficient)
    factor = above / below
    return factor if all(polynomial.terms[m] == factor * c for m, c in other.terms.items()) else None


def _rational_part(value: Rational) -> Rational:
    return value.terms[min(value.terms)] if isinstance(value, Irrational) else value


def _unordered(formula: Formula) -> Hashable:
    if isinstance(formula, And | Or):
        return type(formula).__name__, frozenset(map(_unordered, formula.parts))
    if isinstance(formula, Definition) and formula.function in ("min", "max"):
        return formula.variable, formula.function, frozenset(formula.arguments)
    return formula


class Facts:
    def __init__(self, formulas: Iterable[Formula]) -> None:
        self.formulas = tuple(formulas)

    @cached_property
    def _by_monomials(self) -> dict[frozenset[Monomial], list[Relation]]:
        table: dict[frozenset[Monomial], list[Relation]] = {}
        for formula in self.formulas:
            if isinstance(formula, Relation) and formula.polynomial:
                table.setdefault(frozenset(formula.polynomial.terms), []).append(formula)
        return table

    @cached_property
    def _compound(self) -> dict[Hashable, Formula]:
        return {_unordered(formula): formula for formula in self.formulas if not isinstance(formula, Relation)}

    def stating(self, formula: And | Or | Definition) -> Formula | None:
        """The fact that is this formula, but for the order of its parts."""
        return self._compound.get(_unordered(formula))

    def about(self, polynomial: Polynomial) -> list[tuple[Relation, Rational]]:
        """The relations on a multiple of the polynomial, each with the factor that gives the polynomial."""
        candidates = self._by_monomials.get(frozenset(polynomial.terms), ())
        return [(fact, factor) for fact in candidates if (factor := ratio(polynomial, fact.polynomial)) is not None]

    def stated_signs(self, polynomial: Polynomial) -> frozenset[int]:
        signs = ANY_SIGN
        for fact, factor in self.about(polynomial):
            signs &= {sign if factor > 0 else -sign for sign in SIGNS[fact.operator]}
        return signs

    def signs_of_terms(self, polynomial: Polynomial) -> frozenset[int]:
        """A sum has the sign that all its terms have. An odd power counts only of a variable that is not negative."""
        side, is_strict, of_variable = 0, False, dict[int, frozenset[int]]()
        for monomial, coefficient in polynomial.terms.items():
            if side == -(side := 1 if coefficient > 0 else -1):
                return ANY_SIGN
            for v, power in powers(monomial):
                if v not in of_variable:
                    of_variable[v] = self.stated_signs(Polynomial.monomial(v))
                if power % 2 and -1 in of_variable[v]:
                    return ANY_SIGN
            is_strict = is_strict or all(0 not in of_variable[v] for v in monomial)
        return frozenset({side} if is_strict else {side, 0})

    def signs(self, polynomial: Polynomial) -> frozenset[int]:
        """Those that the polynomial may have. If there are none, the facts contradict each other."""
        return self.stated_signs(polynomial) & self.signs_of_terms(polynomial)

    def holds(self, formula: Formula) -> bool:
        if isinstance(formula, Relation):
            return self.signs(formula.polynomial) <= SIGNS[formula.operator]
        if isinstance(formula, And):
            return all(map(self.holds, formula.parts))
        if self.stating(formula) is not None:
            return True
        if isinstance(formula, Or):
            return any(map(self.holds, formula.parts))
        return self.guard_of(formula) is not None

    def guard_of(self, definition: Definition) -> Or | None:
        """The fact that gives a definition under conditions, if those are met."""
        guards = (fact for fact in self._compound.values() if isinstance(fact, Or) and definition in fact.parts)
        return next((g for g in guards if all(part == definition or self.fails(part) for part in g.parts)), None)

    def fails(self, formula: Formula) -> bool:
        if isinstance(formula, Relation):
            return self.signs(formula.polynomial).isdisjoint(SIGNS[formula.operator])
        if isinstance(formula, Definition):
            return False
        return (any if isinstance(formula, And) else all)(map(self.fails, formula.parts))
