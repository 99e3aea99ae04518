"""ADMM ends on the boundary of the cone, where no rounding error fits. Padding keeps x a little way inside.

With K shifted inwards by ε, the affine projection of x lies in K itself once the residual is below ε.
"""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.problem import ConicProblem, Point
from solver_core.engines.admm.splitting import Splitting
from solver_core.engines.protocol import Outcome

# In tolerances: the share of the objective that padding gives up, and the gap up to which its result is accepted.
OBJECTIVE_COST, WIDEST_GAP = 2.0, 5.0
# Where the objective hardly feels it, ε is still at most this many tolerances of a typical diagonal entry.
MOST_PADDING = 10.0
# The share of the padding that must be left, as room for the kernel's error bounds.
ROOM = 0.1


def padding_for(problem: ConicProblem, columns: Array, x: Array, point: Point, tolerance: float) -> Array:
    """ε times the cone's identity, scaled by `columns` like x. The objective worsens by ε tr z."""
    identity = problem.cones.identity()
    typical = float(identity @ x) / max(1.0, identity.sum())
    allowance = OBJECTIVE_COST * tolerance * problem.objective_size(float(problem.b @ point.y))
    pressure = float(identity @ (point.z * columns))
    return identity * min(MOST_PADDING * tolerance * typical, allowance / pressure if pressure > 0 else np.inf)


def interior_outcome(
    splitting: Splitting, x: Array, padding: Array, dual: Point, tolerance: float, widest_gap: float = 0.0
) -> Outcome | None:
    """The affine projection of x with this dual solution, if it lies inside K and is nearly optimal."""
    problem, affine = splitting.problem, splitting.onto_affine(x)
    if not problem.cones.contains(affine - ROOM * padding):
        return None
    point = replace(dual, x=affine * splitting.scaling.columns)
    measures = problem.measure(point)
    if max(measures.primal, measures.dual) > tolerance or measures.gap > max(widest_gap, WIDEST_GAP * tolerance):
        return None
    return Outcome("optimal", "converged", point, measures, is_interior=True)
