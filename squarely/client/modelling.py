"""A polynomial problem that may hold SymPy objects, as the plain document that means the same."""

import sys
from collections.abc import Mapping
from itertools import combinations_with_replacement
from typing import Any

from squarely.client.encoding import flattened, is_symbolic, is_truth_value, plain
from squarely.errors import InvalidRequest

Problem = dict[str, Any]


def stated(problem: Mapping[str, Any]) -> Problem:
    """Whatever is not understood here is left for the service to refuse."""
    given = {key: value for key, value in problem.items() if value is not None}
    if "variables" in given:
        given["variables"] = flattened(given["variables"])
    match given.get("kind"):
        case "nonnegative":
            return _on_set(given, "polynomial")
        case "minimize" | "maximize":
            return _on_set(given, "objective")
        case "lyapunov" | "region_of_attraction" | "barrier" | "average":
            return _system(given)
        case "program":
            return _program(given)
    return dict(problem)


def own_symbols(value: Any) -> dict[str, Any]:
    """The SymPy symbols, and states such as x(t), anywhere in a request, by name. An answer is given in these."""
    if "sympy" not in sys.modules or isinstance(value, str) or getattr(value, "dtype", object) != object:  # noqa: E721
        return {}
    if isinstance(value, Mapping):
        parts = [] if value.get("kind") == "conic" else [*value.values(), *value]
        return {name: symbol for part in parts for name, symbol in own_symbols(part).items()}
    if not is_symbolic(value):
        parts = list(value) if isinstance(value, list | tuple) or hasattr(value, "dtype") else []
        return {name: symbol for part in parts for name, symbol in own_symbols(part).items()}
    from squarely.client.symbolic import named_parts

    return named_parts(flattened(value))


def _checked(item: Any) -> Any:
    if is_truth_value(item):
        raise InvalidRequest(
            f"{bool(item)} stands where a relation or a polynomial should. Python evaluates a == b at once, so write "
            "Eq(a, b). SymPy evaluates a relation that follows from a symbol's assumptions, and those are sent anyway."
        )
    return item


def _relations(value: Any) -> list[Any]:
    items = (part for item in flattened(value) for part in (item.args if type(item).__name__ == "And" else [item]))
    return list(map(_checked, items))


def _scalar(value: Any) -> Any:
    """x' A x is a matrix with one entry."""
    items = flattened(value)
    return _checked(items[0]) if len(items) == 1 else value


def _symbols(*values: Any) -> dict[str, Any]:
    symbolic = [item for item in flattened(values) if is_symbolic(item)]
    if not symbolic:
        return {}
    from squarely.client.symbolic import symbols_in

    return symbols_in(symbolic)


def _assumptions(symbols: Mapping[str, Any], takes_integers: bool = False) -> dict[str, str]:
    if not symbols:
        return {}
    from squarely.client.symbolic import assumed

    return assumed(symbols, takes_integers)


def _on_set(problem: Problem, key: str) -> Problem:
    if key not in problem:
        return problem
    expression, relations = _scalar(problem[key]), _relations(problem.get("subject_to", []))
    symbols = _symbols(expression, relations, problem.get("variables", []))
    # If all is SymPy, the variables are known, and a symbol named xy is no product.
    if "variables" not in problem and symbols and not any(isinstance(item, str) for item in (expression, *relations)):
        problem["variables"] = sorted(symbols)
    if whole := [*flattened(problem.get("integer", [])), *(name for name, s in symbols.items() if s.is_integer)]:
        problem["integer"] = whole
    if "complex" in problem:
        problem["complex"] = flattened(problem["complex"])
    return problem | {key: expression, "subject_to": [*relations, *_assumptions(symbols, bool(whole)).values()]}


def _is_call(value: Any) -> bool:
    return type(type(value)).__name__ == "UndefinedFunction"


