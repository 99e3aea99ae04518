"""Reads polynomial text. Sums and products are loops; only brackets recurse, to a bounded depth."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeVar

from solver_core.errors import InvalidRequest, LimitExceeded
from solver_core.polynomial.budget import NotAffine, bits
from solver_core.polynomial.exact import ONE, Monomial, Polynomial, Rational, from_digits
from solver_core.polynomial.irrational import Irrational
from solver_core.polynomial.ratio import Ratio, add_ratios
from solver_core.polynomial.scope import CONSTANTS, FOREIGN_FUNCTIONS, FUNCTIONS, NOT_NUMBERS, Scope
from solver_core.polynomial.tokens import END, Tokens, factorisations, is_name, is_number
from solver_core.schema.validation import suggestion

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_RELATIONS = ("<=", ">=", "=", "<", ">")
Parsed = TypeVar("Parsed")


class Relation(NamedTuple):
    """polynomial >= 0, or polynomial = 0"""

    polynomial: Polynomial
    kind: Literal[">=", "="]


class _Product:
    """Plain numbers and variables are gathered as they come, since most terms hold nothing else."""

    __slots__ = ("coefficient", "indices", "rest")

    def __init__(self) -> None:
        self.coefficient: Rational = ONE
        self.indices: list[int] = []
        self.rest: Ratio | None = None


class Parser:
    def __init__(self, tokens: Tokens, scope: Scope, rational: bool = False) -> None:
        self.tokens, self.items, self.scope, self.rational = tokens, tokens.items, scope, rational
        self.budget, self.limits = scope.budget, scope.budget.limits
        self.index = self.depth = 0

    def polynomial(self) -> Polynomial:
        return self.ratio().numerator

    def ratio(self) -> Ratio:
        return self._whole(self._sum)

    def relations(self) -> list[Relation]:
        return self._whole(self._chain)

    def _whole(self, read: Callable[[], Parsed]) -> Parsed:
        if self.items == [END]:
            raise InvalidRequest("the expression is empty", position=0)
        try:
            value = read()
        except NotAffine as error:
            left, right = (self.scope.owners[k] for k in error.unknowns)
            detail = f"the expression is not affine in the unknowns: {left!r} multiplies {right!r}"
            raise self.tokens.error(self.index - 1, detail) from None
        except InvalidRequest as error:
            mistake = error.mistakes[0]
            if mistake.position is not None:
                raise
            raise self.tokens.error(max(0, self.index - 1), mistake.detail, mistake.limit) from None
        if self.items[self.index] != END:
            raise self._unexpected()
        return value

    def _fail(self, detail: str, offset: int = 0) -> InvalidRequest:
        return self.tokens.error(self.index + offset, detail)

    def _unexpected(self) -> InvalidRequest:
        token = self.items[self.index]
        if token == END:
            return self._fail("the text ends where a number, a name or a bracket should follow")
        if token == "," and is_number(self.items[self.index - 1]) and is_number(self.items[self.index + 1]):
            return self._fail("a comma in a number can be read two ways; write decimals with a point, as in 0.5")
        if token in _CLOSING.values() and self.depth == 0:
            return self._fail(f"the bracket {token!r} closes nothing")
        if token in _RELATIONS:
            return self._fail(f"a relation ({token}) cannot stand here")
        if token in ("!=", "~=", "≠", "=<", "=>"):
            return self._fail(f"{token!r} is not a relation; use <=, >= or =")
        return self._fail(f"unexpected {token[:40]!r}")

    def _chain(self) -> list[Relation]:
        left, relations = self._sum().numerator, []
        while (operator := self.items[self.index]) in _RELATIONS:
            self.index += 1
            right = self._sum().numerator
            if operator in "<>":
                self.scope.warn(f"The strict inequality {operator} was read as {operator}=.")
            relations.append(
                Relation(right - left if operator[0] == "<" else left - right, "=" if operator == "=" else ">=")
            )
            left = right
        if not relations and self.items[self.index] == END:
            raise self._fail("expected a relation: <=, >= or =")
        return relations

    def _sum(self) -> Ratio:
        total: dict[Monomial, Rational] = {}
        fractions: list[Ratio] = []
        while True:
            product = self._product()
            monomial = tuple(sorted(product.indices))
            terms = {monomial: product.coefficient}
            if len(monomial) > self.limits.max_degree:
                self.budget.require_room(0, len(monomial))
            if rest := product.rest:
                is_plain = not monomial and product.coefficient == ONE
                rest = rest if is_plain else rest.times(Ratio(Polynomial(terms)), self.budget)
                terms = {} if rest.denominator else rest.numerator.terms
                self.budget.spend(len(terms) / 4)
                fractions += [rest] if rest.denominator else []
            for monomial, coefficient in terms.items():
                total[monomial] = self._bounded(total[monomial] + coefficient) if monomial in total else coefficient
            if self.items[self.index] not in ("+", "-"):
                self.budget.spend(len(total) / 4)
                whole = Ratio(Polynomial(total))
                return add_ratios([whole, *fractions], self.budget) if fractions else whole

    def _bounded(self, value: Rational) -> Rational:
        if bits(value) > self.budget.most_bits:
            raise self.budget.too_many_digits()
        return value

    def _product(self) -> _Product:
        items, variables, product = self.items, self.scope.variables, _Product()
        dividing = False
        while True:
            while (token := items[self.index]) in ("+", "-"):
                self.index += 1
                if token == "-":
                    product.coefficient = -product.coefficient
            if token in variables and not dividing and items[self.index + 1] in ("*", "+", "-", END):
                product.indices.append(variables[token])
                self.index += 1
            else:
                self._factor(product, dividing)
            token = items[self.index]
            if token in ("*", "/"):
                self.index += 1
            elif token in ("+", "-", END) or not self._is_implicit_product(token, dividing):
                return product
            dividing = token == "/"

    def _is_implicit_product(self, token: str, after_division: bool) -> bool:
        if is_number(token):
            raise self._fail(f"the number {token[:40]} follows with no operator; write * or ^ before it")
        if not (is_name(token) or token in _CLOSING):
            return False
        if token == "[" and is_name(self.items[self.index - 1]):
            raise self._fail("an index must be one whole number with no space, as in x[1]")
        # Elsewhere a/b x cannot mean a/(b x), as only dynamics may divide by a variable.
        if after_division and (self.rational or token in CONSTANTS or token == "sqrt"):
            raise self._fail("a/b c can be read two ways; write a/b*c or a/(b*c)")
        return True

    def _factor(self, product: _Product, dividing: bool) -> None:
        base = self._atom(product, dividing)
        exponent = self._exponent() * (-1 if dividing else 1)
        if isinstance(base, int) and exponent >= 0:
            self.limits.require("max_degree", len(product.indices) + exponent, "the degree is too high")
            product.indices += [base] * exponent
            return
        if isinstance(base, int):
            base = Ratio(Polynomial.monomial(base))
        elif not isinstance(base, Ratio):
            if exponent == 1:
                product.coefficient = self._bounded(product.coefficient * base)
                return
            base = Ratio(Polynomial.constant(base))
        if exponent < 0:
            base = self._inverse(base, dividing)
        if abs(exponent) != 1:
            base = base.power(abs(exponent), self.budget)
        if base.numerator.is_constant and not base.denominator:
            product.coefficient = self._bounded(product.coefficient * base.numerator.constant_term)
        else:
            product.rest = product.rest.times(base, self.budget) if product.rest else base

    def _inverse(self, base: Ratio, dividing: bool) -> Ratio:
        if not base.numerator:
            raise self._fail("division by zero", -1)
        if not (self.rational or base.numerator.is_constant):
            cause = "division is by constants only" if dividing else "a variable cannot have a negative exponent"
            raise self._fail(f"{cause}, or this is not a polynomial", -1)
        return base.inverse(self.budget)

    def _exponent(self) -> int:
        token = self.items[self.index]
        if token[:1] != "^":
            return 1
        self.index += 1
        digits = token[1:]
        if not digits:
            digits = self.items[self.index] if self.items[self.index] in ("+", "-") else ""
            self.index += len(digits)
            value = self._atom(_Product(), dividing=False, is_exponent=True)
            if isinstance(value, Ratio) and value.numerator.is_constant and not value.denominator:
                value = value.numerator.constant_term
            if isinstance(value, Ratio | int | Irrational) or value.q != 1:
                raise self._fail("an exponent must be a whole number", -1)
            exponent = -int(value.p) if digits == "-" else int(value.p)
        elif digits[1 if digits[0] in "+-" else 0 :].isdigit() and len(digits) < 20:
            exponent = int(digits)
        else:
            raise self._fail("an exponent must be a whole number", -1)
        if self.items[self.index][:1] == "^":
            raise self._fail("a^b^c can be read two ways; add brackets")
        return exponent

    def _atom(self, product: _Product, dividing: bool, is_exponent: bool = False) -> "int | Rational | Ratio":
        """A variable's index, a number, or anything else as a ratio."""
        token = self.items[self.index]
        if is_number(token):
            self.index += 1
            return self._number(token)
        if token in _CLOSING:
            return self._bracketed(1)[0]
        if not is_name(token):
            raise self._unexpected()
        scope, following = self.scope, self.items[self.index + 1]
        value = scope.definitions.get(token)
        if token not in scope.variables and value is None:
            if token in FUNCTIONS:
                return Ratio(self._call(token))
            if token not in CONSTANTS:
                return self._joined_variables(token, product, dividing or is_exponent)
            value = CONSTANTS[token]
        if following == "(" and value is not None and value.variables:
            raise self._fail(f"{token}(...) can be read two ways; write {token}*(...) or subs({token}, x, value)")
        if following == "(" and self.items[self.index + 2].isdigit() and self.items[self.index + 3] == ")":
            raise self._fail(
                f"{token}(1) can be read two ways; write {token}[1] for an entry or {token}*1 for a product"
            )
        self.index += 1
        return scope.variables[token] if value is None else Ratio(value)

    def _joined_variables(self, name: str, product: _Product, is_operand: bool) -> int:
        """With x and y declared and xy not, xy^2 has one reading: x*y^2."""
        scope, shown = self.scope, name[:40]
        if name in NOT_NUMBERS:
            raise self._fail(f"{shown} is not a finite number")
        ways = [] if name in FOREIGN_FUNCTIONS else factorisations(name, scope.variables)
        if len(ways) == 1 and not is_operand:
            scope.warn(f"{name} was read as {'*'.join(ways[0])}.")
            *others, last = (scope.variables[part] for part in ways[0])
            product.indices += others
            self.index += 1
            return last
        if name in FOREIGN_FUNCTIONS:
            raise self._fail(f"{shown} is not allowed: the expression must be a polynomial")
        if self.items[self.index + 1] == "(":
            raise self._fail(f"{shown}(...) is not a known function; for a product write {shown}*(...)")
        hint = (
            f"; did you mean {'*'.join(ways[0])}?"
            if ways
            else suggestion(name, [*scope.definitions, *scope.variables][:1000])
        )
        raise self._fail(f"the name {shown!r} is not declared{hint}")

    def _number(self, token: str) -> Rational:
        if len(token) > self.limits.max_digits:
            raise LimitExceeded("a number has too many digits", "max_digits", self.limits.max_digits)
        if "e" in token or "E" in token:
            self.limits.require(
                "max_exponent", abs(int(token.lower().partition("e")[2])), "a number's exponent is too large"
            )
        return from_digits(token)

    def _bracketed(self, most: int) -> list[Ratio]:
        opening = self.index
        self.index, self.depth = self.index + 1, self.depth + 1
        self.limits.require("max_nesting", self.depth, "brackets are nested too deeply")
        values = [self._sum()]
        while self.items[self.index] == "," and len(values) < most:
            self.index += 1
            values.append(self._sum())
        closing = _CLOSING[self.items[opening]]
        if self.items[self.index] == END or self.items[self.index] in set(_CLOSING.values()) - {closing}:
            raise self.tokens.error(opening, f"this bracket is never closed by {closing!r}")
        if self.items[self.index] != closing:
            raise self._unexpected()
        self.index, self.depth = self.index + 1, self.depth - 1
        return values

    def _call(self, name: str) -> Polynomial:
        usage, function = FUNCTIONS[name]
        start, self.index = self.index, self.index + 1
        arguments = self._bracketed(8) if self.items[self.index] == "(" else []
        if len(arguments) != usage.count(",") + 1 or any(argument.denominator for argument in arguments):
            raise self.tokens.error(start, f"{name} is called on polynomials, as {usage}")
        return function(self.budget, *(argument.numerator for argument in arguments))
