"""Reads polynomial text. Sums and products are loops; only brackets recurse, to a bounded depth."""

import re
from collections.abc import Callable
from typing import Literal, TypeVar

from flint import fmpq

from solver_core.errors import InvalidRequest, LimitExceeded
from solver_core.polynomial.budget import NotAffine, bits
from solver_core.polynomial.exact import ONE, Monomial, Polynomial, Rational, from_digits
from solver_core.polynomial.ratio import Ratio, add_ratios
from solver_core.reading.functions import (
    CONSTANTS,
    FUNCTIONS,
    MOST_ARGUMENTS,
    WHEN_CALLED,
    NotOfAConstant,
)
from solver_core.reading.names import CAPITALISED_FUNCTIONS, FUNCTION_WORDS, KEYWORDS, NOT_NUMBERS, factorisations
from solver_core.reading.scope import Scope
from solver_core.reading.spellings import RELATIONS, is_name, is_number
from solver_core.reading.tokens import END, Tokens
from solver_core.schema.validation import suggestion

_DIGITS = frozenset("0123456789")
_SMALL_POWERS = frozenset("23456789")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
# What may divide. With `applications` anything may, and unless in "dynamics" its reciprocal is held as a variable.
# a/b c is (a/b) c for a constant b, but in "dynamics" is refused.
Division = Literal["constants", "fractions", "dynamics"]
Parsed = TypeVar("Parsed")
_ADVICE = {
    "|": "write abs(e) for an absolute value, and `or` between relations",
    "//": "// is read only between whole numbers with no power beside them, as in Julia's 1//3; write /",
    "'": "a prime is not part of a name; write xp or x_1",
    "∞": "infinity can only be a bound, as in x in [0, ∞)",
} | dict.fromkeys(("=<", "=>"), "this is not a relation; use <=, >=, = or !=")


class Product:
    """Plain numbers and variables are gathered as they come, since most terms hold nothing else."""

    __slots__ = ("coefficient", "indices", "rest")

    def __init__(self) -> None:
        self.coefficient: Rational = ONE
        self.indices: list[int] = []
        self.rest: Ratio | None = None