def _system(problem: Problem) -> Problem:
    dynamics, states = problem.get("dynamics"), problem.get("variables")
    if dynamics is None or isinstance(dynamics, str):
        return problem
    if isinstance(dynamics, Mapping):
        pairs = list(dynamics.items())
    elif all(type(item).__name__ == "Equality" for item in flattened(dynamics)):
        pairs = [item.args for item in flattened(dynamics)]
    elif states is not None and len(states) == len(flattened(dynamics)):
        pairs = list(zip(states, flattened(dynamics), strict=True))
    else:
        raise InvalidRequest("`dynamics` as a list or a matrix needs `variables`, with one state for each entry")
    for key, _ in pairs:
        if type(key).__name__ == "Derivative" and key.derivative_count != 1:
            raise InvalidRequest(f"{key} is not a first derivative; add a state for each lower one")
    pairs = [(key.expr if type(key).__name__ == "Derivative" else key, _scalar(value)) for key, value in pairs]
    if any(
        is_symbolic(value) and any(type(part).__name__ == "Derivative" for part in _parts(value)) for _, value in pairs
    ):
        pairs = [(key, _differentiated(value)) for key, value in pairs]
    of_time = [*(key for key, _ in pairs), *problem.get("inputs", ())]
    functions = {key.func.__name__: tuple(map(str, key.args)) for key in of_time if _is_call(key)}
    flow = {plain(key, functions): value for key, value in pairs}
    if len(flow) < len(pairs):
        raise InvalidRequest("`dynamics` gives a state twice")
    relations = _relations(problem.get("subject_to", []))
    problem |= {key: _relations(problem[key]) for key in ("initial", "unsafe") if key in problem}
    problem |= {key: _scalar(problem[key]) for key in ("minimize", "maximize") if key in problem}
    symbols = _symbols([key for key, _ in pairs if not _is_call(key)], list(flow.values()), relations)
    assumptions = _assumptions({name: symbol for name, symbol in symbols.items() if name in flow})
    if "equilibrium" in problem and not isinstance(problem["equilibrium"], Mapping):
        problem["equilibrium"] = flattened(problem["equilibrium"])
    if "monomials" in problem:
        problem["monomials"] = flattened(problem["monomials"])
    return dict(plain(problem | {"dynamics": flow, "subject_to": [*relations, *assumptions.values()]}, functions))


def _parts(expression: Any) -> list[Any]:
    return [expression, *(part for argument in expression.args for part in _parts(argument))]


def _differentiated(value: Any) -> Any:
    value = value.doit() if is_symbolic(value) else value
    if is_symbolic(value) and any(type(part).__name__ == "Derivative" for part in _parts(value)):
        raise InvalidRequest(f"{value} holds a derivative; solve for the derivatives first")
    return value


def _program(problem: Problem) -> Problem:
    variables, unknowns = problem.get("variables", []), problem.get("unknowns", {})
    if not isinstance(unknowns, Mapping):
        return problem
    names = tuple(map(plain, variables))
    functions: dict[str, tuple[str, ...]] = {}
    declared: dict[str, Any] = {}
    for key, declaration in unknowns.items():
        if type(key).__name__ == "MatrixSymbol":
            key, declaration = key.name, {"size": list(map(int, key.shape)), **declaration}
        if isinstance(declaration, Mapping) and "size" in declaration:
            functions[f"{key}[]"] = ()
        name = key.func.__name__ if _is_call(key) else getattr(key, "__name__", None) or plain(key)
        functions[name] = tuple(map(plain, key.args)) if _is_call(key) else names
        declared[name] = (
            _in_variables(declaration, functions[name]) if set(functions[name]) != set(names) else declaration
        )
    constraints = [
        dict(item) if isinstance(item, Mapping) else item for item in _relations(problem.get("constraints", []))
    ]
    objectives = {sense: _scalar(problem[sense]) for sense in ("minimize", "maximize") if sense in problem}
    parts = [part for item in constraints for part in (item.values() if isinstance(item, dict) else [item])]
    symbols = _symbols(variables, [key for key in unknowns if not _is_call(key)], parts, list(objectives.values()))
    assumptions = _assumptions(symbols)
    domain = [relation for name, relation in assumptions.items() if name in names]
    constraints = [_within(item, domain) for item in constraints]
    constraints += [relation for name, relation in assumptions.items() if name in declared]
    if isinstance(problem.get("let"), Mapping):
        problem["let"] = {
            getattr(key, "name", key): value.toarray() if hasattr(value, "toarray") else value
            for key, value in problem["let"].items()
        }
        functions |= {f"{key}[]": () for key, value in problem["let"].items() if len(flattened(value)) > 1}
    return dict(plain(problem | objectives | {"unknowns": declared, "constraints": constraints}, functions))


def _within(constraint: Any, domain: list[str]) -> Any:
    """The variables' assumptions are part of every constraint's set."""
    if not isinstance(constraint, dict):
        return {"require": constraint, "subject_to": domain} if domain else constraint
    for key in constraint.keys() & {"require"}:
        constraint[key] = _scalar(constraint[key])
    relations = [*_relations(constraint.get("subject_to", [])), *domain]
    return constraint | ({"subject_to": relations} if relations else {})


def _in_variables(declaration: Any, variables: tuple[str, ...]) -> Any:
    """An unknown of only some variables has only their monomials."""
    degree = declaration.get("degree") if isinstance(declaration, Mapping) else None
    if degree is None:
        return declaration
    low, high = (0, degree) if isinstance(degree, int) else degree
    products = (factors for k in range(low, high + 1) for factors in combinations_with_replacement(variables, k))
    return {"type": declaration.get("type"), "monomials": ["*".join(factors) or "1" for factors in products]}
