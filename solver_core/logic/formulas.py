"""Formulas over the reals. `not` is pushed down to the relations as a formula is built, so it has no node."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from solver_core.polynomial.exact import Polynomial

Operator = Literal[">=", ">", "=", "!="]
# The signs that a polynomial may have under each operator.
SIGNS: dict[Operator, frozenset[int]] = {
    ">=": frozenset({0, 1}),
    ">": frozenset({1}),
    "=": frozenset({0}),
    "!=": frozenset({-1, 1}),
}
OPPOSITE = {"<=": ">", "<": ">=", ">=": "<", ">": "<=", "=": "!=", "!=": "="}


class Written(NamedTuple):
    """A relation in the user's own tokens."""

    left: list[str]
    operator: str
    right: list[str]


@dataclass(frozen=True)
class Relation:
    """polynomial (operator) 0"""

    polynomial: Polynomial
    operator: Operator = ">="
    written: Written | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class And:
    parts: tuple["Formula", ...]


@dataclass(frozen=True)
class Or:
    parts: tuple["Formula", ...]


@dataclass(frozen=True)
class Definition:
    """The function is defined at the arguments, and the variable is its value there. It is a fact, never a claim."""

    variable: int
    function: str
    arguments: tuple[Polynomial, ...]
    # Of a root.
    degree: int = 0
    # Of a piecewise function, whose value is the first argument whose condition holds.
    conditions: tuple["Formula", ...] = ()

    @property
    def value(self) -> Polynomial:
        return Polynomial.monomial(self.variable)


Formula = Relation | And | Or | Definition
TRUE, FALSE = And(()), Or(())


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, And) else (formula,)


def disjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, Or) else (formula,)


def all_of(formulas: Iterable[Formula]) -> Formula:
    parts = tuple(dict.fromkeys(part for formula in formulas for part in conjuncts(formula)))
    return parts[0] if len(parts) == 1 else And(parts)


def any_of(formulas: Iterable[Formula]) -> Formula:
    parts = tuple(dict.fromkeys(part for formula in formulas for part in disjuncts(formula)))
    return TRUE if TRUE in parts else parts[0] if len(parts) == 1 else Or(parts)


def negation(formula: Formula) -> Formula:
    if isinstance(formula, Definition):
        raise TypeError("a definition cannot be negated")
    if not isinstance(formula, Relation):
        return (any_of if isinstance(formula, And) else all_of)(map(negation, formula.parts))
    written = formula.written and formula.written._replace(operator=OPPOSITE[formula.written.operator])
    if formula.operator in ("=", "!="):
        return Relation(formula.polynomial, "!=" if formula.operator == "=" else "=", written)
    return Relation(-formula.polynomial, ">" if formula.operator == ">=" else ">=", written)


def atoms(formula: Formula) -> Iterator[Relation | Definition]:
    if isinstance(formula, And | Or):
        for part in formula.parts:
            yield from atoms(part)
    else:
        yield formula


def variables_in(formula: Formula) -> frozenset[int]:
    if isinstance(formula, Relation):
        return formula.polynomial.variables
    if isinstance(formula, Definition):
        return inputs_of(formula) | {formula.variable}
    return frozenset().union(*map(variables_in, formula.parts))


def inputs_of(definition: Definition) -> frozenset[int]:
    in_arguments = (argument.variables for argument in definition.arguments)
    return frozenset().union(*in_arguments, *map(variables_in, definition.conditions))


def definitions_in(formulas: Iterable[Formula]) -> list[Definition]:
    """Also those inside an `or`, in the order of their variables."""
    found = {atom: None for formula in formulas for atom in atoms(formula) if isinstance(atom, Definition)}
    return sorted(found, key=lambda definition: definition.variable)


def rebuilt(formula: Formula, image: Callable[[Relation | Definition], Formula]) -> Formula:
    """With each relation and definition replaced."""
    if isinstance(formula, And | Or):
        return (all_of if isinstance(formula, And) else any_of)(rebuilt(part, image) for part in formula.parts)
    return image(formula)


def mapped(formula: Formula, image: Callable[[Polynomial], Polynomial]) -> Formula:
    """With each polynomial replaced. A definition whose variable does not become a variable is dropped."""

    def of_atom(atom: Relation | Definition) -> Formula:
        if isinstance(atom, Relation):
            polynomial = image(atom.polynomial)
            return atom if polynomial is atom.polynomial else Relation(polynomial, atom.operator)
        value = image(atom.value)
        if not (value.is_monomial and value.degree == 1):
            return TRUE
        arguments, conditions = tuple(map(image, atom.arguments)), tuple(mapped(c, image) for c in atom.conditions)
        return Definition(min(value.variables), atom.function, arguments, atom.degree, conditions)

    return rebuilt(formula, of_atom)
