"""A result's `values`, as SymPy expressions and as functions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from solver_core.polynomial.exact import Polynomial, decimal
from solver_core.presentation.notation import Notation
from solver_core.schema.result import ResultRecord


def _value(result: ResultRecord, name: str | None) -> tuple[Polynomial, Notation]:
    names = list(result.values)
    if not names:
        raise KeyError(f"this result has no values; its status is {result.status}")
    if name is None and len(names) == 1:
        name = names[0]
    if (name := str(name)) not in names:
        raise KeyError(f"name one of the values {', '.join(names)}")
    value, variables = result.values[name], (result.statement or {}).get("variables", [])
    notation = Notation(variables, [value] if isinstance(value, str) else [])
    return notation.polynomial(value) if isinstance(value, str) else Polynomial.constant(decimal(value)), notation


def as_expression(result: ResultRecord, name: str | None, symbols: Mapping[str, Any]) -> Any:
    """With the very numbers that were proved, as fractions. SymPy's `n` makes them floats."""
    polynomial, notation = _value(result, name)
    return notation.as_sympy(polynomial, symbols)


def as_function(result: ResultRecord, name: str | None) -> Callable[..., Any]:
    polynomial, notation = _value(result, name)
    evaluate, variables = notation.function(polynomial), notation.variables

    def function(*values: Any, **named: Any) -> Any:
        # One argument for several variables is a point, as ODE solvers pass it.
        if len(values) == 1 < len(variables) and not named and np.ndim(values[0]):
            values = tuple(values[0])
        if len(values) > len(variables) or set(named) != set(variables[len(values) :]):
            raise TypeError(f"give one value for each of {', '.join(variables)}")
        answer = evaluate([*values, *(named[variable] for variable in variables[len(values) :])])
        return answer if answer.ndim else float(answer)

    return function
