"""Rows that a free column only links are added up."""

from dataclasses import replace

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

from solver_core.arrays import Array
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.recasting.base import WORTHWHILE, Recasting

# Entries of one column that differ by more than this are not used to merge rows, since the ratios multiply up.
STEEPEST = 16.0


class MergedRows(Recasting):
    """A free column with no cost and two entries only says that two rows may be added up.

    The multipliers of x² = 1 and x² = x are such columns, so this is the passage to the quotient ring.
    """

    name = "merged_rows"

    @classmethod
    def of(cls, original: ConicProblem) -> "MergedRows | None":
        rows, free = original.a.shape[0], original.cones.free
        least = (1 - WORTHWHILE) * (rows + free) / 2
        if free < least or original.q is not None:
            return None
        columns = original.a[:, :free].tocsc()
        pairs = np.flatnonzero((np.diff(columns.indptr) == 2) & (original.c[:free] == 0))
        first = columns.indptr[pairs]
        is_gentle = np.abs(np.log(np.abs(columns.data[first] / columns.data[first + 1]))) <= np.log(STEEPEST)
        pairs, first = pairs[is_gentle], first[is_gentle]
        if len(pairs) < least:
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
        self.others = np.delete(np.arange(rows), self.roots)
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
        cones = replace(original.cones, free=original.cones.free - int(is_idle.sum()))
        self.problem = original.with_data(merged[:, self.kept], self.sums @ original.b, original.c[self.kept], cones)

    def forward(self, point: Point) -> Point:
        return Point(point.x[self.kept], point.y[self.roots], point.z[self.kept])

    def back(self, point: Point, is_ray: bool = False) -> Point:
        x, z = np.zeros((2, len(self.original.c)))
        x[self.kept], z[self.kept] = point.x, point.z
        x[self.removed] = self.factor.solve(((0 if is_ray else self.original.b) - self.original.a @ x)[self.others])
        return Point(x, point.y @ self.sums, z)
