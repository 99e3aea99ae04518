"""That an equilibrium is unstable, by its Jacobian."""

import numpy as np

from solver_core.logic.goal import Unstable
from solver_core.polynomial.exact import Rational, to_float
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.about_rest import AtRest
from solver_core.statement.dynamics.lyapunov import DynamicalSystem

# The exact characteristic polynomial is too slow beyond this.
MOST_STATES_FOR_SPECTRUM = 150


def linearisation(model: AtRest, parameters: dict[int, Rational]) -> Unstable | None:
    """The proposition about the Jacobian along the set's equations, for these values of the parameters."""
    flow = model.flow.at(parameters) if parameters else model.flow
    if not flow.denominator.at(model.centre) or len(flow.states) > MOST_STATES_FOR_SPECTRUM:
        return None
    normals = [flow.slopes(h.shifted(model.scaling.centre)) for h in model.region.equations]
    rows = flow.jacobian(model.equilibrium)
    matrix = _on_tangent_space(rows, normals) if normals else rows
    return Unstable(tuple(map(tuple, matrix)), flow.is_discrete) if matrix else None


def instability(model: AtRest, parameters: dict[int, Rational], invariance: list[Rational]) -> Assertion:
    """On a set with equations, trajectories must be shown to stay in it. `invariance` has the multipliers for that."""
    ranges = model.flow.parameters
    if parameters.keys() != ranges.keys() or not all(low <= parameters[v] <= high for v, (low, high) in ranges.items()):
        raise ValueError("each parameter needs a value within its range")
    if not all(g.at(model.centre) > 0 for g in model.region.inequalities):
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
