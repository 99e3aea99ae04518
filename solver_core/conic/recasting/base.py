"""What every recasting offers, and the view of a semidefinite block that several of them need."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import Packing, packing
from solver_core.conic.problem import ConicProblem, Point

# A recasting is worth its trouble if it leaves at most this share of the Newton system's order.
WORTHWHILE = 0.7


class Recasting(ABC):
    name: str
    problem: ConicProblem
    # The two forms' measures differ, so the recast data is solved to this share of the tolerance.
    margin = 0.2
    # Whether the original can have an answer that the recast data does not lead to.
    may_lose_answers = True
    # Infeasibility of the one is unboundedness of the other.
    swaps_sides = False

    @abstractmethod
    def forward(self, point: Point) -> Point: ...

    @abstractmethod
    def back(self, point: Point, is_ray: bool = False) -> Point: ...


class Block(NamedTuple):
    order: int
    columns: slice

    @property
    def packing(self) -> Packing:
        return packing(self.order)

    def columns_of(self, indices: Array) -> Array:
        """Those of the principal submatrix on these indices, in the order of its own packing."""
        small = packing(len(indices))
        return self.columns.start + self.packing.position[indices[small.rows], indices[small.cols]]

    def graph(self, is_used: Array) -> Sparse:
        """Two indices are linked if the data has their entry."""
        table, used = self.packing, np.flatnonzero(is_used[self.columns])
        ends = np.r_[table.rows[used], table.cols[used]], np.r_[table.cols[used], table.rows[used]]
        return scipy.sparse.csr_array((np.ones(2 * len(used)), ends), shape=(self.order, self.order))


def blocks_of(cones: Cones) -> Iterator[Block]:
    start = cones.free + cones.nonnegative + sum(cones.second_order)
    for order in cones.psd:
        yield Block(order, slice(start, start := start + order * (order + 1) // 2))
