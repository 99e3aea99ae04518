"""A goal fails if there is a point of its set at which its claim is false."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import flint
from flint import arb, arb_mat

from solver_core.errors import InvalidRequest
from solver_core.kernel.evidence import Reduced, Rejected, require
from solver_core.logic.formulas import And, Definition, Formula, Or, Relation, definitions_in
from solver_core.logic.goal import Fails, Proposition
from solver_core.logic.values import PRECISION, Value, function_value, is_true, selected, value_of
from solver_core.polynomial.exact import Polynomial, Rational, is_whole
from solver_core.polynomial.irrational import ball

# A name's derivative by each variable that moves.
Slopes = dict[int, dict[int, arb]]


@dataclass(frozen=True)
class Point:
    """The coordinates are those of the variables that no definition gives.

    Those that have a radius move by at most that, to solve the `equations`. Krawczyk's test shows that they can.
    """

    coordinates: Mapping[int, Rational]
    radii: Mapping[int, Rational] = field(default_factory=dict)
    equations: tuple[Polynomial, ...] = ()

    def apply(self, proposition: Proposition) -> Reduced:
        if not isinstance(proposition, Fails):
            raise Rejected("a point shows only that a claim fails")
        facts = proposition.goal.known.formulas
        definitions = definitions_in(facts)
        defined = [definition.variable for definition in definitions]
        require(len({*defined, *self.coordinates}) == len(defined) + len(self.coordinates), "a variable has two values")
        require(len(self.radii) == len(self.equations), "as many variables must move as there are equations")
        for v in proposition.goal.integers:
            require(
                v not in self.radii and is_whole(self.coordinates.get(v)), "an integer has a value that is not whole"
            )
        with flint.ctx.workprec(PRECISION):
            middle = {v: ball(self.coordinates[v]) for v in self.radii}
            box = {v: middle[v] + ball(radius) * arb(0, 1) for v, radius in self.radii.items()}
            values = with_names({**self.coordinates, **box}, definitions)
            if box:
                at_middle = with_names({**self.coordinates, **middle}, definitions)
                require(self._has_zero(definitions, at_middle, values), "the equations have no proved solution there")
            require(
                all(self._holds(fact, values) for fact in facts), "the point is not in the set, or no counterexample"
            )
        return Reduced(is_exact=not box)

    def _holds(self, fact: Formula, values: Mapping[int, Value]) -> bool:
        if isinstance(fact, And | Or):
            return (all if isinstance(fact, And) else any)(self._holds(part, values) for part in fact.parts)
        if is_true(fact, values):
            return True
        if not (
            isinstance(fact, Relation) and fact.operator in ("=", ">=") and fact.polynomial.variables <= values.keys()
        ):
            return False
        fixed = {v: Polynomial.constant(value) for v, value in values.items() if not isinstance(value, arb)}
        rest = fact.polynomial.substituted(fixed)
        return any(rest.quotient(equation.substituted(fixed)) is not None for equation in self.equations)

    def _has_zero(self, definitions: list[Definition], middle: dict[int, Value], box: dict[int, Value]) -> bool:
        """The box has a zero of h if, for some matrix Y, m - Y h(m) + (I - Y J(box)) (box - m) lies in its interior."""
        moving = list(self.radii)
        if not all(equation.variables <= box.keys() & middle.keys() for equation in self.equations):
            return False
        slopes = slopes_of_names(moving, definitions, box)
        rows = [gradient(equation, slopes, box) for equation in self.equations]
        jacobian = arb_mat([[row.get(v, arb(0)) for v in moving] for row in rows])
        try:
            inverse = jacobian.mid().inv().mid()
        except ZeroDivisionError:
            return False
        residuals = arb_mat([[ball(value_of(equation, middle))] for equation in self.equations])
        offsets = arb_mat([[box[v] - middle[v]] for v in moving])
        identity = arb_mat([[int(i == j) for j in moving] for i in moving])
        steps = (identity - inverse * jacobian) * offsets - inverse * residuals
        return all(box[v].contains_interior(middle[v] + steps[k, 0]) for k, v in enumerate(moving))


def with_names(values: dict[int, Value], definitions: list[Definition]) -> dict[int, Value]:
    for definition in definitions:
        try:
            if (value := function_value(definition, values)) is not None:
                values[definition.variable] = value
        except InvalidRequest:
            # The number is too large or too long to be formed, so the name has no value.
            continue
    return values


def gradient(polynomial: Polynomial, slopes: Slopes, values: Mapping[int, Value]) -> dict[int, arb]:
    total: dict[int, arb] = {}
    for inner, derivative in polynomial.gradient().items():
        outer = ball(value_of(derivative, values)) if inner in slopes else None
        for v, slope in slopes.get(inner, {}).items():
            total[v] = total.get(v, arb(0)) + outer * slope
    return total


def slopes_of_names(moving: list[int], definitions: list[Definition], values: Mapping[int, Value]) -> Slopes:
    """By the chain rule. A name whose value is exact does not move."""
    slopes: Slopes = {v: {v: arb(1)} for v in moving}
    for definition in definitions:
        if not isinstance(t := values.get(definition.variable), arb):
            continue
        if definition.function in ("value", "abs", "min", "max", "piecewise"):
            slopes[definition.variable] = gradient(selected(definition, values) or Polynomial(), slopes, values)
            continue
        p = ball(value_of(definition.arguments[0], values))
        outer = {
            "inverse": -t * t,
            "exp": t,
            "log": 1 / p,
            "sin": p.cos(),
            "cos": -p.sin(),
            "tanh": 1 - t * t,
            "atan": 1 / (1 + p * p),
        }.get(definition.function, t / ((definition.degree or 3) * p))
        inner = gradient(definition.arguments[0], slopes, values)
        slopes[definition.variable] = {v: outer * slope for v, slope in inner.items()}
    return slopes
