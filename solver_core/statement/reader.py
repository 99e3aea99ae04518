"""Reads the expressions of one problem against one set of variables, and says where a mistake is."""

import re
from collections.abc import Collection, Container, Iterable
from difflib import get_close_matches

from flint import fmpq

from solver_core.errors import InvalidRequest, located
from solver_core.limits import Limits
from solver_core.logic.formulas import FALSE, TRUE, And, Definition, Formula, Or, Relation, atoms, rebuilt
from solver_core.logic.goal import Goal
from solver_core.logic.region import Region
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import UNIT, Monomial, Polynomial, Rational
from solver_core.polynomial.irrational import rational_near
from solver_core.polynomial.matrix import Matrix, from_blocks
from solver_core.polynomial.ratio import Ratio
from solver_core.reading.complex_numbers import UNIT_SPELLINGS, ComplexBudget, ComplexParser, complex_names
from solver_core.reading.exponents import require_plain_exponents
from solver_core.reading.functions import CONSTANTS, FUNCTIONS
from solver_core.reading.matrices import MatrixParser, Semidefinite, holds_matrices
from solver_core.reading.names import FUNCTION_WORDS, KEYWORDS, NOT_NUMBERS, doubts, objection, spelling_key
from solver_core.reading.parser import Division
from solver_core.reading.relations import RelationParser, has_relation
from solver_core.reading.scope import Scope
from solver_core.reading.tokens import NAME, Tokens
from solver_core.schema.request import Expression, TermList
from solver_core.statement.complex_variables import part_names, real_names

_RESERVED = FUNCTION_WORDS | NOT_NUMBERS | {*FUNCTIONS, *CONSTANTS, *KEYWORDS, "Reals"}
MOST_PIECES = 256


def natural_order(name: str) -> list[tuple[int, str]]:
    """x2 before x10."""
    return [(len(part) if part.isdigit() else 0, part) for part in re.split(r"([0-9]+)", name)]


def plain_name(name: str, taken: Container[str], pointer: str) -> str:
    """The name itself, or for one in another spelling such as x_{1} the name that it reads as."""
    items = Tokens(name, [name]).items
    if len(items) != 2 or not NAME.fullmatch(items[0]) or name != name.strip():
        raise InvalidRequest(f"{name[:40]!r} is not a name; use letters, digits and _, as in x1, x_1 or x[1]", pointer)
    if items[0] in taken:
        raise InvalidRequest(f"the name {name[:40]!r} is declared twice", pointer)
    return items[0]


