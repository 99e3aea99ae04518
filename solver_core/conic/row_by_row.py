"""The primal and dual measures again, for each row and each cone by itself, so that a large one cannot hide another."""

import numpy as np

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.cones import Cones

# A residual is also judged beside the terms that cancel in it, at this weight. Without them, a row such as
# x1 - x2 = 0 would have to hold beyond the digits of a large solution.
WEIGHT_OF_TERMS = 0.1
# Among rows of like size the largest is a few times the typical one. That much is no hiding, and is allowed for.
ALLOWANCE = 5.0


class RowByRow:
    """`rows` and `columns` equilibrate A. They say what counts as 1 where b or c has a zero."""

    def __init__(self, a: Sparse, b: Array, c: Array, cones: Cones, rows: Array, columns: Array) -> None:
        self.absolute, self.cones = abs(a), cones
        self.row_sizes = np.abs(b) + _unit(b * rows) / rows
        self.column_sizes = self._by_cone(np.abs(c) + _unit(c * columns) / columns)

    def _by_cone(self, sizes: Array) -> Array:
        for batch in self.cones.batches:
            batch.put(sizes, np.repeat(batch.take(sizes).max(axis=-1, keepdims=True), batch.dimension, axis=-1))
        return sizes

    def primal(self, residual: Array, x: Array) -> float:
        return (
            largest(residual / (self.row_sizes + WEIGHT_OF_TERMS * (self.absolute @ self._by_cone(np.abs(x)))))
            / ALLOWANCE
        )

    def dual(self, residual: Array, y: Array) -> float:
        if not residual.any():
            return 0.0
        return (
            largest(residual / (self.column_sizes + WEIGHT_OF_TERMS * self._by_cone(np.abs(y) @ self.absolute)))
            / ALLOWANCE
        )


def _unit(balanced: Array) -> float:
    """1, unless all the data is smaller."""
    return min(1.0, largest(balanced)) or 1.0
