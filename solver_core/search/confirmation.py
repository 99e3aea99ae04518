"""Puts a point before the kernel as a counterexample. Where it misses the equations, a true solution must be near."""

from collections.abc import Mapping
from contextlib import suppress

import flint
import numpy as np
import scipy.linalg
from flint import fmpq

from solver_core.arrays import Array, largest
from solver_core.errors import InvalidRequest
from solver_core.kernel.evidence import Rejected
from solver_core.kernel.rules.point import Point, gradient, slopes_of_names, with_names
from solver_core.kernel.theorem import Theorem, by
from solver_core.logic.formulas import And, Relation, atoms, definitions_in, inputs_of
from solver_core.logic.goal import Fails, Goal
from solver_core.logic.values import PRECISION, possible_signs, value_of
from solver_core.polynomial.exact import ZERO, Polynomial, Rational, binary, decimal, to_float
from solver_core.polynomial.irrational import ball, rational_near
from solver_core.search.formulas import Formulas

# How far, relative to its size, a printed point may lie from the true one.
NEARBY = 1e-7
# The box around the point is this many Newton steps wide, and no narrower than that share of the point's size.
BOX_IN_STEPS, NARROWEST_BOX = 4, 1e-30
# A row of the Jacobian depends on the others if less than this share of it is left by them.
RANK_TOLERANCE = 1e-8
# The interval Newton test is dense in the number of equations.
MOST_EQUATIONS = 400


def as_printed(x: Array) -> dict[int, Rational]:
    return dict(enumerate(map(decimal, x.tolist())))


def refutation(goal: Goal, point: Mapping[int, Rational], in_floats: bool = False) -> Theorem | None:
    """The theorem that the goal fails at the point, or next to it. Its integers are rounded first.

    With `in_floats`, the point is first rounded to what JSON can hold.
    """
    defined = {definition.variable for definition in definitions_in(goal.facts)}
    coordinates = {v: point.get(v, ZERO) for v in range(len(goal.names)) if v not in defined}
    coordinates |= {v: fmpq((rational_near(coordinates[v]) + fmpq(1, 2)).floor()) for v in goal.integers}
    if in_floats:
        if not np.isfinite(floats := list(map(to_float, coordinates.values()))).all():
            return None
        coordinates = dict(zip(coordinates, map(decimal, floats), strict=True))
    with suppress(Rejected, InvalidRequest):
        return by(Point(coordinates), Fails(goal))
    if not any(isinstance(atom, Relation) and atom.operator == "=" for atom in atoms(And(goal.known.formulas))):
        return None
    with suppress(Rejected, InvalidRequest, np.linalg.LinAlgError), flint.ctx.workprec(PRECISION):
        return by(_moving(goal, coordinates), Fails(goal))
    return None


def point_of(theorem: Theorem) -> dict[int, Rational]:
    assert isinstance(theorem.step.rule, Point)
    return dict(theorem.step.rule.coordinates)


def value_at(polynomial: Polynomial, goal: Goal, point: Mapping[int, Rational]) -> float:
    """At a point where the goal's functions are defined."""
    values = with_names(dict(point), definitions_in(goal.facts))
    return float(np.nan_to_num(to_float(polynomial.at(values)))) if polynomial.variables <= values.keys() else 0.0


def distance_of(theorem: Theorem) -> float:
    """How far the true counterexample may be from the point."""
    assert isinstance(theorem.step.rule, Point)
    return to_float(max(theorem.step.rule.radii.values(), default=0))


def _moving(goal: Goal, coordinates: dict[int, Rational]) -> Point:
    """Which variables should move to meet which equations, and how far. Those on a boundary stay where they are."""
    formulas = Formulas(goal.known.formulas, len(goal.names))
    exact, floats = with_names(dict(coordinates), formulas.definitions), np.full(formulas.count, np.nan)
    floats[list(exact)] = list(map(to_float, exact.values()))
    relations = formulas.relations_at(And(goal.known.formulas), floats)
    if not all(relation.polynomial.variables <= exact.keys() for relation in relations):
        raise Rejected("a function is not defined at the point")
    equations = sorted((r.polynomial for r in relations if r.operator == "="), key=lambda h: h.degree)
    edges = [r.polynomial for r in relations if r.operator == ">="]
    edges += [
        d.arguments[0] for d in formulas.definitions if d.function in ("root", "cbrt", "abs") and d.variable in exact
    ]
    pinned = frozenset().union(*(g.variables for g in edges if 0 in possible_signs(value_of(g, exact))))
    for definition in reversed(formulas.definitions):
        pinned |= inputs_of(definition) if definition.variable in pinned else frozenset()
    movable = [v for v in coordinates if v not in pinned | goal.integers]
    if not movable or not 0 < len(equations) <= MOST_EQUATIONS:
        raise Rejected("nothing can move")
    jacobian = _jacobian(equations, movable, coordinates, formulas)
    residuals, sizes = np.array([to_float(value_of(h, exact)) for h in equations]), np.abs(jacobian).max(axis=1)
    if not (np.isfinite(jacobian).all() and np.isfinite(residuals).all() and sizes.any()):
        raise Rejected("the equations are singular at the point")
    jacobian, residuals = jacobian / np.where(sizes > 0, sizes, 1)[:, None], residuals / np.where(sizes > 0, sizes, 1)
    rows = _independent_rows(jacobian)
    columns = scipy.linalg.qr(jacobian[rows], mode="r", pivoting=True)[1][: len(rows)]
    size = 1 + max(abs(floats[movable[k]]) for k in columns)
    radius = BOX_IN_STEPS * largest(np.linalg.solve(jacobian[np.ix_(rows, columns)], residuals[rows]))
    if not radius <= NEARBY * size:
        raise Rejected("the equations are not nearly met")
    radii = {movable[k]: binary(radius + NARROWEST_BOX * size) for k in columns}
    return Point(coordinates, radii, tuple(equations[k] for k in rows))


def _jacobian(
    equations: list[Polynomial], movable: list[int], coordinates: dict[int, Rational], formulas: Formulas
) -> Array:
    values = with_names(coordinates | {v: ball(coordinates[v]) for v in movable}, formulas.definitions)
    if not all(h.variables <= values.keys() for h in equations):
        raise Rejected("a function is not smooth at the point")
    slopes = slopes_of_names(movable, formulas.definitions, values)
    rows = (gradient(h, slopes, values) for h in equations)
    return np.array([[float(row.get(v, 0)) for v in movable] for row in rows])


def _independent_rows(jacobian: Array) -> list[int]:
    """The earliest ones, since a later equation may be a multiple of one."""
    rows, basis = list[int](), np.zeros((0, jacobian.shape[1]))
    for k, row in enumerate(jacobian):
        rest = row - (basis @ row) @ basis
        if (norm := np.linalg.norm(rest)) > RANK_TOLERANCE:
            rows, basis = [*rows, k], np.vstack([basis, rest / norm])
    return rows