class Reader:
    def __init__(self, limits: Limits, is_typed: bool = True) -> None:
        """Text that was not typed, but printed by Squarely, has one reading."""
        self.limits, self.scope, self.is_typed = limits, Scope({}, Budget(limits)), is_typed
        self.declared = False
        self._tokens: dict[str, Tokens] = {}
        self._largest = fmpq(10) ** limits.max_exponent

    @property
    def names(self) -> list[str]:
        return list(self.scope.variables)

    def declare(self, names: list[str], pointer: str = "/problem/variables") -> None:
        self.limits.require("max_variables", len(names), f"there are {len(names)} variables", pointer)
        self.declared = True
        for k, name in enumerate(names):
            place = f"{pointer}/{k}" if pointer.endswith("variables") else pointer
            self.scope.variables[plain_name(name, self.scope, place)] = k

    def discover(self, expressions: dict[str, Expression], complex_ones: Collection[str] = ()) -> None:
        """Take as variables the names in the texts, given by pointer, unless one could be meant otherwise."""
        reserved = (
            _RESERVED | {*UNIT_SPELLINGS, *(f"{name}bar" for name in complex_ones)} if complex_ones else _RESERVED
        )
        texts = {pointer: text for pointer, text in expressions.items() if isinstance(text, str)}
        for pointer, text in texts.items():
            with located(pointer):
                self._tokens[text] = Tokens(text)
        names = set().union(*map(_free_names, self._tokens.values())) - reserved
        self.limits.require("max_variables", len(names), f"there are {len(names)} variables", "/problem")
        bounded = {
            name
            for pointer, text in texts.items()
            if "/subject_to/" in pointer
            for name in _bounded_name(self._tokens[text])
        }
        spellings: dict[tuple[str | int, ...], str] = {}
        seen: set[str] = set()
        for pointer, text in texts.items():
            tokens, is_typeset = self._tokens[text], "\\" in text or "^{" in text
            for name in sorted(tokens.names() - reserved - seen):
                seen.add(name)
                detail = objection(name, names, bounded, is_typeset)
                if complex_ones and name in ("i", "j") and name not in complex_ones:
                    detail = f"{name} can be read two ways: for √-1 write I; for a variable, list it in `variables`"
                if name in names and (other := spellings.setdefault(spelling_key(name), name)) != name:
                    detail = f"{name} and {other} look like one name; use one spelling, or list both in `variables`"
                if detail:
                    with located(pointer):
                        raise tokens.error(tokens.items.index(name), detail)
                for warning in doubts(name, names, bounded) if name in names else ():
                    self.scope.warn(warning)
        self.scope.variables = {name: k for k, name in enumerate(sorted(names, key=natural_order))}

    def split_into_parts(self, complex_ones: list[str], pointer: str) -> dict[str, tuple[str, str]]:
        """Each of these variables becomes two, whose names are returned."""
        scope, names = self.scope, self.names
        parts = part_names(names, [names[self.variable(name, f"{pointer}/{k}")] for k, name in enumerate(complex_ones)])
        scope.variables = {name: v for v, name in enumerate(real_names(names, parts))}
        values = complex_names({name: (scope.variables[x], scope.variables[y]) for name, (x, y) in parts.items()})
        scope.definitions = {name: value for name, value in values.items() if name not in scope.variables}
        scope.budget = ComplexBudget(self.limits)
        return parts

    def variable(self, name: str, pointer: str) -> int:
        """One that the problem already has."""
        if (own := name if name in self.scope.variables else plain_name(name, (), pointer)) not in self.scope.variables:
            nearest = "".join(f"; did you mean {other}?" for other in get_close_matches(own, self.scope.variables, 1))
            raise InvalidRequest(f"{name[:40]!r} is not a variable of the problem{nearest}", pointer)
        return self.scope.variables[own]

    def tokens(self, text: str) -> Tokens:
        return self._tokens[text] if text in self._tokens else Tokens(text, self.scope)

    def _parser(self, text: str, division: Division, is_typed: bool = True) -> RelationParser:
        tokens = self.tokens(text)
        if is_typed and self.is_typed and self.scope.has_name_like_an_exponent:
            require_plain_exponents(tokens, self.scope)
        if self.scope.has_matrix_algebra and holds_matrices(tokens, self.scope):
            return MatrixParser(tokens, self.scope)
        if isinstance(self.scope.budget, ComplexBudget):
            return ComplexParser(tokens, self.scope)
        return RelationParser(tokens, self.scope, division)

    def is_relation(self, expression: Expression) -> bool:
        if not isinstance(expression, str):
            return False
        self._tokens[expression] = tokens = self.tokens(expression)
        return has_relation(
            [t for t in (tokens.items if "Piecewise" in expression else set(tokens.items)) if t not in self.scope]
        )

    def ratio(self, expression: Expression, pointer: str, division: Division = "dynamics") -> Ratio:
        with located(pointer):
            if isinstance(expression, TermList):
                ratio = Ratio(self._term_list(expression, pointer))
            else:
                text = expression if isinstance(expression, str) else repr(expression)
                ratio = self._parser(text, division, isinstance(expression, str)).ratio()
            self._require_float_range([ratio.numerator, *ratio.denominator])
            return ratio

    def polynomial(self, expression: Expression, pointer: str) -> Polynomial:
        return self.ratio(expression, pointer, "constants").numerator

    def matrix(self, expression: Expression | list[list[Expression]], pointer: str) -> Matrix:
        """From text, or from rows of texts. A scalar has one entry."""
        with located(pointer):
            if isinstance(expression, list):
                grid = [
                    [self.matrix(entry, f"{pointer}/{i}/{j}") for j, entry in enumerate(row)]
                    for i, row in enumerate(expression)
                ]
                if not (grid and all(grid)):
                    raise InvalidRequest("a matrix needs an entry in each row")
                return from_blocks(grid, self.scope.budget)
            if isinstance(expression, str) and isinstance(
                parser := self._parser(expression, "constants"), MatrixParser
            ):
                matrix = parser.matrix()
                self._require_float_range(matrix.entries)
                return matrix
            return Matrix.scalar(self.polynomial(expression, pointer))

    def number(self, expression: Expression, pointer: str) -> Rational:
        was_typed, self.is_typed = self.is_typed, False
        try:
            polynomial = self.polynomial(expression, pointer)
        finally:
            self.is_typed = was_typed
        if not polynomial.is_constant:
            raise InvalidRequest("expected a number", pointer)
        return polynomial.constant_term

    def monomials(self, texts: list[str], pointer: str) -> list[Monomial]:
        found: dict[Monomial, None] = {}
        for k, text in enumerate(texts):
            polynomial = self.polynomial(text, f"{pointer}/{k}")
            if not polynomial.is_monomial or polynomial.has_unknowns:
                raise InvalidRequest(f"{text[:40]!r} is not a monomial, such as x^2*y", f"{pointer}/{k}")
            found |= dict.fromkeys(polynomial.terms)
        return list(found)

    def requirements(self, text: str, pointer: str) -> tuple[Formula, list[Semidefinite]]:
        """The relations between scalars, and those between matrices."""
        with located(pointer):
            parser = self._parser(text, "constants")
            formula, matrices = parser.formula(), parser.semidefinite if isinstance(parser, MatrixParser) else []
            self._require_float_range(atom.polynomial for atom in atoms(formula) if isinstance(atom, Relation))
            self._require_float_range(entry for matrix, _ in matrices for entry in matrix.entries)
            return formula, matrices

    def formula(self, text: str, pointer: str) -> Formula:
        formula, matrices = self.requirements(text, pointer)
        if matrices:
            raise InvalidRequest("a set cannot hold a matrix inequality; state it by the matrix's minors", pointer)
        return formula

    def facts(self, texts: list[str], pointer: str) -> list[Formula]:
        """One for each text."""
        formulas = [self.formula(text, f"{pointer}/{k}") for k, text in enumerate(texts)]
        for k, formula in enumerate(formulas):
            if any(isinstance(atom, Relation) and atom.polynomial.has_unknowns for atom in atoms(formula)):
                detail = "a set cannot depend on unknowns: with its multiplier the constraint would not be affine"
                raise InvalidRequest(detail, f"{pointer}/{k}")
        return formulas

    def closed(self, formula: Formula) -> Formula:
        """With its boundary, for the kinds whose claims are about a closed set."""

        def closure(atom: Relation | Definition) -> Formula:
            if not isinstance(atom, Relation) or atom.operator in (">=", "="):
                return atom
            if atom.operator == "!=":
                self.scope.warn("A relation with != was left out, so the claim covers those points too.")
                return TRUE
            operator = atom.written.operator if atom.written else ">"
            self.scope.warn(f"The strict inequality {operator} was read as {operator}=.")
            return Relation(atom.polynomial)

        return rebuilt(formula, closure)

    def pieces(self, texts: list[str], pointer: str) -> list[Region]:
        """Closed sets whose union is the set."""
        pieces = conjunctions(And(tuple(map(self.closed, self.facts(texts, pointer)))), pointer)
        return [Goal((), FALSE).with_facts(piece).region for piece in pieces]

    def region(self, texts: list[str], pointer: str) -> Region:
        region, *others = self.pieces(texts, pointer) or [Region([-UNIT])]
        if others:
            raise InvalidRequest("this set cannot be a union; solve each piece by itself", pointer)
        return region

    def _term_list(self, terms: TermList, pointer: str) -> Polynomial:
        if isinstance(self.scope.budget, ComplexBudget):
            raise InvalidRequest("with complex variables, a polynomial must be given as text")
        if not self.declared:
            raise InvalidRequest("a polynomial given by exponents needs `variables`, to name their columns")
        if len(terms.exponents) != len(terms.coefficients):
            raise InvalidRequest(
                f"there are {len(terms.exponents)} rows of exponents but {len(terms.coefficients)} coefficients"
            )
        count, collected = len(self.scope.variables), []
        for k, (row, coefficient) in enumerate(zip(terms.exponents, terms.coefficients, strict=True)):
            with located(f"{pointer}/exponents/{k}"):
                if len(row) != count:
                    raise InvalidRequest(f"this row has {len(row)} exponents, but there are {count} variables")
                self.scope.budget.spend(1, sum(row))
            monomial = tuple(variable for variable, power in enumerate(row) for _ in range(power))
            collected.append((monomial, self.number(coefficient, f"{pointer}/coefficients/{k}")))
        return Polynomial.collect(collected)

    def _require_float_range(self, polynomials: Iterable[Polynomial]) -> None:
        # A number with fewer bits than this cannot be out of range.
        threshold = 3 * self.limits.max_exponent
        for polynomial in polynomials:
            for near in map(rational_near, polynomial.terms.values()):
                if near.height_bits() > threshold and not 1 / self._largest <= abs(near) <= self._largest:
                    self.limits.require("max_exponent", float("inf"), "a coefficient is too large or too small")


