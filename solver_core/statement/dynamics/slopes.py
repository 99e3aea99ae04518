"""Values and first derivatives at one state, of everything that a system's polynomials can hold.

The state may be exact or in balls, and the answers are then too.
"""

from collections.abc import Mapping, Sequence

from flint import arb, fmpq

from solver_core.logic.formulas import Definition
from solver_core.logic.values import Value, function_value, selected, value_of
from solver_core.polynomial.exact import ONE, ZERO, Polynomial
from solver_core.polynomial.irrational import ball
from solver_core.polynomial.trigonometry import Angle


class NotSmooth(ArithmeticError):
    """A function has no derivative at the point, or none that could be shown."""


def definitions_of(angles: Sequence[Angle], functions: Sequence[Definition]) -> list[Definition]:
    """Each before those that use it."""
    waves = [Definition(v, name, (a.turn,)) for a in angles for v, name in ((a.sine, "sin"), (a.cosine, "cos"))]
    return [*waves, *functions]


def completed(point: Mapping[int, Value], definitions: Sequence[Definition]) -> dict[int, Value]:
    """With the value of each function that is defined there."""
    values = dict(point)
    for definition in definitions:
        if (value := function_value(definition, values)) is not None:
            values[definition.variable] = value
    return values


class Slopes:
    """By these states. The point also gives the parameters and the inputs, which are held."""

    def __init__(self, point: Mapping[int, Value], definitions: Sequence[Definition], states: Sequence[int]) -> None:
        self.values, self.states = completed(point, definitions), states
        self.definitions = {definition.variable: definition for definition in definitions}
        self.known = {v: [ONE if v == state else ZERO for state in states] for v in point}

    def of(self, polynomial: Polynomial) -> list[Value]:
        if not polynomial.variables <= self.values.keys():
            raise NotSmooth
        total: list[Value] = [ZERO] * len(self.states)
        for v, partial in polynomial.gradient().items():
            weight = value_of(partial, self.values)
            total = [_sum(so_far, _product(weight, own)) for so_far, own in zip(total, self._of(v), strict=True)]
        return total

    def _of(self, variable: int) -> list[Value]:
        if variable not in self.known:
            self.known[variable] = self._by_the_chain_rule(self.definitions[variable])
        return self.known[variable]

    def _by_the_chain_rule(self, definition: Definition) -> list[Value]:
        if definition.function in ("abs", "min", "max", "piecewise"):
            if (choice := selected(definition, self.values)) is None:
                raise NotSmooth
            return self.of(choice)
        inner = self.of(definition.arguments[0])
        if all(isinstance(slope, fmpq) and not slope for slope in inner):
            return inner
        outer = self._derivative(definition)
        return [_product(outer, slope) for slope in inner]

    def _derivative(self, definition: Definition) -> Value:
        (p,), t, one = definition.arguments, definition.value, Polynomial.constant(1)

        def called(function: str, argument: Polynomial) -> Value:
            if (value := function_value(Definition(0, function, (argument,)), self.values)) is None:
                raise NotSmooth
            return value

        match definition.function:
            case "sin":
                return called("cos", p)
            case "cos":
                return -called("sin", p)
            case "log" | "atan":
                return called("inverse", p if definition.function == "log" else one + p * p)
            case "root" | "cbrt":
                return _product(value_of(t, self.values), called("inverse", p.scaled(definition.degree or 3)))
        return value_of({"exp": t, "tanh": one - t * t, "inverse": -t * t}[definition.function], self.values)


def _alike(left: Value, right: Value) -> tuple[Value, Value]:
    return (ball(left), ball(right)) if isinstance(left, arb) or isinstance(right, arb) else (left, right)


def _sum(left: Value, right: Value) -> Value:
    left, right = _alike(left, right)
    return left + right


def _product(left: Value, right: Value) -> Value:
    if any(isinstance(factor, fmpq) and not factor for factor in (left, right)):
        return ZERO
    left, right = _alike(left, right)
    return left * right
