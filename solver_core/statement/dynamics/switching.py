"""Removes abs, min, max and Piecewise, by splitting into the cases in which each equals one of its arguments."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from solver_core.errors import InvalidRequest
from solver_core.logic.definitions import branches
from solver_core.logic.formulas import Definition, Formula, Relation, all_of, mapped, variables_in
from solver_core.logic.values import function_value, is_true
from solver_core.polynomial.exact import Polynomial, Rational
from solver_core.reading.applications import Applications
from solver_core.statement.reader import conjunctions

SWITCHING = frozenset({"abs", "min", "max", "piecewise"})
MOST_CASES = 128


class Case(NamedTuple):
    """Where the relations of the guard hold, each function value equals its image, which has no switching in it."""

    images: dict[int, Polynomial]
    guard: tuple[Relation, ...] = ()

    def image_of(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.substituted(self.images)


class Switching:
    def __init__(self, functions: Applications, pointer: str) -> None:
        self.functions, self.pointer = functions, pointer

    def cases(self, variables: Iterable[int]) -> list[Case]:
        """They cover every point at which these variables are defined. Those that are plainly empty are left out."""
        return self._resolved(variables, Case({}))

    def pieces(self, formula: Formula) -> list[tuple[Relation, ...]]:
        """Intersections with no switching in them, whose union is the formula's set."""
        return [case.guard for case in self._where(formula, Case({}))]

    def _resolved(self, variables: Iterable[int], start: Case) -> list[Case]:
        cases = [start]
        for variable in sorted(variables):
            if (definition := self.functions.definition_of(variable)) is not None:
                cases = [split for case in cases for split in self._split(definition, case)]
            if len(cases) > MOST_CASES:
                detail = f"abs, min, max and Piecewise split this into more than {MOST_CASES} cases"
                raise InvalidRequest(detail, self.pointer)
        return cases

    def _where(self, formula: Formula, start: Case) -> Iterator[Case]:
        for relations in conjunctions(formula, self.pointer):
            for case in self._resolved(frozenset().union(*map(variables_in, relations)), start):
                added = [mapped(relation, case.image_of) for relation in relations]
                if (guard := _simplified([*case.guard, *added])) is not None:
                    yield Case(case.images, guard)

    def _split(self, definition: Definition, start: Case) -> Iterator[Case]:
        if definition.variable in start.images:
            yield start
            return
        for where, value in _choices(definition):
            for chosen in self._where(where, start):
                for case in self._resolved(value.variables, chosen):
                    image = case.image_of(value)
                    image = image if definition.function in SWITCHING else self._applied(definition, image)
                    yield Case(case.images | {definition.variable: image}, case.guard)

    def _applied(self, definition: Definition, argument: Polynomial) -> Polynomial:
        at_argument = Definition(0, definition.function, (argument,), definition.degree)
        if argument.is_constant and (value := function_value(at_argument, {})) is not None:
            return Polynomial.constant(value)
        return self.functions.value(definition.function, argument, degree=definition.degree)


def _choices(definition: Definition) -> list[tuple[Formula, Polynomial]]:
    """Where each argument is the one that counts."""
    function, arguments = definition.function, definition.arguments
    if function == "piecewise":
        return list(zip(branches(definition.conditions), arguments, strict=True))
    arguments, side = (arguments[0], -arguments[0]) if function == "abs" else arguments, -1 if function == "min" else 1
    return [(all_of(Relation((p - q).scaled(side)) for q in arguments if q is not p), p) for p in arguments]


def _simplified(formulas: Sequence[Formula]) -> tuple[Relation, ...] | None:
    """Without the relations that are plainly true. None if they are plainly at odds."""
    relations = [formula for formula in dict.fromkeys(formulas) if isinstance(formula, Relation)]
    if not all(is_true(relation, {}) for relation in relations if relation.polynomial.is_constant):
        return None
    kept = tuple(relation for relation in relations if not relation.polynomial.is_constant)
    for first, second in combinations((relation for relation in kept if relation.operator in (">=", ">")), 2):
        width = width_between(first.polynomial, second.polynomial)
        if width is not None and (width < 0 or (not width and ">" in (first.operator, second.operator))):
            return None
    return kept


def width_between(g: Polynomial, h: Polynomial) -> Rational | None:
    """If a positive multiple of h makes g constant, that constant. Both can be positive only if it is."""
    varying = g.without_constant().terms
    if not varying or varying.keys() != h.without_constant().terms.keys() or not (g.is_rational and h.is_rational):
        return None
    monomial = next(iter(varying))
    multiple = -varying[monomial] / h.terms[monomial]
    total = g + h.scaled(multiple)
    return total.constant_term if multiple > 0 and total.is_constant else None
