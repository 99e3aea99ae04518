"""Formulas and their names in floating point, at many points at once. Points have one row for each variable."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from solver_core.arrays import Array
from solver_core.logic.formulas import And, Definition, Formula, Relation, atoms, definitions_in
from solver_core.polynomial.exact import Polynomial
from solver_core.polynomial.table import Terms
from solver_core.search.evaluator import Evaluator

_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "value": np.positive,
    "inverse": np.reciprocal,
    "cbrt": np.cbrt,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "atan": np.arctan,
}
# Keeps a relation whose terms all vanish from being 0/0.
SMALLEST_TERMS = 1e-300


def evaluator_of(polynomials: Sequence[Polynomial], count: int) -> Evaluator:
    return Evaluator.of(Terms.of(*polynomials), [len(p) for p in polynomials], count)


class Formulas:
    """`free` are the variables that no definition gives."""

    def __init__(self, formulas: Sequence[Formula], count: int) -> None:
        self.formulas, self.count, self.definitions = formulas, count, definitions_in(formulas)
        self.free = sorted(set(range(count)) - {definition.variable for definition in self.definitions})
        conditions = [condition for definition in self.definitions for condition in definition.conditions]
        relations = (
            atom for formula in (*formulas, *conditions) for atom in atoms(formula) if isinstance(atom, Relation)
        )
        self.rows = {p: k for k, p in enumerate(dict.fromkeys(relation.polynomial for relation in relations))}
        self.relations = evaluator_of(list(self.rows), count)
        self._arguments = [evaluator_of(definition.arguments, count) for definition in self.definitions]

    def completed(self, points: Array, slack: float = 0.0) -> Array:
        """With each name's value, which is NaN where it has none. A root takes a hair below 0 for 0."""
        points = points.copy()
        for definition, evaluate in zip(self.definitions, self._arguments, strict=True):
            points[definition.variable] = self._value(definition, evaluate, points, slack)
        return points

    def _value(self, definition: Definition, evaluate: Evaluator, points: Array, slack: float) -> Array:
        function, inputs = definition.function, np.nan_to_num(points, nan=0.0, posinf=np.nan, neginf=np.nan)
        arguments = evaluate(inputs)
        for row, argument in zip(arguments, definition.arguments, strict=True):
            row[np.isnan(points[list(argument.variables)]).any(axis=0)] = np.nan
        if function == "piecewise":
            margins = self.margins(points)
            return np.select(
                [self.margin(c, margins, points) >= 0 for c in definition.conditions], list(arguments), np.nan
            )
        if function in ("min", "max"):
            return np.asarray(getattr(arguments, function)(axis=0))
        if function != "root":
            values = _FUNCTIONS[function](arguments[0])
            return np.where(np.isfinite(values), values, np.nan)
        is_zero = slack and (arguments[0] < 0) & (arguments[0] >= -slack * (1 + evaluate.magnitudes(inputs)[0]))
        return np.asarray(np.where(is_zero, 0, arguments[0]) ** (1 / definition.degree))

    def margins(self, points: Array, floor: float | Array = SMALLEST_TERMS) -> Array:
        """Each relation's polynomial, as a share of its terms' sizes plus the floor."""
        known = np.where(np.isnan(points), 0, points)
        return np.asarray(self.relations(known) / (self.relations.magnitudes(known) + floor))

    def margin(self, formula: Formula, margins: Array, points: Array) -> Array:
        """Negative where the formula fails, and the more so the further it is from holding."""
        if isinstance(formula, Definition):
            return np.where(np.isnan(points[formula.variable]), -1.0, 1.0)
        if isinstance(formula, Relation):
            value = margins[self.rows[formula.polynomial]]
            if formula.operator in ("=", "!="):
                value = np.abs(value) * (-1 if formula.operator == "=" else 1)
            return value - SMALLEST_TERMS * (formula.operator in (">", "!="))
        combine, empty = (np.minimum, 1.0) if isinstance(formula, And) else (np.maximum, -1.0)
        parts = (self.margin(part, margins, points) for part in formula.parts)
        return np.asarray(reduce(combine, parts, np.full(points.shape[1:], empty)))

    def least_margin(self, points: Array, floor: float | Array = SMALLEST_TERMS) -> Array:
        """Over all the formulas, at points that have been completed."""
        return self.margin(And(tuple(self.formulas)), self.margins(points, floor), points)

    def relations_at(self, formula: Formula, point: Array) -> list[Relation]:
        """Those that make the formula true at one point, or come nearest to it."""
        if isinstance(formula, Relation | Definition):
            return [formula] if isinstance(formula, Relation) else []
        parts: Sequence[Formula] = formula.parts
        if parts and not isinstance(formula, And):
            margins = self.margins(point[:, None])
            parts = [
                max(parts, key=lambda part: float(np.nan_to_num(self.margin(part, margins, point[:, None])[0], nan=-1)))
            ]
        return [relation for part in parts for relation in self.relations_at(part, point)]
