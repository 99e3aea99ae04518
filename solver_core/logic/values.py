"""The values of the functions that names stand for, and the truth of formulas: exactly at a point, or on a box."""

from collections.abc import Callable, Mapping
from typing import Any

from flint import arb, fmpq

from solver_core.errors import InvalidRequest
from solver_core.logic.facts import ANY_SIGN
from solver_core.logic.formulas import SIGNS, And, Definition, Formula, Relation, inputs_of, negation
from solver_core.polynomial import irrational
from solver_core.polynomial.exact import Polynomial
from solver_core.polynomial.irrational import ball

# Bits. More precision could only make the enclosures narrower.
PRECISION = 256
# An exact number, or a ball that holds the value at each point of a box.
Value = Any
_EXACTLY: dict[str, Callable[[Value], Value]] = {
    "exp": irrational.exp,
    "log": irrational.log,
    "sin": irrational.sin,
    "cos": irrational.cos,
    "tanh": irrational.tanh,
    "atan": irrational.atan,
}


def value_of(polynomial: Polynomial, values: Mapping[int, Value]) -> Value:
    """Exact unless it depends on a ball."""
    balls = {v: values[v] for v in polynomial.variables if isinstance(values[v], arb)}
    if not balls:
        return polynomial.at(values)
    rest = polynomial.substituted({v: Polynomial.constant(values[v]) for v in polynomial.variables - balls.keys()})
    if rest.is_constant:
        return rest.constant_term
    total = arb(0)
    for monomial, coefficient in rest.terms.items():
        term = ball(coefficient)
        for v in monomial:
            term *= balls[v]
        total += term
    return total


def possible_signs(value: Value) -> frozenset[int]:
    try:
        if value > 0 or value < 0:
            return frozenset({1 if value > 0 else -1})
    except InvalidRequest:
        # An irrational form that cannot be told from 0.
        return ANY_SIGN
    return ANY_SIGN if isinstance(value, arb) else frozenset({0})


def is_true(formula: Formula, values: Mapping[int, Value]) -> bool:
    """False also where that cannot be told. A name has a value only where its function is defined."""
    if isinstance(formula, Definition):
        return formula.variable in values
    if isinstance(formula, Relation):
        polynomial = formula.polynomial
        is_defined = polynomial.variables <= values.keys()
        return is_defined and possible_signs(value_of(polynomial, values)) <= SIGNS[formula.operator]
    return (all if isinstance(formula, And) else any)(is_true(part, values) for part in formula.parts)


def selected(definition: Definition, values: Mapping[int, Value]) -> Polynomial | None:
    """For a function that equals one of several polynomials: that one, if it is the same throughout the box."""
    function, arguments = definition.function, definition.arguments
    if function == "piecewise":
        for condition, argument in zip(definition.conditions, arguments, strict=True):
            if not is_true(negation(condition), values):
                return argument if is_true(condition, values) else None
        return None
    choices, side = (arguments[0], -arguments[0]) if function == "abs" else arguments, -1 if function == "min" else 1
    extremes = (p for p in choices if all(is_true(Relation((p - q).scaled(side)), values) for q in choices))
    return next(extremes, None)


def function_value(definition: Definition, values: Mapping[int, Value]) -> Value | None:
    """None where the function is not defined, or not known to be."""
    function = definition.function
    if function in ("value", "abs", "min", "max", "piecewise"):
        choice = selected(definition, values)
        return value_of(choice, values) if choice is not None and choice.variables <= values.keys() else None
    if not inputs_of(definition) <= values.keys():
        return None
    argument = value_of(definition.arguments[0], values)
    signs = possible_signs(argument)
    if function == "inverse":
        return None if 0 in signs else fmpq(1) / argument
    if function in ("root", "cbrt"):
        if len(signs) > 1 or (function == "root" and -1 in signs):
            return None
        degree, size = definition.degree or 3, abs(argument)
        return min(signs) * (size.root(degree) if isinstance(size, arb) else irrational.root(size, degree))
    if function == "log" and signs != {1}:
        return None
    return getattr(argument, function)() if isinstance(argument, arb) else _EXACTLY[function](argument)