def conjunctions(formula: Formula, pointer: str) -> list[list[Formula]]:
    """Lists of relations, of which all of one list hold just where the formula does."""
    return _intersected([[]], formula, pointer)


def _intersected(pieces: list[list[Formula]], formula: Formula, pointer: str) -> list[list[Formula]]:
    if isinstance(formula, And):
        for part in formula.parts:
            pieces = _intersected(pieces, part, pointer)
    elif isinstance(formula, Or):
        pieces = [piece for part in formula.parts for piece in _intersected(list(map(list, pieces)), part, pointer)]
    else:
        for piece in pieces:
            piece.append(formula)
    if len(pieces) > MOST_PIECES:
        raise InvalidRequest(f"the set is a union of more than {MOST_PIECES} pieces", pointer)
    return pieces


def _free_names(tokens: Tokens) -> set[str]:
    names = tokens.uncalled_names() - _RESERVED
    if "R" in names and all(tokens.items[k - 1] == "in" for k, token in enumerate(tokens.items) if token == "R"):
        names.remove("R")
    return names


def _bounded_name(tokens: Tokens) -> set[str]:
    """A name that a relation mentions by itself, as in E >= 0, is surely a variable."""
    names = tokens.names() - _RESERVED
    return names if len(names) == 1 else set()
