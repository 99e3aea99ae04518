"""Reads the expressions of one problem against one set of variables, and says where a mistake is."""

import re
from collections.abc import Iterable

from flint import fmpq

from solver_core.errors import InvalidRequest, located
from solver_core.limits import Limits
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ONE, Monomial, Polynomial, Rational
from solver_core.polynomial.irrational import rational_near
from solver_core.polynomial.parser import Parser, Relation
from solver_core.polynomial.ratio import Ratio
from solver_core.polynomial.scope import CONSTANTS, FOREIGN_FUNCTIONS, FUNCTIONS, NOT_NUMBERS, Scope
from solver_core.polynomial.tokens import NAME, Tokens, factorisations
from solver_core.schema.request import Expression, TermList
from solver_core.statement.program import Region

_RESERVED = FOREIGN_FUNCTIONS | NOT_NUMBERS | set(FUNCTIONS) | set(CONSTANTS)


def natural_order(name: str) -> list[tuple[int, str]]:
    """x2 before x10."""
    return [(len(part) if part.isdigit() else 0, part) for part in re.split(r"([0-9]+)", name)]


def require_name(name: str, taken: Iterable[str], pointer: str) -> None:
    if not NAME.fullmatch(name) or Tokens(name).items[0] != name:
        raise InvalidRequest(f"{name[:40]!r} is not a name; use letters, digits and _, as in x1, x_1 or x[1]", pointer)
    if name in taken:
        raise InvalidRequest(f"the name {name[:40]!r} is declared twice", pointer)


class Reader:
    def __init__(self, limits: Limits) -> None:
        self.limits, self.scope = limits, Scope({}, Budget(limits))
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
            require_name(name, self.scope.variables, f"{pointer}/{k}" if pointer.endswith("variables") else pointer)
            self.scope.variables[name] = k

    def discover(self, expressions: dict[str, Expression]) -> None:
        """Take as variables the names in the texts, given by pointer, unless one could be a product of others."""
        self._tokens = {text: Tokens(text) for text in expressions.values() if isinstance(text, str)}
        names = set().union(*(tokens.uncalled_names() for tokens in self._tokens.values())) - _RESERVED
        self.limits.require("max_variables", len(names), f"there are {len(names)} variables", "/problem")
        for pointer, text in expressions.items():
            tokens = self._tokens[text] if isinstance(text, str) else Tokens("")
            for name in sorted(tokens.names() - _RESERVED):
                if ways := factorisations(name, names):
                    detail = f"{name} can be read two ways: write {'*'.join(ways[0])}, or list it in `variables`"
                    with located(pointer):
                        raise tokens.error(tokens.items.index(name), detail)
        self.scope.variables = {name: k for k, name in enumerate(sorted(names, key=natural_order))}

    def _parser(self, text: str, rational: bool = False) -> Parser:
        return Parser(self._tokens.pop(text) if text in self._tokens else Tokens(text), self.scope, rational)

    def ratio(self, expression: Expression, pointer: str, rational: bool = True) -> Ratio:
        with located(pointer):
            if isinstance(expression, TermList):
                ratio = Ratio(self._term_list(expression, pointer))
            else:
                ratio = self._parser(expression if isinstance(expression, str) else repr(expression), rational).ratio()
            for polynomial in (ratio.numerator, *ratio.denominator):
                self._require_float_range(polynomial)
            return ratio

    def polynomial(self, expression: Expression, pointer: str) -> Polynomial:
        return self.ratio(expression, pointer, rational=False).numerator

    def number(self, expression: Expression, pointer: str) -> Rational:
        polynomial = self.polynomial(expression, pointer)
        if not polynomial.is_constant:
            raise InvalidRequest("expected a number", pointer)
        return polynomial.constant_term

    def monomials(self, texts: list[str], pointer: str) -> list[Monomial]:
        found: dict[Monomial, None] = {}
        for k, text in enumerate(texts):
            polynomial = self.polynomial(text, f"{pointer}/{k}")
            if list(polynomial.terms.values()) != [ONE] or polynomial.has_unknowns:
                raise InvalidRequest(f"{text[:40]!r} is not a monomial, such as x^2*y", f"{pointer}/{k}")
            found |= dict.fromkeys(polynomial.terms)
        return list(found)

    def relations(self, text: str, pointer: str) -> list[Relation]:
        with located(pointer):
            relations = self._parser(text).relations()
            for relation in relations:
                self._require_float_range(relation.polynomial)
            return relations

    def region(self, texts: list[str], pointer: str) -> Region:
        parts: dict[str, dict[Polynomial, None]] = {">=": {}, "=": {}}
        for k, text in enumerate(texts):
            for polynomial, kind in self.relations(text, f"{pointer}/{k}"):
                if polynomial.has_unknowns:
                    detail = "a set cannot depend on unknowns: with its multiplier the constraint would not be affine"
                    raise InvalidRequest(detail, f"{pointer}/{k}")
                if polynomial and not (polynomial.is_constant and kind == ">=" and polynomial.constant_term > 0):
                    parts[kind][polynomial] = None
        return Region(list(parts[">="]), list(parts["="]))

    def _term_list(self, terms: TermList, pointer: str) -> Polynomial:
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

    def _require_float_range(self, polynomial: Polynomial) -> None:
        threshold = 3 * self.limits.max_exponent
        for value in polynomial.terms.values():
            near = rational_near(value)
            if near.height_bits() > threshold and not 1 / self._largest <= abs(near) <= self._largest:
                self.limits.require("max_exponent", float("inf"), "a coefficient is too large or too small")
