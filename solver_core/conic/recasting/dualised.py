"""The dual problem, where it has fewer rows."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from solver_core.arrays import Array
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.recasting.base import WORTHWHILE, Recasting


class Dualised(Recasting):
    """The dual problem, in standard form. A matrix inequality has a row for each entry, but its dual for each unknown.

    A row with a column of its own is solved for that column, so x = offset + basis u for the other columns u. A
    quadratic in x becomes one in y, which is the form that the engines take.
    """

    name, swaps_sides = "dualised", True

    @classmethod
    def of(cls, original: ConicProblem) -> "Dualised | None":
        (rows, columns), free, is_needed = original.a.shape, original.cones.free, original.p is not None
        if original.q is not None or (columns - rows > WORTHWHILE * (rows + free) and not is_needed):
            return None
        by_column = original.a.tocsc()
        is_own = np.diff(by_column.indptr) == 1
        if original.p is not None:
            is_own &= np.diff(original.p.indptr) == 0
        own = free + np.flatnonzero(is_own[free:])
        solved_rows, first = np.unique(by_column.indices[by_column.indptr[own]], return_index=True)
        is_smaller = 0 < columns + rows - 2 * len(solved_rows) <= WORTHWHILE * (rows + free)
        if not (is_needed or (is_smaller and columns > len(solved_rows))):
            return None
        return cls(original, solved_rows, own[first], by_column.data[by_column.indptr[own[first]]])

    def __init__(self, original: ConicProblem, solved_rows: Array, pivots: Array, entries: Array) -> None:
        (rows, columns), free = original.a.shape, original.cones.free
        self.original, self.solved_rows, self.pivots, self.entries = original, solved_rows, pivots, entries
        self.other_rows, self.others = np.delete(np.arange(rows), solved_rows), np.delete(np.arange(columns), pivots)
        solving = scipy.sparse.csr_array((1 / entries, (pivots, solved_rows)), (columns, rows))
        offset = solving @ original.b
        # Transposed, these have few rows, which makes them quick to form.
        kept, count = scipy.sparse.csr_array(original.a[:, self.others].T), len(self.others)
        own = scipy.sparse.csr_array((np.ones(count), self.others, np.arange(count + 1)), (count, columns))
        basis = scipy.sparse.csr_array(own - kept @ solving.T)
        a = scipy.sparse.hstack([kept[:, self.other_rows], basis[:, free:]], format="csr").sorted_indices()
        c = np.r_[-original.b[self.other_rows], offset[free:]]
        constant = original.objective_offset + original.objective_scale * float(original.c @ offset)
        cones, self.maps = replace(original.cones, free=len(self.other_rows)), None
        if cones.asymmetric_entries:
            self.maps = cones.onto_dual(), cones.onto_dual(inverse=True)
            a, c = scipy.sparse.csr_array(a @ self.maps[0]).sorted_indices(), c @ self.maps[0]
        q = None if original.p is None else original.p[self.others][:, self.others]
        self.problem = ConicProblem(a, basis @ original.c, c, cones, None, -original.objective_scale, constant, q=q)

    def forward(self, point: Point) -> Point:
        free = self.original.cones.free
        x, z = np.r_[point.y[self.other_rows], point.z[free:]], np.r_[np.zeros(len(self.other_rows)), point.x[free:]]
        if self.maps:
            x, z = self.maps[1] @ x, self.maps[0] @ z
        return Point(x, -point.x[self.others], z)

    def back(self, point: Point, is_ray: bool = False) -> Point:
        if self.maps:
            point = Point(self.maps[0] @ point.x, point.y, self.maps[1] @ point.z)
        free, equations = self.original.cones.free, len(self.other_rows)
        x, z = np.r_[-point.y[:free], point.z[equations:]], np.r_[np.zeros(free), point.x[equations:]]
        y = np.zeros(len(self.original.b))
        y[self.other_rows] = point.x[:equations]
        y[self.solved_rows] = ((0 if is_ray else self.original.c) - z)[self.pivots] / self.entries
        return Point(x, y, z)
