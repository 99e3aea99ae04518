"""Chooses the form of the Newton system: a dense Schur complement, a sparse one, or the augmented system."""

from dataclasses import dataclass

import numpy as np

from solver_core.arrays import Array, Sparse
from solver_core.conic.cones.base import ConeBatch
from solver_core.conic.cones.psd import Semidefinite
from solver_core.conic.problem import ConicProblem
from solver_core.conic.recasting.base import blocks_of
from solver_core.engines.interior_point.augmented import AugmentedFactor, AugmentedPattern
from solver_core.engines.interior_point.factors import SchurFactor

# A complement is sparse if it has more rows than this, and at most this share of its entries.
FEW_ROWS, SPARSE_SHARE = 500, 0.1
# An augmented system takes at least these seconds, and these for each entry of A, its analysis included.
LEAST_SECONDS, PER_NONZERO = 5e-4, 3e-8


@dataclass
class NewtonPlan:
    """With the estimated seconds of one factorisation on one core, and its memory."""

    seconds: float
    memory: float
    is_sparse: bool = False
    augmented: AugmentedPattern | None = None

    def factor_for(self, scaled: ConicProblem) -> AugmentedFactor | SchurFactor:
        return AugmentedFactor(scaled, self.augmented) if self.augmented else SchurFactor(scaled, self.is_sparse)


def newton_plan(problem: ConicProblem) -> NewtonPlan:
    if NewtonPlan not in problem.analyses:
        problem.analyses[NewtonPlan] = _cheapest(problem)
    return problem.analyses[NewtonPlan]


def _cheapest(problem: ConicProblem) -> NewtonPlan:
    rows, cones = len(problem.b), problem.cones
    size, squares = float(rows + cones.free), sum(float(order) ** 2 for order in cones.psd)
    dense = NewtonPlan(8e-12 * size**3 + 2e-8 * size**2 + 1e-10 * rows * squares, 32 * size**2)
    if cones.psd and (rows <= FEW_ROWS or _has_a_block_in_most_rows(problem)):
        return dense
    entries = [_entries(batch, problem.a[:, batch.columns]) for batch in cones.batches]
    of_blocks = sum(own for batch, own in zip(cones.batches, entries, strict=True) if isinstance(batch, Semidefinite))
    if of_blocks >= SPARSE_SHARE * rows**2:
        return dense
    per_entry = 5e-8 * (1 + (max(cones.psd, default=1) / 15) ** 2)
    if cones.psd and problem.q is None and sum(entries) < 2 * of_blocks and sum(entries) < SPARSE_SHARE * rows**2:
        return NewtonPlan(per_entry * sum(entries), 150 * sum(entries), is_sparse=True)
    dense.seconds += min(1e-8 * sum(entries), 2.5e-11 * rows**2 * len(problem.c))
    if dense.seconds < LEAST_SECONDS + PER_NONZERO * problem.a.nnz + per_entry * of_blocks:
        return dense
    pattern = AugmentedPattern(problem)
    seconds, memory = pattern.factor.seconds + per_entry * of_blocks, 8 * pattern.factor.entries + 150 * of_blocks
    return NewtonPlan(seconds, memory, augmented=pattern) if seconds < dense.seconds else dense


def _has_a_block_in_most_rows(problem: ConicProblem) -> bool:
    """A quick test, for the large programs whose last column in most rows belongs to one block."""
    a, largest = problem.a, max(blocks_of(problem.cones), key=lambda block: block.order).columns
    last = a.indices[a.indptr[1:][np.diff(a.indptr) > 0] - 1]
    return np.count_nonzero((largest.start <= last) & (last < largest.stop)) ** 2 >= SPARSE_SHARE * a.shape[0] ** 2


def _entries(batch: ConeBatch, columns: Sparse) -> float:
    """Those that the batch gives the complement, with repeats."""
    return float((_rows_per_cone(batch, columns) ** 2.0).sum())


def _rows_per_cone(batch: ConeBatch, columns: Sparse) -> Array:
    """How many rows touch each cone of the batch, from its columns in CSR form."""
    cone_of = columns.indices // batch.dimension
    first_in_row = np.ones(len(cone_of), bool)
    first_in_row[1:] = cone_of[1:] != cone_of[:-1]
    first_in_row[columns.indptr[:-1][np.diff(columns.indptr) > 0]] = True
    return np.bincount(cone_of[first_in_row], minlength=batch.count)
