"""What each engine is expected to cost, in seconds on one core of a current processor. Mostly the ratios matter."""

from dataclasses import dataclass

import numpy as np

from solver_core.conic.cones.psd import Semidefinite
from solver_core.conic.problem import ConicProblem
from solver_core.engines.admm.affine import DENSE_COST
from solver_core.engines.interior_point.schur import is_sparse, rows_per_cone

INTERIOR_POINT_ITERATIONS = 15
# Typical of a sparse primal that the low-rank engine solves at all.
LOW_RANK_ITERATIONS = 600


@dataclass
class Cost:
    admm_iteration: float
    interior_point: float
    interior_point_bytes: float


def estimate_cost(problem: ConicProblem) -> Cost:
    (rows, columns), cones = problem.a.shape, problem.cones
    orders = np.array(cones.psd, float)
    cubes, squares = float((orders**3).sum()), float((orders**2).sum())
    admm_iteration = (
        1e-4 + 2e-8 * columns + 3e-9 * problem.a.nnz + 1.5e-10 * cubes + 1e-7 * min(squares, 1600 * len(orders))
    )
    shared = int(np.count_nonzero(np.bincount(problem.a.indices) > 1))
    admm_iteration += 2e-9 * min(min(rows, shared) ** 2, DENSE_COST * problem.a.nnz)
    pattern = float(rows) ** 2
    if rows > 500 and (len(orders) > 8 or not cones.psd):
        pattern = sum(float((rows_per_cone(b, problem.a[:, b.columns]) ** 2.0).sum()) for b in cones.batches)
    if is_sparse(rows, pattern):
        widest = max((b.order for b in cones.batches if isinstance(b, Semidefinite)), default=1)
        system, memory = 5e-8 * pattern * (1 + (widest / 15) ** 2), 150 * pattern
    else:
        size = float(rows + cones.free)
        system, memory = 8e-12 * size**3 + 2e-8 * size**2 + 1e-10 * rows * squares, 32 * size**2
    iteration = 6e-4 + 3e-4 * len(cones.batches) + system + 1.2e-9 * cubes + 3e-7 * squares
    return Cost(admm_iteration, INTERIOR_POINT_ITERATIONS * iteration, memory + 400 * columns)


def sparse_primal_iteration(problem: ConicProblem) -> float:
    """One iteration of the low-rank engine, where the large blocks are sparse."""
    return 1e-4 + 2.5e-7 * sum(problem.cones.psd) + 4e-8 * (problem.a.nnz + np.count_nonzero(problem.is_used))
