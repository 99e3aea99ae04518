"""Data with a symmetry has a solution with that symmetry, and such a solution is a few small blocks."""

from dataclasses import dataclass
from functools import reduce
from operator import matmul

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse
from solver_core.conic.cones import Cones
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.recasting.base import Recasting

# An entry below this share of its row's largest is what rounding left of a 0.
CANCELLED = 1e-13


@dataclass
class InvariantPart:
    """The x that the symmetry keeps, and the rows that say anything about those."""

    cones: Cones
    # Their product takes these cones into the original ones.
    factors: list[Sparse]
    # Combinations of the original rows, and a right inverse that averages a dual solution.
    rows: Sparse
    inverse: Sparse


class Invariant(Recasting):
    name, margin, may_lose_answers = "symmetry", 0.05, False

    @classmethod
    def of(cls, original: ConicProblem) -> "Invariant":
        if cls not in original.analyses:
            original.analyses[cls] = cls(original, original.symmetry)
        return original.analyses[cls]

    def __init__(self, original: ConicProblem, part: InvariantPart) -> None:
        """Rows that were added after the symmetry was found must be invariant themselves."""
        self.original, self.factors = original, part.factors
        added = scipy.sparse.eye_array(len(original.b) - part.rows.shape[1])
        self.rows, self.inverse = (scipy.sparse.block_diag([m, added], "csr") for m in (part.rows, part.inverse))
        a = scipy.sparse.csr_array(reduce(matmul, part.factors, self.rows @ original.a))
        a.sum_duplicates()
        a.data[np.abs(a.data) < CANCELLED * np.repeat(abs(a).max(axis=1).toarray(), np.diff(a.indptr))] = 0
        a.eliminate_zeros()
        self.problem = original.with_data(a, self.rows @ original.b, self._inside(original.c), part.cones)

    def _inside(self, vector: Array) -> Array:
        return reduce(matmul, self.factors, vector)

    def _outside(self, vector: Array) -> Array:
        return reduce(lambda product, factor: factor @ product, reversed(self.factors), vector)

    def forward(self, point: Point) -> Point:
        return Point(self._inside(point.x), point.y @ self.inverse, self._inside(point.z))

    def back(self, point: Point, is_ray: bool = False) -> Point:
        """z is what y makes it, and is off by as much as the small one was."""
        y, weight, own = point.y @ self.rows, float(not is_ray), self.problem
        error = own.a_transposed @ point.y + point.z - weight * own.c
        z = weight * self.original.c - self.original.a_transposed @ y + self._outside(error)
        z[: self.original.cones.free] = 0
        return Point(self._outside(point.x), y, z)
