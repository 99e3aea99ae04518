"""The text of a statement as functions of NumPy arrays, with one array for each variable."""

import itertools
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from solver_core.arrays import Array
from solver_core.limits import Limits
from solver_core.logic.formulas import And, Formula, Relation, all_of, conjuncts
from solver_core.reading.applications import Applications
from solver_core.search.formulas import Formulas
from solver_core.statement.reader import Reader

Function = Callable[[Sequence[Any]], Array]
# Points are evaluated so many at a time, which bounds the memory.
BLOCK = 2000


class Numerically:
    def __init__(self, variables: list[str]) -> None:
        self.reader = Reader(Limits(), is_typed=False)
        self.reader.declare(variables)
        scope = self.reader.scope
        self.functions = scope.applications = Applications(itertools.count(len(variables)), scope.budget, scope.warn)

    def of(self, text: str) -> Function:
        reader = self.reader
        return self._function(
            reader.formula(text, "") if reader.is_relation(text) else Relation(reader.polynomial(text, ""))
        )

    def of_set(self, texts: Sequence[str]) -> tuple[Function | None, list[Function]]:
        facts = conjuncts(all_of(self.reader.facts(list(texts), "")))
        equations = [fact for fact in facts if isinstance(fact, Relation) and fact.operator == "="]
        others = tuple(fact for fact in facts if fact not in equations)
        return self._function(And(others)) if others else None, [
            self._function(Relation(h.polynomial)) for h in equations
        ]

    def _function(self, formula: Formula) -> Function:
        count = len(self.reader.names) + len(self.functions.definitions)
        formulas = Formulas([formula, *self.functions.definitions.values()], count)

        def level(part: Any, values: Array, points: Array) -> Array:
            if not isinstance(part, Relation):
                levels = [level(inner, values, points) for inner in part.parts] or [np.ones(points.shape[1])]
                return np.asarray(reduce(np.minimum if isinstance(part, And) else np.fmax, levels))
            value = values[formulas.rows[part.polynomial]]
            value = {"=": -np.abs(value), "!=": np.abs(value)}.get(part.operator, value)
            return np.where(np.isnan(points[list(part.polynomial.variables)]).any(axis=0), np.nan, value)

        def evaluate(coordinates: Sequence[Any]) -> Array:
            arrays = np.broadcast_arrays(*coordinates)
            points = np.zeros((count, arrays[0].size))
            points[: len(arrays)] = [array.ravel() for array in arrays]
            blocks = [
                formulas.completed(block) for block in np.array_split(points, points.shape[1] // BLOCK + 1, axis=1)
            ]
            levels = [level(formula, formulas.relations(np.nan_to_num(block)), block) for block in blocks]
            return np.concatenate(levels).reshape(arrays[0].shape)

        return evaluate