class Parser:
    def __init__(self, tokens: Tokens, scope: Scope, division: Division = "constants") -> None:
        self.tokens, self.items, self.scope, self.division = tokens, tokens.items, scope, division
        self.budget, self.limits = scope.budget, scope.budget.limits
        self.index = self.depth = 0
        self.names_reciprocals = scope.applications is not None and division != "dynamics"
        # The depth of each |…| that is open.
        self.bars: list[int] = []

    def ratio(self) -> Ratio:
        return self._whole(self._sum)

    def _whole(self, read: Callable[[], Parsed]) -> Parsed:
        if self.items == [END]:
            raise InvalidRequest("the expression is empty", position=0)
        try:
            value = read()
        except NotAffine as error:
            raise self.tokens.error(self.index - 1, self.scope.why_not_affine(*error.unknowns)) from None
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
        if token in KEYWORDS and token not in self.scope:
            return self._fail(f"{token!r} is not a variable: {KEYWORDS[token]}")
        if token in RELATIONS:
            return self._fail(f"a relation ({token}) cannot stand here")
        if token[0] == "\\":
            return self._fail(f"the command {token[:40]} is not one that a polynomial can have")
        return self._fail(f"unexpected {token[:40]!r}" + (f": {_ADVICE[token]}" if token in _ADVICE else ""))

    def _sum(self) -> Ratio:
        total: dict[Monomial, Rational] = {}
        fractions: list[Ratio] = []
        while True:
            self._gather_plain_terms(total)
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

    def _gather_plain_terms(self, total: dict[Monomial, Rational]) -> None:
        """A short cut through terms such as - 0.5*x*y^2, which make up most long texts. It leaves the last one."""
        items, variables, start = self.items, self.scope.variables, self.index
        limits = self.limits
        most_degree, most_digits = limits.max_degree, limits.max_digits
        most_exponent = min(limits.max_exponent, most_digits)
        while True:
            sign = items[start]
            index = start + 1 if sign in ("+", "-") else start
            number, indices = items[index], []
            if number[:1] not in _DIGITS or len(number) > most_digits or "E" in number:
                break
            if "e" in number and abs(int(number.partition("e")[2])) > most_exponent:
                break
            while items[index + 1] == "*" and (variable := variables.get(items[index + 2])) is not None:
                index += 2
                if items[index + 1] == "^" and items[index + 2] in _SMALL_POWERS:
                    index += 2
                    indices += [variable] * int(items[index])
                else:
                    indices.append(variable)
            indices.sort()
            monomial = tuple(indices)
            if items[index + 1] not in ("+", "-") or len(monomial) > most_degree or monomial in total:
                break
            total[monomial] = from_digits("-" + number if sign == "-" else number)
            start = index + 1
        self.index = start

    def _bounded(self, value: Rational) -> Rational:
        if bits(value) > self.budget.most_bits:
            raise self.budget.too_many_digits()
        return value

    def _product(self) -> Product:
        items, variables, product = self.items, self.scope.variables, Product()
        dividing = False
        while True:
            divisor = None
            while (token := items[self.index]) in ("+", "-"):
                self.index += 1
                if token == "-":
                    product.coefficient = -product.coefficient
            if token in variables and not dividing and items[self.index + 1] in ("*", "+", "-", END):
                product.indices.append(variables[token])
                self.index += 1
            elif token[:1] in _DIGITS and not dividing and items[self.index + 1] == "*":
                product.coefficient = self._bounded(product.coefficient * self._number(token))
                self.index += 1
            else:
                divisor = self._factor(product, dividing)
            token = items[self.index]
            if token in ("*", "/"):
                self.index += 1
            elif token in ("+", "-", END) or not self._is_implicit_product(token, divisor):
                return product
            dividing = token == "/"

    def _is_implicit_product(self, token: str, divisor: Ratio | None) -> bool:
        if is_number(token):
            raise self._fail(f"the number {token[:40]} follows with no operator; write * or ^ before it")
        is_operand = is_name(token) or token in _CLOSING or (token == "|" and self.bars[-1:] != [self.depth])
        if not is_operand or (token in KEYWORDS and token not in self.scope):
            return False
        if token == "[" and is_name(self.items[self.index - 1]):
            raise self._fail("an index must be whole numbers, as in x[1] or x[1,2]")
        if divisor is not None:
            is_constant_next = token not in self.scope and (token in CONSTANTS or token in FUNCTION_WORDS)
            if self.division == "dynamics" or _constant(divisor) is None or is_constant_next:
                raise self._fail("a/b c can be read two ways; write a/b*c or a/(b*c)")
        return True

    def _factor(self, product: Product, dividing: bool) -> Ratio | None:
        """Multiplies the product by the next power, or divides it. After a division, gives what it multiplied by."""
        base = self._atom(product, dividing)
        if self.items[self.index] == "!":
            base, self.index = self._applied("factorial", as_ratio(base)), self.index + 1
        power = self._exponent()
        if not isinstance(power, int) or (power < 0 and self.names_reciprocals):
            base, power = self._power(base, power), 1
        exponent = -power if dividing else power
        if isinstance(base, int) and exponent >= 0:
            self.limits.require("max_degree", len(product.indices) + exponent, "the degree is too high")
            product.indices += [base] * exponent
            return Ratio(Polynomial.monomial(base)) if dividing else None
        if isinstance(base, int):
            base = Ratio(Polynomial.monomial(base))
        elif not isinstance(base, Ratio):
            if exponent == 1 and not dividing:
                product.coefficient = self._bounded(product.coefficient * base)
                return None
            base = Ratio(Polynomial.constant(base))
        if exponent < 0:
            base = self._inverse(base, dividing)
        if abs(exponent) != 1:
            base = base.power(abs(exponent), self.budget)
        if base.numerator.is_constant and not base.denominator:
            product.coefficient = self._bounded(product.coefficient * base.numerator.constant_term)
        else:
            product.rest = product.rest.times(base, self.budget) if product.rest else base
        return base if dividing else None

    def _power(self, base: "int | Rational | Ratio", exponent: int | Polynomial) -> Ratio:
        """For an exponent that is negative, or no whole number."""
        if _constant(base) is None and not self.scope.applications:
            raise self._fail("an exponent must be a whole number", -1)
        exponent = Polynomial.constant(exponent) if isinstance(exponent, int) else exponent
        return Ratio(WHEN_CALLED["pow"].apply(self.scope, self._as_argument(as_ratio(base)), exponent))

    def _inverse(self, base: Ratio, dividing: bool) -> Ratio:
        if not base.numerator:
            raise self._fail("division by zero", -1)
        if self.scope.applications and self.names_reciprocals and not base.numerator.is_constant:
            return Ratio(self.scope.applications.reciprocal(base.numerator))
        if not base.numerator.is_constant:
            if not dividing and self.division == "constants":
                raise self._fail("a variable cannot have a negative exponent here: this must be a polynomial", -1)
            if self.division == "constants":
                raise self._fail("division is by constants only, or this is not a polynomial", -1)
        return base.inverse(self.budget, split=self.division == "fractions")

    def _exponent(self) -> int | Polynomial:
        token = self.items[self.index]
        if token[:1] != "^":
            return 1
        self.index += 1
        digits = token[1:]
        if not digits:
            digits = self.items[self.index] if self.items[self.index] in ("+", "-") else ""
            self.index += len(digits)
            ratio = as_ratio(self._atom(Product(), dividing=False, is_exponent=True))
            if (value := _constant(ratio)) is None and not self.scope.applications:
                raise self._fail("an exponent must be a whole number", -1)
            sign, is_whole = -1 if digits == "-" else 1, isinstance(value, fmpq) and value.q == 1
            exponent = (
                sign * int(ratio.numerator.constant_term.p) if is_whole else self._as_argument(ratio).scaled(sign)
            )
        elif digits[1 if digits[0] in "+-" else 0 :].isdigit() and len(digits) < 20:
            exponent = int(digits)
        else:
            raise self._fail("an exponent must be a whole number", -1)
        if self.items[self.index][:1] == "^":
            raise self._fail("a^b^c can be read two ways; add brackets")
        return exponent

    def _atom(self, product: Product, dividing: bool, is_exponent: bool = False) -> "int | Rational | Ratio":
        """A variable's index, a number, or anything else as a ratio."""
        token = self.items[self.index]
        if is_number(token):
            self.index += 1
            return self._number(token)
        if token in _CLOSING:
            return self._bracketed(1)[0]
        if token == "|" and self.scope.applications:
            return self._between_bars()
        if not is_name(token):
            raise self._unexpected()
        scope, following = self.scope, self.items[self.index + 1]
        if token not in scope:
            if token == "Piecewise" and following in _CLOSING:
                return self._piecewise()
            if token in FUNCTIONS or (token in WHEN_CALLED and following in _CLOSING):
                return self._call(token)
            if token not in CONSTANTS:
                if (declared := scope.spelled_otherwise(token)) is None:
                    return self._joined_variables(token, product, dividing or is_exponent)
                scope.warn(f"{token} was read as {declared}.")
                token = self.items[self.index] = declared
        value = None if token in scope.variables else scope.definitions.get(token, CONSTANTS.get(token))
        if following == "(" and value is not None and value.variables:
            raise self._fail(f"{token}(...) can be read two ways; write {token}*(...) or subs({token}, x, value)")
        if following == "(" and self.items[self.index + 2].isdigit() and self.items[self.index + 3] == ")":
            raise self._fail(
                f"{token}(1) can be read two ways; write {token}[1] for an entry or {token}*1 for a product"
            )
        self.index += 1
        return scope.variables[token] if value is None else Ratio(value)

    def _joined_variables(self, name: str, product: Product, is_operand: bool) -> int:
        """With x and y declared and xy not, xy^2 has one reading: x*y^2."""
        scope, shown = self.scope, name[:40]
        if name in KEYWORDS:
            raise self._unexpected()
        is_function = name in FUNCTION_WORDS or (
            name in CAPITALISED_FUNCTIONS and self.items[self.index + 1] in _CLOSING
        )
        if name in NOT_NUMBERS:
            raise self._fail(f"{shown} is not a finite number")
        ways = [] if is_function else factorisations(name, scope.variables)
        if len(ways) == 1 and not is_operand:
            scope.warn(f"{name} was read as {'*'.join(ways[0])}.")
            *others, last = (scope.variables[part] for part in ways[0])
            product.indices += others
            self.index += 1
            return last
        if is_function:
            raise self._fail(f"{shown} is not one of the functions that are allowed here")
        if self.items[self.index + 1] in _CLOSING:
            if (index := self.items[self.index + 2]).isdigit() and self.items[self.index + 3] in (")", ","):
                raise self._fail(
                    f"{shown}(...) is not a known function; for an entry of a vector write {shown}[{index[:20]}]"
                )
            raise self._fail(f"{shown}(...) is not a known function; for a product write {shown}*(...)")
        hint = (
            f"; did you mean {'*'.join(ways[0])}?"
            if ways
            else suggestion(name, [*scope.definitions, *scope.variables][:1000])
        )
        raise self._fail(f"the name {shown!r} is not declared{hint}{scope.advice}".replace("?; if", "? If"))

    def _number(self, token: str) -> Rational:
        if len(token) > self.limits.max_digits:
            raise LimitExceeded("a number has too many digits", "max_digits", self.limits.max_digits)
        if "e" in token or "E" in token:
            self.limits.require(
                "max_exponent", abs(int(token.lower().partition("e")[2])), "a number's exponent is too large"
            )
        return from_digits(token)

    def _open(self) -> int:
        self.index, self.depth = self.index + 1, self.depth + 1
        self.limits.require("max_nesting", self.depth, "brackets are nested too deeply")
        return self.index - 1

    def _close(self, opening: int) -> None:
        closing = _CLOSING[self.items[opening]]
        if self.items[self.index] == END or self.items[self.index] in set(_CLOSING.values()) - {closing}:
            raise self.tokens.error(opening, f"this bracket is never closed by {closing!r}")
        if self.items[self.index] != closing:
            raise self._unexpected()
        self.index, self.depth = self.index + 1, self.depth - 1

    def _bracketed(self, most: int) -> list[Ratio]:
        opening = self._open()
        values = [self._sum()]
        while self.items[self.index] == "," and len(values) < most:
            self.index += 1
            values.append(self._sum())
        self._close(opening)
        return values

    def _between_bars(self) -> Ratio:
        opening = self._open()
        self.bars.append(self.depth)
        inside = self._sum()
        if self.items[self.index] != "|":
            raise self.tokens.error(opening, f"this | is never closed: {_ADVICE['|']}")
        self.index, self.depth = self.index + 1, self.bars.pop() - 1
        return self._applied("abs", inside)

    def _piecewise(self) -> Ratio:
        raise self._fail("Piecewise is not allowed here: this must be a polynomial")

    def _as_argument(self, ratio: Ratio) -> Polynomial:
        """A function takes a polynomial, in which a quotient's reciprocals are variables."""
        polynomial = ratio.numerator
        for factor, exponent in ratio.denominator.items():
            if self.scope.applications is None:
                raise self._fail("a function is not allowed on a quotient here", -1)
            reciprocal = self.budget.power(self.scope.applications.reciprocal(factor), exponent)
            polynomial = self.budget.multiply(polynomial, reciprocal)
        return polynomial

    def _applied(self, name: str, argument: Ratio) -> Ratio:
        return Ratio((FUNCTIONS.get(name) or WHEN_CALLED[name]).apply(self.scope, self._as_argument(argument)))

    def _of_an_angle(self, name: str, argument: Polynomial) -> Polynomial:
        """sin, cos or tan in a dynamical system, where those of the states are variables on a circle."""
        angles, applications = self.scope.angles, self.scope.applications
        assert angles is not None
        if name == "tan" and applications is not None:
            sine, cosine = (self._of_an_angle(part, argument) for part in ("sin", "cos"))
            return self.budget.multiply(sine, applications.reciprocal(cosine))
        if applications is not None and not angles.can_expand(argument):
            return applications.value(name, argument)
        return angles.expand(name, argument, self.budget)

    def _call(self, name: str) -> Ratio:
        function = FUNCTIONS.get(name) or WHEN_CALLED[name]
        start, self.index = self.index, self.index + 1
        # As in cos^2(1). An exponent of -1 would mean the inverse function.
        power = self._exponent() if self._is_power_of_function() else 1
        arguments = self._bracketed(MOST_ARGUMENTS) if self.items[self.index] in _CLOSING else []
        has_quotient = any(argument.denominator for argument in arguments)
        if len(arguments) not in function.counts or (has_quotient and self.scope.applications is None):
            raise self.tokens.error(start, f"{name} is called as {function.usage}, with its brackets")
        polynomials = list(map(self._as_argument, arguments))
        try:
            is_circular = name in ("sin", "cos") or (name == "tan" and self.scope.applications is not None)
            if is_circular and self.scope.angles and not polynomials[0].is_constant:
                value = self._of_an_angle(name, polynomials[0])
            else:
                value = function.apply(self.scope, *polynomials)
        except NotOfAConstant as error:
            raise self.tokens.error(start, error.mistakes[0].detail) from None
        return Ratio(self.budget.power(value, power) if isinstance(power, int) and power != 1 else value)

    def _is_power_of_function(self) -> bool:
        exponent = "".join(self.items[self.index : self.index + 4])
        return re.match(r"\^(\{[0-9]{1,2}\}|[0-9]{1,2}[({])", exponent) is not None


def as_ratio(value: "int | Rational | Ratio") -> Ratio:
    if isinstance(value, Ratio):
        return value
    return Ratio(Polynomial.monomial(value) if isinstance(value, int) else Polynomial.constant(value))


def _constant(value: "int | Rational | Ratio") -> Rational | None:
    """None for a variable's index, and for any other expression in the variables."""
    if isinstance(value, Ratio):
        return value.numerator.constant_term if value.numerator.is_constant and not value.denominator else None
    return None if isinstance(value, int) else value
