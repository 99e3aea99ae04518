"""The side of small rank held as a factor, in an augmented Lagrangian method with ADMM's affine projection.

An iteration needs no eigenvalues. That suits the moment side of an SOS program, and sparse SDPs with few rows.
"""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.problem import ConicProblem, Point
from solver_core.engines import admm
from solver_core.engines.low_rank.lagrangian import primal_parts
from solver_core.engines.low_rank.rounds import Rounds
from solver_core.engines.low_rank.sides import DualSide, PrimalSide
from solver_core.engines.low_rank.sparse_block import SparseBlock
from solver_core.engines.protocol import Monitor, Outcome, Settings

# ADMM iterations that show which side is small, and give it a rank and a scale.
WARM_UP = 20
# With at most this many rows for each index of the sparse blocks, x is taken to be the small side.
FEW_ROWS = 4
# With more rows than this share of the columns, no x of low rank meets them all.
THIN = 0.125
LARGE_BLOCK = 100


def solve(problem: ConicProblem, settings: Settings, monitor: Monitor) -> Outcome:
    start = settings.start
    if has_sparse_primal(problem):
        return Rounds(PrimalSide(problem, settings, start), monitor).run()
    if start is None:
        warmed = admm.solve(problem, replace(settings, patience=WARM_UP, advisor=None, rival=None), monitor)
        if warmed.stop_reason != "stalled":
            return warmed
        start = warmed.point
    x_rank, z_rank = effective_ranks(problem, start)
    rows, columns = problem.a.shape
    side = PrimalSide if x_rank < z_rank and rows < THIN * columns else DualSide
    return Rounds(side(problem, settings, start), monitor).run()


def has_large_blocks(problem: ConicProblem) -> bool:
    """Whether most of ADMM's time goes into eigenvalues that a factor would spare."""
    in_large = sum(order**2 / 2 for order in problem.cones.psd if order >= LARGE_BLOCK)
    return problem.is_linear_and_symmetric and 2 * in_large > len(problem.c)


def has_thin_dual(problem: ConicProblem, point: Point) -> bool:
    rows, columns = problem.a.shape
    return rows >= THIN * columns and effective_ranks(problem, point)[1] <= THIN * sum(problem.cones.psd)


def has_few_rows(problem: ConicProblem) -> bool:
    is_suited = problem.is_linear_and_symmetric and problem.has_objective
    return is_suited and 0 < problem.a.shape[0] <= FEW_ROWS * sum(problem.cones.psd)


def has_sparse_primal(problem: ConicProblem) -> bool:
    """Whether most of the cone is large blocks with sparse data, and the rows are few."""
    rows, orders = problem.a.shape[0], np.array(problem.cones.psd, float)
    if not has_few_rows(problem):
        return False
    sparse = np.array([part.packing.order for part in primal_parts(problem) if isinstance(part, SparseBlock)], float)
    return bool(rows <= FEW_ROWS * sparse.sum() and 2 * (sparse**2).sum() > (orders**2).sum())


def can_keep_orthogonal(problem: ConicProblem, vector: Array) -> bool:
    """Whether x would be factored, and the vector is 0 outside the sparse blocks."""
    if not has_sparse_primal(problem):
        return False
    inside = sum(np.count_nonzero(vector[p.span]) for p in primal_parts(problem) if isinstance(p, SparseBlock))
    return bool(inside == np.count_nonzero(vector))


def effective_ranks(problem: ConicProblem, point: Point) -> tuple[float, float]:
    """For x and z: trace² over the squared norm, which is the rank if the eigenvalues are equal."""
    identity, free = problem.cones.identity(), problem.cones.free
    x, z = (float(identity @ v) ** 2 / (float(v[free:] @ v[free:]) or np.inf) for v in (point.x, point.z))
    return x, z
