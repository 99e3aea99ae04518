"""What each engine is expected to cost, in seconds on one core of a current processor. Mostly the ratios matter."""

from dataclasses import dataclass

import numpy as np

from solver_core.conic.problem import ConicProblem
from solver_core.conic.recasting.dualised import Dualised
from solver_core.conic.recasting.invariant import Invariant
from solver_core.engines.admm.affine import DENSE_COST
from solver_core.engines.interior_point.augmented import TYPICAL_ITERATIONS
from solver_core.engines.interior_point.plan import newton_plan

# Typical of a sparse primal that the low-rank engine solves at all, and of a small one.
LOW_RANK_ITERATIONS, FEW_LOW_RANK_ITERATIONS = 600, 400


@dataclass
class Cost:
    admm_iteration: float
    interior_point: float
    interior_point_bytes: float


def estimate_cost(problem: ConicProblem) -> Cost:
    if problem.symmetry is not None:
        problem = Invariant.of(problem).problem
    if problem.p is not None and (dualised := Dualised.of(problem)):
        problem = dualised.problem
    (rows, columns), cones = problem.a.shape, problem.cones
    orders = np.array(cones.psd, float)
    cubes, squares = float((orders**3).sum()), float((orders**2).sum())
    admm_iteration = (
        1e-4 + 2e-8 * columns + 3e-9 * problem.a.nnz + 1.5e-10 * cubes + 1e-7 * min(squares, 1600 * len(orders))
    )
    shared = int(np.count_nonzero(np.bincount(problem.a.indices) > 1))
    admm_iteration += 2e-9 * min(min(rows, shared) ** 2, DENSE_COST * problem.a.nnz)
    admm_iteration += 1e-3 * bool(cones.asymmetric_entries) + 3e-7 * cones.asymmetric_entries
    plan, in_blocks = newton_plan(problem), 1.2e-9 * cubes + 3e-7 * squares
    iteration = 6e-4 + 3e-4 * len(cones.batches) + plan.seconds + in_blocks + 2e-7 * (columns - squares / 2)
    return Cost(admm_iteration, TYPICAL_ITERATIONS * iteration, plan.memory + 400 * columns)


def sparse_primal_iteration(problem: ConicProblem) -> float:
    """One iteration of the low-rank engine, where the large blocks are sparse."""
    return 1e-4 + 2.5e-7 * sum(problem.cones.psd) + 4e-8 * (problem.a.nnz + np.count_nonzero(problem.is_used))
