"""That an equilibrium is unstable, by its Jacobian."""

import numpy as np

from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Unstable
from solver_core.logic.values import is_true
from solver_core.polynomial.exact import Rational, to_float
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.about_rest import AtRest
from solver_core.statement.dynamics.lyapunov import DynamicalSystem
from solver_core.statement.dynamics.slopes import NotSmooth, Slopes

# The exact characteristic polynomial is too slow beyond this.
MOST_STATES_FOR_SPECTRUM = 150


def jacobian(model: AtRest, held: dict[int, Rational]) -> list[list[Rational]] | None:
    """With these values of the parameters and the inputs. None unless the state is at rest, inside one smooth mode."""
    flow, point = model.flow, model.equilibrium
    slopes = Slopes(dict(enumerate(point)) | held, flow.definitions, flow.states)
    values = slopes.values
    near = [mode for mode in flow.modes if not any(is_true(Relation(-g, ">"), values) for g in mode.guard.inequalities)]
    near = [mode for mode in near if not any(is_true(Relation(h, "!="), values) for h in mode.guard.equations)]
    if len(near) != 1 or not near[0].variables <= values.keys() or not (below := near[0].denominator.at(values)):
        return None
    numerators, denominator, _ = near[0]
    rows = [p - denominator.scaled(x) if flow.is_discrete else p for p, x in zip(numerators, point, strict=True)]
    if any(row.at(values) for row in rows):
        return None
    try:
        return [[slope / below for slope in slopes.of(row)] for row in rows]
    except NotSmooth:
        return None


def linearisation(model: AtRest, parameters: dict[int, Rational]) -> Unstable | None:
    """The proposition about the Jacobian along the set's equations, for these values of the parameters."""
    rows = jacobian(model, parameters) if len(model.flow.states) <= MOST_STATES_FOR_SPECTRUM else None
    if rows is None or model.flow.inputs:
        return None
    flow, slopes = model.flow, Slopes(dict(enumerate(model.equilibrium)), model.flow.definitions, model.flow.states)
    try:
        normals = [slopes.of(h) for piece in model.pieces for h in piece.equations]
    except NotSmooth:
        return None
    matrix = _on_tangent_space(rows, normals) if normals else rows
    return Unstable(tuple(map(tuple, matrix)), flow.is_discrete) if matrix else None


def instability(model: AtRest, parameters: dict[int, Rational], invariance: list[Rational]) -> Assertion:
    """On a set with equations, trajectories must be shown to stay in it. `invariance` has the multipliers for that."""
    ranges = model.flow.parameters
    if parameters.keys() != ranges.keys() or not all(low <= parameters[v] <= high for v, (low, high) in ranges.items()):
        raise ValueError("each parameter needs a value within its range")
    if not model.is_free_to_move:
        raise ValueError("on the set's boundary, an unstable direction may lead out of the set")
    if (unstable := linearisation(model, parameters)) is None:
        raise ValueError("the Jacobian cannot be formed")
    if model.is_interior:
        return Assertion("refuted", [unstable], model.variables)
    if not isinstance(model, DynamicalSystem) or model.invariance_degree is None:
        raise ValueError("nothing shows that trajectories keep the set's equations")
    staying = model.invariance().feasibility(invariance)
    return Assertion("refuted", [*staying.propositions, unstable], model.variables).with_helpers(
        staying.values | model.choices()
    )


def _on_tangent_space(rows: list[list[Rational]], normals: list[list[Rational]]) -> list[list[Rational]] | None:
    """The matrix on the null space of the normals, which it must map into itself. None if they are dependent."""
    matrix, rest = np.array(rows, object), [np.array(normal, object) for normal in normals]
    while rest:
        normal = rest.pop()
        pivot = next((k for k, entry in enumerate(normal) if to_float(entry)), None)
        if pivot is None:
            return None
        # On that space, the pivot's coordinate is this combination of the others.
        others = np.delete(np.arange(len(normal)), pivot)
        solved = normal[others] * (-1 / normal[pivot])
        matrix = matrix[np.ix_(others, others)] + np.outer(matrix[others, pivot], solved)
        rest = [other[others] + solved * other[pivot] for other in rest]
    return list(matrix.tolist())
