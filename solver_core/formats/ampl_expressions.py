"""The lines of an .nl file, and the expressions in it, which are in prefix notation with one item to a line."""

import re

from solver_core.errors import InvalidRequest
from solver_core.formats.doubles import as_meant, is_written
from solver_core.limits import Limits
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import Polynomial, Rational, from_digits
from solver_core.polynomial.ratio import Ratio, add_ratios
from solver_core.reading.functions import FUNCTIONS, WHEN_CALLED
from solver_core.reading.scope import Scope
from solver_core.statement.echo import ratio_echo

_REAL = re.compile(r"([-+]?)((?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eEdD]([-+]?[0-9]{1,6}))?")
PLUS, MINUS, TIMES, DIVIDE, POWER, NEGATIVE, SUM = 0, 1, 2, 3, 5, 16, 54
CONSTANT_EXPONENT, SQUARE, CONSTANT_BASE, NOT, IF = 76, 77, 78, 34, 35
_FUNCTIONS = {
    15: "abs", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh",
    46: "cos", 49: "atan",
}  # fmt: skip
# The next line says how many operands these have.
_OF_SEVERAL = {11: "min", 12: "max", SUM: "sum"}
_CONDITIONS = {20: "or", 21: "and", 22: "<", 23: "<=", 24: "=", 28: ">=", 29: ">", 30: "!="}
_ARITIES = dict.fromkeys((PLUS, MINUS, TIMES, DIVIDE, POWER, CONSTANT_EXPONENT, CONSTANT_BASE, *_CONDITIONS), 2)
_ARITIES |= dict.fromkeys((NEGATIVE, SQUARE, NOT, *_FUNCTIONS), 1) | {IF: 3}
_REFUSED = {
    4: "mod", 6: "less", 13: "floor", 14: "ceil", 47: "atanh", 48: "atan2", 50: "asinh", 51: "asin", 52: "acosh",
    53: "acos", 55: "div", 56: "precision", 57: "round", 58: "trunc", 59: "count", 60: "numberof",
    64: "piecewise-linear", 70: "forall", 71: "exists", 72: "implies", 74: "alldiff",
}  # fmt: skip


def is_of_several(operator: int) -> bool:
    return operator in _OF_SEVERAL


def is_known(operator: int) -> bool:
    return operator in _OF_SEVERAL or operator in _ARITIES


def name_of(operator: int) -> str:
    """Of an operator whose value is held as a symbol."""
    return (_FUNCTIONS | _OF_SEVERAL | _CONDITIONS | {NOT: "not", IF: "if"}).get(operator, "pow")


