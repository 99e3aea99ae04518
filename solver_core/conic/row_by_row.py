"""The primal and dual measures again, for each row and each cone by itself, so that a large one cannot hide another."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.cones.psd import Semidefinite

if TYPE_CHECKING:
    from solver_core.conic.problem import ConicProblem, Point

# A residual is also judged beside the terms that cancel in it, at this weight. Without them, a row such as
# x1 - x2 = 0 would have to hold beyond the digits of a large solution.
WEIGHT_OF_TERMS = 0.1
# Among rows of like size the largest is a few times the typical one. That much is no hiding, and is allowed for.
ALLOWANCE = 5.0
# An entry may be off by as much as the largest of its cone, but only while that is within so many units. Beyond that
# it answers for itself, or X22 = -1 would pass beside X11 = 1e7.
SHARED_UNITS = 100.0


class RowByRow:
    """`rows` and `columns` equilibrate A. They say what counts as 1 where b or c has a zero."""

    def __init__(self, problem: "ConicProblem", rows: Array, columns: Array) -> None:
        a, b, c = problem.a, problem.b, problem.c
        self.cones, self.heads = problem.cones, np.array(problem.rotated, np.intp)
        self.absolute = abs(a @ self._rotation(len(c)) if problem.rotated else a)
        self.p, self.q = (None if matrix is None else abs(matrix) for matrix in (problem.p, problem.q))
        self.x_units, self.z_units = _unit(b * rows) * columns, _unit(c * columns) / columns
        self.row_sizes = np.abs(b) + _unit(b * rows) / rows
        self.column_sizes = self._by_cone(np.abs(self.as_given(c)) + self.z_units, self.z_units)

    def as_given(self, vector: Array) -> Array:
        """With each rotated cone's first two entries as the user has them. It is its own inverse."""
        if not self.heads.size:
            return vector
        turned, first, second = vector.copy(), vector[self.heads], vector[self.heads + 1]
        turned[self.heads], turned[self.heads + 1] = (first + second) / np.sqrt(2), (first - second) / np.sqrt(2)
        return turned

    def _rotation(self, count: int) -> Sparse:
        diagonal, heads = np.ones(count), self.heads
        diagonal[heads], diagonal[heads + 1] = np.sqrt(0.5), -np.sqrt(0.5)
        places = np.r_[np.arange(count), heads, heads + 1], np.r_[np.arange(count), heads + 1, heads]
        return scipy.sparse.csr_array((np.r_[diagonal, np.full(2 * len(heads), np.sqrt(0.5))], places))

    def _by_cone(self, sizes: Array, units: Array) -> Array:
        for batch in self.cones.batches:
            if batch.dimension == 1:
                continue
            own = batch.take(sizes)
            peak = own.max(axis=-1, keepdims=True)
            if (peak <= SHARED_UNITS * batch.take(units).min(axis=-1, keepdims=True)).all():
                batch.put(sizes, np.broadcast_to(peak, own.shape))
                continue
            shared = SHARED_UNITS * batch.take(units)
            if isinstance(batch, Semidefinite) and (peak > shared[..., :1]).any():
                own = np.maximum(own, batch.stretch(batch.axis_sizes(own)))
            batch.put(sizes, np.minimum(peak, np.maximum(own, shared)))
        return sizes

    def primal(self, residual: Array, point: "Point") -> float:
        terms = self.absolute @ self._by_cone(np.abs(self.as_given(point.x)), self.x_units)
        if self.q is not None:
            terms += self.q @ np.abs(point.y)
        return largest(residual / (self.row_sizes + WEIGHT_OF_TERMS * terms)) / ALLOWANCE

    def dual(self, residual: Array, point: "Point") -> float:
        if not residual.any():
            return 0.0
        terms = np.abs(point.y) @ self.absolute
        terms = self._by_cone(terms if self.p is None else terms + self.p @ np.abs(point.x), self.z_units)
        return largest(self.as_given(residual) / (self.column_sizes + WEIGHT_OF_TERMS * terms)) / ALLOWANCE


def _unit(balanced: Array) -> float:
    """1, unless all the data is smaller."""
    return min(1.0, largest(balanced)) or 1.0
