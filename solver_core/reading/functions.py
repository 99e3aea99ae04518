"""The constants that an expression may name, and the functions that it may call."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from flint import fmpq

from solver_core.errors import InvalidRequest
from solver_core.polynomial import irrational
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ONE, UNIT, Polynomial, Rational
from solver_core.reading import calculus
from solver_core.reading.scope import Scope
from solver_core.reading.spellings import EULER

CONSTANTS = dict.fromkeys(("pi", "π"), Polynomial.constant(irrational.PI))
CONSTANTS[EULER] = Polynomial.constant(irrational.exp(ONE))
MOST_ARGUMENTS = 10_000


class Function(NamedTuple):
    usage: str
    counts: range
    apply: Callable[..., Polynomial]


def constant_power(base: Rational, exponent: Rational, budget: Budget) -> Rational:
    """For an exponent that is not a whole number."""
    if base < 0 or not (base or exponent > 0):
        raise InvalidRequest("only a positive constant can have an exponent that is not a whole number")
    if not base:
        return base
    if not isinstance(exponent, irrational.Irrational) and exponent.q == 2:
        root = budget.power(Polynomial.constant(irrational.sqrt(base)), abs(int(exponent.p))).constant_term
        return root if exponent > 0 else 1 / root
    if (
        not isinstance(exponent, irrational.Irrational)
        and not isinstance(base, irrational.Irrational)
        and exponent.q < 100
    ):
        root = fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
        if root ** int(exponent.q) == base:
            return budget.power(
                Polynomial.constant(root if exponent > 0 else 1 / root), abs(int(exponent.p))
            ).constant_term
    return irrational.exp(exponent * irrational.log(base))


def _divided(numerator: Rational, denominator: Rational) -> Rational:
    if not denominator:
        raise InvalidRequest("division by zero")
    return numerator / denominator


def _of_constants(name: str, function: Callable[..., Rational], count: int = 1) -> Function:
    def apply(scope: Scope, *arguments: Polynomial) -> Polynomial:
        if not all(argument.is_constant for argument in arguments):
            advice = "; write abs(e) <= c as -c <= e <= c" if name == "abs" else ""
            raise NotOfAConstant(f"{name} is not allowed on a variable: the expression must be a polynomial{advice}")
        scope.budget.spend(100)
        return Polynomial.constant(function(*(argument.constant_term for argument in arguments)))

    return Function(f"{name}({', '.join(['constant'] * count)})", range(count, count + 1), apply)


class NotOfAConstant(InvalidRequest):
    """The parser places this at the function's name."""


def _pow(scope: Scope, base: Polynomial, exponent: Polynomial) -> Polynomial:
    budget, value = scope.budget, exponent.constant_term
    is_whole = exponent.is_constant and not isinstance(value, irrational.Irrational) and value.q == 1
    if is_whole and value >= 0:
        return budget.power(base, int(value.p))
    if not (base.is_constant and exponent.is_constant):
        raise InvalidRequest("an exponent must be a whole number that is not negative")
    if is_whole:
        return Polynomial.constant(_divided(ONE, budget.power(base, -int(value.p)).constant_term))
    return Polynomial.constant(constant_power(base.constant_term, value, budget))


def _cbrt(scope: Scope, argument: Polynomial) -> Polynomial:
    if not argument.is_constant:
        raise NotOfAConstant("cbrt is not allowed on a variable: the expression must be a polynomial")
    value = argument.constant_term
    return Polynomial.constant(constant_power(abs(value), fmpq(1, 3), scope.budget) * (-1 if value < 0 else 1))


_ELEMENTARY: dict[str, Callable[[Rational], Rational]] = {
    "sqrt": irrational.sqrt,
    "sin": irrational.sin,
    "cos": irrational.cos,
    "exp": irrational.exp,
    "log": irrational.log,
    "ln": irrational.log,
    "abs": abs,
    "tan": lambda x: _divided(irrational.sin(x), irrational.cos(x)),
    "sinh": lambda x: (irrational.exp(x) - irrational.exp(-x)) / 2,
    "cosh": lambda x: (irrational.exp(x) + irrational.exp(-x)) / 2,
    "log2": lambda x: irrational.log(x) / irrational.log(fmpq(2)),
    "log10": lambda x: irrational.log(x) / irrational.log(fmpq(10)),
}
FUNCTIONS = {name: _of_constants(name, function) for name, function in _ELEMENTARY.items()} | {
    "cbrt": Function("cbrt(constant)", range(1, 2), _cbrt),
    "diff": Function("diff(expression, variable)", range(2, MOST_ARGUMENTS), calculus.diff),
    "subs": Function("subs(expression, variable, value)", range(3, MOST_ARGUMENTS, 2), calculus.subs),
    "integrate": Function("integrate(expression, variable, low, high)", range(4, 5), calculus.integrate),
    "coeff": Function("coeff(expression, monomial)", range(2, 3), calculus.coeff),
}
# These names are functions only where they are called, and may otherwise be variables.
WHEN_CALLED = {
    "pow": Function("pow(base, exponent)", range(2, 3), _pow),
    "square": Function("square(expression)", range(1, 2), lambda scope, base: scope.budget.power(base, 2)),
    "plus": Function("Plus[terms]", range(1, MOST_ARGUMENTS), lambda _, *terms: Polynomial.sum(terms)),
    "times": Function(
        "Times[factors]", range(1, MOST_ARGUMENTS), lambda scope, *factors: reduce(scope.budget.multiply, factors, UNIT)
    ),
    "ratio": _of_constants("Rational", _divided, 2),
    "number": _of_constants("a number's type", lambda value: value),
}