class Symbols:
    """The variables, and then each function's value, which is held as a variable whose name is its text."""

    def __init__(self, variables: list[str], budget: Budget) -> None:
        self.names, self.budget = list(variables), budget
        # The operator and the operands of each function's value, in the order of their names.
        self.applications: list[tuple[int, list[Ratio]]] = []
        self._places: dict[str, int] = {}

    def text(self, ratio: Ratio) -> str:
        # A defined variable that is used twice within another doubles the text.
        polynomials = (ratio.numerator, *ratio.denominator)
        self.budget.spend(sum(len(self.names[v]) for p in polynomials for monomial in p.terms for v in monomial) // 10)
        return ratio_echo(ratio, self.names, most=self.budget.limits.max_terms)

    def value(self, operator: int, operands: list[Ratio]) -> Ratio:
        if (text := _written(operator, list(map(self.text, operands)))) not in self._places:
            self.applications.append((operator, operands))
            self._places[text] = len(self.names)
            self.names.append(text)
        return Ratio(Polynomial.monomial(self._places[text]))


class Lines:
    """Without comments and blank lines."""

    def __init__(self, text: str, limits: Limits) -> None:
        self.lines, self.limits, self.number = re.split(r"\r\n|\r|\n", text), limits, 0
        self.has_rounded_numbers = False

    def is_exhausted(self) -> bool:
        while self.number < len(self.lines) and not self.lines[self.number].partition("#")[0].strip(" \t\x1a").strip():
            self.number += 1
        return self.number == len(self.lines)

    def fields(self) -> list[str]:
        if self.is_exhausted():
            raise InvalidRequest("the file is cut short")
        self.number += 1
        return self.lines[self.number - 1].partition("#")[0].split()

    def whole(self, text: str) -> int:
        if not (text.isascii() and text.isdigit() and len(text) < 19):
            raise InvalidRequest(f"expected a whole number, found {text[:40]!r}")
        return int(text)

    def real(self, text: str) -> Rational:
        self.limits.require("max_digits", len(text), "a number has too many digits")
        if not (match := _REAL.fullmatch(text)):
            raise InvalidRequest(f"expected a finite number, found {text[:40]!r}")
        self.limits.require("max_exponent", abs(int(match[3] or 0)), "a number's exponent is too large")
        value = as_meant(from_digits(f"{match[2]}e{match[3] or 0}") * (-1 if match[1] == "-" else 1))
        self.has_rounded_numbers |= not is_written(value)
        return value


def read_expression(lines: Lines, values: dict[int, Ratio], symbols: Symbols) -> Ratio:
    """With a stack of its own, since sums nest as deep as they are long."""
    waiting: list[tuple[int, int, list[Ratio]]] = []
    while True:
        item = lines.fields()[0]
        kind, rest = item[0], item[1:]
        if kind == "o":
            operator = lines.whole(rest)
            if not is_known(operator):
                raise InvalidRequest(f"the operator {_REFUSED.get(operator, item)} is not supported")
            if not (arity := _ARITIES.get(operator) or lines.whole(lines.fields()[0])):
                raise InvalidRequest(f"a {_OF_SEVERAL[operator]} has no terms")
            waiting.append((operator, arity, []))
            continue
        if kind == "v" and lines.whole(rest) in values:
            value = values[int(rest)]
        elif kind in "nsl":
            value = Ratio(Polynomial.constant(lines.real(rest)))
        else:
            raise InvalidRequest(f"expected a number, a defined variable or an operator, found {item[:40]!r}")
        while waiting and len(waiting[-1][2]) + 1 == waiting[-1][1]:
            operator, _, operands = waiting.pop()
            value = _applied(operator, [*operands, value], symbols)
        if not waiting:
            return value
        waiting[-1][2].append(value)


def _applied(operator: int, operands: list[Ratio], symbols: Symbols) -> Ratio:
    first, last, budget = operands[0], operands[-1], symbols.budget
    budget.spend(sum(len(operand.numerator) for operand in operands) / 4)
    if operator in (MINUS, NEGATIVE):
        operands = [*operands[:-1], Ratio(-last.numerator, last.denominator)]
    if operator in (PLUS, SUM, MINUS, NEGATIVE):
        return add_ratios(operands, budget)
    if operator in (TIMES, SQUARE):
        return first.times(last, budget)
    if operator == DIVIDE:
        return first.times(_inverse(last, budget), budget)
    is_power = operator in (POWER, CONSTANT_EXPONENT, CONSTANT_BASE)
    is_constant = [not operand.denominator and operand.numerator.is_constant for operand in operands]
    if all(is_constant) and (is_power or operator in _FUNCTIONS):
        function = WHEN_CALLED["pow"] if is_power else (FUNCTIONS | WHEN_CALLED)[_FUNCTIONS[operator]]
        return Ratio(function.apply(Scope({}, budget), *(operand.numerator for operand in operands)))
    if is_power and is_constant[1] and last.numerator.is_rational and (exponent := last.numerator.constant_term).q == 1:
        return (first if exponent >= 0 else _inverse(first, budget)).power(abs(int(exponent.p)), budget)
    return symbols.value(operator, operands)


def _written(operator: int, texts: list[str]) -> str:
    if operator in _CONDITIONS:
        return f"({texts[0]} {_CONDITIONS[operator]} {texts[1]})"
    if operator in (NOT, IF):
        return f"(not {texts[0]})" if operator == NOT else f"Piecewise(({texts[1]}, {texts[0]}), ({texts[2]}, True))"
    name = (_FUNCTIONS | _OF_SEVERAL).get(operator)
    return f"{name}({', '.join(texts)})" if name else f"(({texts[0]})^({texts[1]}))"


def _inverse(ratio: Ratio, budget: Budget) -> Ratio:
    if not ratio.numerator:
        raise InvalidRequest("division by zero")
    return ratio.inverse(budget, split=True)
