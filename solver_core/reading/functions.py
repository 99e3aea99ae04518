"""The constants that an expression may name, and the functions that it may call."""

import math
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
HIGHEST_EXACT_ROOT = 100
# The next is beyond the range of floats.
LARGEST_FACTORIAL = 170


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
    if isinstance(exponent, irrational.Irrational) or exponent.q >= HIGHEST_EXACT_ROOT:
        return irrational.exp(exponent * irrational.log(base))
    root = irrational.root(base, int(exponent.q))
    if exponent.q > 2 and isinstance(root, irrational.Irrational):
        return irrational.exp(exponent * irrational.log(base))
    power = budget.power(Polynomial.constant(root), abs(int(exponent.p))).constant_term
    return power if exponent > 0 else 1 / power


def _divided(numerator: Rational, denominator: Rational) -> Rational:
    if not denominator:
        raise InvalidRequest("division by zero")
    return numerator / denominator


def _of_constants(name: str, function: Callable[..., Rational], counts: range = range(1, 2)) -> Function:
    """Where the scope allows functions of variables, it takes those too."""

    def apply(scope: Scope, *arguments: Polynomial) -> Polynomial:
        scope.budget.spend(100)
        if all(argument.is_constant for argument in arguments):
            return Polynomial.constant(function(*(argument.constant_term for argument in arguments)))
        if scope.applications is None or name in ("number", "factorial", "asin", "acos"):
            advice = "; write abs(e) <= c as -c <= e <= c" if name == "abs" else ""
            raise NotOfAConstant(f"{name} is not allowed on a variable here: this must be a polynomial{advice}")
        return scope.applications.called(name, *arguments)

    return Function(f"{name}({', '.join('ab'[: counts[0]])})", counts, apply)


def factorial(value: Rational) -> Rational:
    if isinstance(value, irrational.Irrational) or value not in range(LARGEST_FACTORIAL + 1):
        raise InvalidRequest(f"n! needs a whole number from 0 to {LARGEST_FACTORIAL}")
    return fmpq(math.factorial(int(value.p)))


class NotOfAConstant(InvalidRequest):
    """The parser places this at the function's name."""


def _pow(scope: Scope, base: Polynomial, exponent: Polynomial) -> Polynomial:
    budget, value = scope.budget, exponent.constant_term
    is_whole = exponent.is_constant and not isinstance(value, irrational.Irrational) and value.q == 1
    if is_whole and value >= 0:
        return budget.power(base, int(value.p))
    if not (base.is_constant and exponent.is_constant):
        if scope.applications is not None:
            return scope.applications.power(base, exponent)
        raise InvalidRequest("an exponent must be a whole number that is not negative")
    if is_whole:
        return Polynomial.constant(_divided(ONE, budget.power(base, -int(value.p)).constant_term))
    return Polynomial.constant(constant_power(base.constant_term, value, budget))


_ELEMENTARY: dict[str, Callable[[Rational], Rational]] = {
    "sqrt": irrational.sqrt,
    "sin": irrational.sin,
    "cos": irrational.cos,
    "exp": irrational.exp,
    "log": irrational.log,
    "ln": irrational.log,
    "cbrt": lambda x: irrational.root(abs(x), 3) * (-1 if x < 0 else 1),
    "abs": abs,
    "tanh": irrational.tanh,
    "atan": irrational.atan,
    "asin": irrational.asin,
    "acos": lambda x: irrational.PI / 2 - irrational.asin(x),
    "tan": lambda x: _divided(irrational.sin(x), irrational.cos(x)),
    "sinh": lambda x: (irrational.exp(x) - irrational.exp(-x)) / 2,
    "cosh": lambda x: (irrational.exp(x) + irrational.exp(-x)) / 2,
    "log2": lambda x: irrational.log(x) / irrational.log(fmpq(2)),
    "log10": lambda x: irrational.log(x) / irrational.log(fmpq(10)),
}
FUNCTIONS = {name: _of_constants(name, function) for name, function in _ELEMENTARY.items()} | {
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
    "ratio": _of_constants("ratio", _divided, range(2, 3)),
    "number": _of_constants("number", lambda value: value),
    "factorial": _of_constants("factorial", factorial),
    "min": _of_constants("min", min, range(2, MOST_ARGUMENTS)),
    "max": _of_constants("max", max, range(2, MOST_ARGUMENTS)),
}
