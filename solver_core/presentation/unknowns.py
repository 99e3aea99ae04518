"""A result's `values`, as SymPy expressions and as functions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from solver_core.arrays import Array
from solver_core.polynomial.exact import Polynomial, decimal, to_float
from solver_core.presentation.notation import Notation
from solver_core.schema.result import ResultRecord


def _value(result: ResultRecord, name: str | None) -> tuple[list[list[Polynomial]], bool, Notation]:
    """Its rows, and whether it is a matrix."""
    names = list(result.values)
    if not names:
        raise KeyError(f"this result has no values; its status is {result.status}")
    if name is None and len(names) == 1:
        name = names[0]
    if (name := str(name)) not in names:
        raise KeyError(f"name one of the values {', '.join(names)}")
    value, variables = result.values[name], (result.statement or {}).get("variables", [])
    rows = value if isinstance(value, list) else [[value]]
    notation = Notation(variables, [entry for row in rows for entry in row if isinstance(entry, str)])

    def polynomial(entry: float | str) -> Polynomial:
        return notation.polynomial(entry) if isinstance(entry, str) else Polynomial.constant(decimal(entry))

    return [list(map(polynomial, row)) for row in rows], isinstance(value, list), notation


def as_expression(result: ResultRecord, name: str | None, symbols: Mapping[str, Any]) -> Any:
    """With the very numbers that were proved, as fractions. SymPy's `n` makes them floats."""
    import sympy

    rows, is_matrix, notation = _value(result, name)
    entries = [[notation.as_sympy(entry, symbols) for entry in row] for row in rows]
    return sympy.Matrix(entries) if is_matrix else entries[0][0]


def as_array(result: ResultRecord, name: str | None) -> Array:
    rows, _, _ = _value(result, name)
    if not all(entry.is_constant for row in rows for entry in row):
        raise ValueError("this value depends on the variables; use .function() or .expression()")
    return np.array([[to_float(entry.constant_term) for entry in row] for row in rows])


def as_function(result: ResultRecord, name: str | None) -> Callable[..., Any]:
    """A matrix's two axes come last."""
    rows, is_matrix, notation = _value(result, name)
    entries, variables = [list(map(notation.function, row)) for row in rows], notation.variables

    def function(*values: Any, **named: Any) -> Any:
        # One argument for several variables is a point, as ODE solvers pass it.
        if len(values) == 1 < len(variables) and not named and np.ndim(values[0]):
            values = tuple(values[0])
        if len(values) > len(variables) or set(named) != set(variables[len(values) :]):
            raise TypeError(f"give one value for each of {', '.join(variables)}")
        point = [*values, *(named[variable] for variable in variables[len(values) :])]
        answer = np.moveaxis(np.array([[entry(point) for entry in row] for row in entries]), (0, 1), (-2, -1))
        return answer if is_matrix else answer[..., 0, 0] if answer.ndim > 2 else float(answer[0, 0])

    return function
