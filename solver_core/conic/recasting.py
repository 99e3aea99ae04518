"""Conic data recast with fewer rows, and its points carried there and back. Nothing is lost either way."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

from solver_core.arrays import Array
from solver_core.conic.cones import Cones
from solver_core.conic.problem import ConicProblem, Point

# A recasting is worth its trouble if it leaves at most this share of the Newton system's order.
WORTHWHILE = 0.7
# Entries of one column that differ by more than this are not used to merge rows, since the ratios multiply up.
STEEPEST = 16.0


class Recasting(ABC):
    problem: ConicProblem
    # Infeasibility of the one is unboundedness of the other.
    swaps_sides = False

    @abstractmethod
    def forward(self, point: Point) -> Point: ...

    @abstractmethod
    def back(self, point: Point, is_ray: bool = False) -> Point: ...


def _with_free(cones: Cones, free: int) -> Cones:
    return Cones(free, cones.nonnegative, cones.second_order, cones.psd)


class MergedRows(Recasting):
    """A free column with no cost and two entries only says that two rows may be added up.

    The multipliers of x² = 1 and x² = x are such columns, so this is the passage to the quotient ring.
    """

    @classmethod
    def of(cls, original: ConicProblem) -> "MergedRows | None":
        rows, free = original.a.shape[0], original.cones.free
        columns = original.a[:, :free].tocsc()
        pairs = np.flatnonzero((np.diff(columns.indptr) == 2) & (original.c[:free] == 0))
        first = columns.indptr[pairs]
        is_gentle = np.abs(np.log(np.abs(columns.data[first] / columns.data[first + 1]))) <= np.log(STEEPEST)
        pairs, first = pairs[is_gentle], first[is_gentle]
        if 2 * len(pairs) < (1 - WORTHWHILE) * (rows + free):
            return None
        ends = np.sort([columns.indices[first], columns.indices[first + 1]], axis=0)
        distinct = np.unique(ends, axis=1, return_index=True)[1]
        graph = scipy.sparse.csr_matrix((pairs[distinct] + 1.0, tuple(ends[:, distinct])), (rows, rows))
        forest = scipy.sparse.csgraph.minimum_spanning_tree(graph)
        return cls(
            original, forest.data.astype(np.intp) - 1, scipy.sparse.csgraph.connected_components(forest, False)[1]
        )

    def __init__(self, original: ConicProblem, removed: Array, group: Array) -> None:
        """The removed columns are the edges of a forest on the rows, whose trees are the groups."""
        a, rows = original.a, original.a.shape[0]
        self.original, self.removed = original, removed
        self.roots = np.unique(group, return_index=True)[1]
        self.others = np.setdiff1d(np.arange(rows), self.roots)
        self.factor = scipy.sparse.linalg.splu(scipy.sparse.csc_matrix(a[self.others][:, removed]))
        # Each row's weight in its group's sum is such that the removed columns cancel.
        weights = np.ones(rows)
        weights[self.others] = -self.factor.solve(a[self.roots][:, removed].sum(axis=0), "T")
        self.sums = scipy.sparse.csr_array((weights, (group, np.arange(rows))))
        merged = self.sums @ a
        merged.data[np.abs(merged.data) < 1e-13 * np.abs(a.data).max()] = 0
        merged.eliminate_zeros()
        is_idle = (np.bincount(merged.indices, minlength=a.shape[1]) == 0) & (original.c == 0)
        is_idle[removed], is_idle[original.cones.free :] = True, False
        self.kept = np.flatnonzero(~is_idle)
        cones = _with_free(original.cones, original.cones.free - int(is_idle.sum()))
        self.problem = replace(
            original, a=merged[:, self.kept], b=self.sums @ original.b, c=original.c[self.kept], cones=cones
        )

    def forward(self, point: Point) -> Point:
        return Point(point.x[self.kept], point.y[self.roots], point.z[self.kept])

    def back(self, point: Point, is_ray: bool = False) -> Point:
        x, z = np.zeros((2, len(self.original.c)))
        x[self.kept], z[self.kept] = point.x, point.z
        x[self.removed] = self.factor.solve(((0 if is_ray else self.original.b) - self.original.a @ x)[self.others])
        return Point(x, point.y @ self.sums, z)


class Dualised(Recasting):
    """The dual problem, in standard form. A matrix inequality has a row for each entry, but its dual for each unknown.

    A row with a column of its own is solved for that column, so x = offset + basis u for the other columns u.
    """

    swaps_sides = True

    @classmethod
    def of(cls, original: ConicProblem) -> "Dualised | None":
        (rows, columns), free = original.a.shape, original.cones.free
        if columns - rows > WORTHWHILE * (rows + free):
            return None
        by_column = original.a.tocsc()
        own = free + np.flatnonzero(np.diff(by_column.indptr)[free:] == 1)
        solved_rows, first = np.unique(by_column.indices[by_column.indptr[own]], return_index=True)
        if not 0 < columns + rows - 2 * len(solved_rows) <= WORTHWHILE * (rows + free) or columns == len(solved_rows):
            return None
        return cls(original, solved_rows, own[first], by_column.data[by_column.indptr[own[first]]])

    def __init__(self, original: ConicProblem, solved_rows: Array, pivots: Array, entries: Array) -> None:
        (rows, columns), free = original.a.shape, original.cones.free
        self.original, self.solved_rows, self.pivots, self.entries = original, solved_rows, pivots, entries
        self.other_rows, self.others = (
            np.setdiff1d(np.arange(rows), solved_rows),
            np.setdiff1d(np.arange(columns), pivots),
        )
        solving = scipy.sparse.csr_array((1 / entries, (pivots, solved_rows)), (columns, rows))
        offset = solving @ original.b
        basis = (scipy.sparse.eye_array(columns, format="csr") - solving @ original.a)[:, self.others]
        a = scipy.sparse.vstack([original.a[self.other_rows][:, self.others], basis[free:]]).T.tocsr()
        c = np.r_[-original.b[self.other_rows], offset[free:]]
        constant = original.objective_offset + original.objective_scale * float(original.c @ offset)
        cones = _with_free(original.cones, len(self.other_rows))
        self.problem = ConicProblem(a, original.c @ basis, c, cones, None, -original.objective_scale, constant)

    def forward(self, point: Point) -> Point:
        free = self.original.cones.free
        slack = np.r_[np.zeros(len(self.other_rows)), point.x[free:]]
        return Point(np.r_[point.y[self.other_rows], point.z[free:]], -point.x[self.others], slack)

    def back(self, point: Point, is_ray: bool = False) -> Point:
        free, equations = self.original.cones.free, len(self.other_rows)
        x, z = np.r_[-point.y[:free], point.z[equations:]], np.r_[np.zeros(free), point.x[equations:]]
        y = np.zeros(len(self.original.b))
        y[self.other_rows] = point.x[:equations]
        y[self.solved_rows] = ((0 if is_ray else self.original.c) - z)[self.pivots] / self.entries
        return Point(x, y, z)
