"""The Gram matrices of a compiled program, and smaller ones that are written into them."""

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, ragged_range
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import packing
from solver_core.sos.lowering import Lowered

# Non-zeros in the map from the small blocks to the large ones.
MOST_ENTRIES = 4e7
# A coupling or an asymmetry below this share of the largest entry is only rounding.
NEGLIGIBLE = 1e-7


class Grams:
    """The basis elements that presolve has left, numbered through all blocks."""

    def __init__(self, lowered: Lowered) -> None:
        matching, alive = lowered.matching, np.flatnonzero(lowered.presolved.elements)
        self.bases, self.claim = matching.grams[alive], matching.gram_claim[alive]
        self.block = np.unique(self.bases.block, return_inverse=True)[1]
        self.diagonal_column, self.columns = lowered.diagonal_columns[alive], len(lowered.problem.c)

    def __len__(self) -> int:
        return len(self.block)

    def column(self, left: Array, right: Array) -> Array:
        """Of the entry for two elements of one block."""
        return self.diagonal_column[np.minimum(left, right)] + np.abs(left - right)

    def is_affordable(self, bases: list[Sparse]) -> bool:
        counts = (np.bincount(self.block[basis.tocoo().row]).astype(float) for basis in bases)
        return sum(count @ count for count in counts) <= 2 * MOST_ENTRIES

    def embedding(self, basis: Sparse) -> Sparse:
        """From a packed Y to the packed blocks of W Y W'. Each column of the basis W is a combination of elements."""
        entries, table = scipy.sparse.csr_array(basis).tocoo(), packing(basis.shape[1])
        blocks = self.block[entries.row]
        first, offset = ragged_range(np.searchsorted(blocks, blocks, "right") - np.arange(len(blocks)))
        second = first + offset
        (i, j), (a, b) = ((index[first], index[second]) for index in (entries.row, entries.col))
        # Each pair of non-zeros is met once. On the diagonal of W Y W' it counts in both orders.
        counts = np.where(i != j, np.sqrt(2), np.where(a != b, 2.0, 1.0))
        packed = table.position[a, b]
        values = entries.data[first] * entries.data[second] * counts / table.weights[packed]
        return scipy.sparse.csr_array((values, (self.column(i, j), packed)), shape=(self.columns, len(table.rows)))


def assembled(free: Sparse, blocks: list[tuple[int, Sparse]]) -> tuple[Cones, Sparse]:
    """From the free columns, and each block's order and columns."""
    blocks = sorted(blocks, key=lambda block: block[0])
    orders = [order for order, _ in blocks]
    columns = scipy.sparse.hstack([scipy.sparse.csc_array(part) for part in (free, *(part for _, part in blocks))])
    return Cones(free.shape[1], orders.count(1), (), tuple(orders[orders.count(1) :])), scipy.sparse.csr_array(columns)
