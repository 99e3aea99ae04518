"""Other provers of inequalities, given the goal as Squarely has read it. Their answers are taken on trust."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from math import prod
from typing import Any

from solver_core.limits import Limits
from solver_core.logic.definitions import TRANSCENDENTAL, relations
from solver_core.logic.formulas import And, Definition, Formula, Relation, all_of, definitions_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import Polynomial
from solver_core.presentation.notation import Notation
from solver_core.schema.request import Nonnegative
from solver_core.statement.on_set import read_on_set

Answer = tuple[str, list[str]]


def _goal(problem: dict[str, Any]) -> Goal:
    return read_on_set(Nonnegative.model_validate(problem), Limits()).goal


def with_z3(problem: dict[str, Any], seconds: float) -> Answer:
    """Each root and quotient is a variable with its defining relations."""
    z3, goal = import_module("z3"), _goal(problem)
    if any(definition.function in TRANSCENDENTAL for definition in definitions_in(goal.facts)):
        return "missed", []
    variables, solver = [z3.Real(f"x{v}") for v in range(len(goal.names))], z3.SolverFor("QF_NRA")

    def number(value: Any) -> Any:
        if not hasattr(value, "terms"):
            return z3.RealVal(str(value))
        if any(atoms for _, atoms in value.terms):
            raise ValueError("z3 is given only fractions and their square roots")
        return sum(number(c) * z3.simplify(z3.Sqrt(z3.RealVal(n))) for (n, _), c in value.terms.items())

    def formula(own: Formula) -> Any:
        if isinstance(own, Definition):
            return formula(all_of(relations(own, goal.facts)))
        if not isinstance(own, Relation):
            return (z3.And if isinstance(own, And) else z3.Or)(list(map(formula, own.parts)))
        terms = (prod((variables[v] for v in m), start=number(c)) for m, c in own.polynomial.terms.items())
        p = sum(terms, z3.RealVal(0))
        return {">=": p >= 0, ">": p > 0, "=": p == 0, "!=": p != 0}[own.operator]

    solver.set("timeout", int(1000 * seconds))
    solver.add(*map(formula, goal.known.formulas))
    return {"unsat": "proved", "sat": "refuted"}.get(str(solver.check()), "missed"), []


def with_triples(problem: dict[str, Any], seconds: float) -> Answer:
    """It takes one inequality on inequalities and equations, and is credited with a strict claim for its closure."""
    sympy, triples, goal = import_module("sympy"), import_module("triples"), _goal(problem)
    if not isinstance(goal.claim, Relation) or goal.claim.operator not in (">=", ">"):
        return "missed", []
    values, notation = dict[str, Any](), Notation(goal.names)
    functions = {"inverse": lambda p: 1 / p, "abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max}

    def expression(polynomial: Polynomial) -> Any:
        return notation.as_sympy(polynomial, values)

    for d in definitions_in(goal.facts):
        inner = list(map(expression, d.arguments))
        values[goal.names[d.variable]] = sympy.root(*inner, d.degree) if d.degree else functions[d.function](*inner)
    sets = (list(map(expression, part)) for part in (goal.region.inequalities, goal.region.equations))
    solution = triples.sum_of_squares(expression(goal.claim.polynomial), *sets, time_limit=seconds)
    return "missed" if solution is None else "proved", []


def installed() -> dict[str, Callable[..., Answer]]:
    return {name: prover for name, prover in (("triples", with_triples), ("z3", with_z3)) if find_spec(name)}
