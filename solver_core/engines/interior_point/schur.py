"""Assembles the Schur complement A W W'A', one batch of cones at a time, in the way that suits its sparsity."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, group_by
from solver_core.conic.cones import Cones
from solver_core.conic.cones.base import ConeBatch, Scaling
from solver_core.conic.cones.psd import CongruenceScaling, Semidefinite
from solver_core.conic.cones.second_order import BoostScaling, SecondOrder
from solver_core.engines.interior_point.large_block import LargeBlock
from solver_core.engines.interior_point.scaled import ProductScaling

SMALL_BLOCK, SMALL_CONE = 16, 100
# Scattering one entry of a cone's product costs as much as this many operations of a dense one.
SCATTERING = 400
# A dense product of so many operations takes less time than SciPy needs to begin a sparse one.
QUICK_PRODUCT = 8e6


class SmallCones:
    """Each cone's own rows as a small dense matrix, stacked with those of cones that touch about as many rows."""

    def __init__(self, batch: ConeBatch, columns: Sparse) -> None:
        entries, row_count = columns.tocoo(), columns.shape[0]
        cone_of, offset = np.divmod(entries.col.astype(np.intp), batch.dimension)
        pairs, pair_of = np.unique(cone_of * row_count + entries.row, return_inverse=True)
        pair_cone, pair_row = np.divmod(pairs, row_count)
        heights = np.bincount(pair_cone, minlength=batch.count)
        slot = np.arange(len(pairs)) - (np.cumsum(heights) - heights)[pair_cone]
        self.stacks: list[tuple[Array, Array, Array]] = []
        for members in group_by(np.ceil(2 * np.log2(np.maximum(heights, 4)))):
            place = np.full(batch.count, -1)
            place[members] = np.arange(len(members))
            dense = np.zeros((heights[members].max(), len(members), batch.dimension))
            rows = np.zeros((len(members), len(dense)), np.intp)
            chosen, chosen_pairs = place[cone_of] >= 0, place[pair_cone] >= 0
            dense[slot[pair_of[chosen]], place[cone_of[chosen]], offset[chosen]] = entries.data[chosen]
            rows[place[pair_cone[chosen_pairs]], slot[chosen_pairs]] = pair_row[chosen_pairs]
            self.stacks.append((members, dense, rows))
        self.row_count = row_count
        scattered = sum(SCATTERING * len(members) * len(dense) ** 2 for members, dense, _ in self.stacks)
        # Where each cone touches many of the rows, one product for all of them is cheaper.
        self.is_crowded = scattered > row_count**2 * (batch.count * batch.dimension + SCATTERING / 10)

    def add_to(self, schur: Array, scaling: Scaling) -> None:
        for members, dense, rows in self.stacks:
            # The slots that pad a short cone go to a spare row.
            wide = np.zeros((self.row_count + 1, *dense.shape[1:]))
            places = np.where(dense.any(axis=-1), rows.T, self.row_count)
            wide[places, np.arange(len(members))] = scaling.restricted(members).scale_dual(dense)
            wide = wide[:-1].reshape(self.row_count, -1)
            schur += wide @ wide.T

    def positions(self, row_count: int) -> Iterator[Array]:
        for _, _, rows in self.stacks:
            yield (rows[:, :, None] * row_count + rows[:, None, :]).ravel()

    def values(self, scaling: Scaling) -> Iterator[Array]:
        for members, dense, _ in self.stacks:
            scaled = scaling.restricted(members).scale_dual(dense).swapaxes(0, 1)
            yield (scaled @ scaled.mT).ravel()


def _is_large(batch: ConeBatch) -> bool:
    if isinstance(batch, Semidefinite):
        return batch.order > SMALL_BLOCK
    return batch.dimension > SMALL_CONE


class SchurAssembler:
    """Gives a dense matrix, or a sparse one with a fixed pattern."""

    def __init__(self, a: Sparse, cones: Cones, sparse: bool) -> None:
        self.row_count = rows = a.shape[0]
        parts = [a[:, batch.columns] for batch in cones.batches]
        self.sparse = sparse
        self.small: dict[int, SmallCones] = {}
        self.crowded: dict[int, SmallCones] = {}
        self.large: dict[int, list[LargeBlock]] = {}
        self.wide: dict[int, list[Sparse]] = {}
        self.orthant: Sparse | None = None
        for k, (batch, part) in enumerate(zip(cones.batches, parts, strict=True)):
            if not self.sparse and k == 0 and cones.nonnegative:
                is_dense = part.nnz > 0.05 * np.prod(part.shape) or rows**2 * part.shape[1] < QUICK_PRODUCT
                self.orthant = part.toarray() if is_dense else part
            elif self.sparse or not _is_large(batch):
                small = SmallCones(batch, part)
                (self.crowded if small.is_crowded and not self.sparse else self.small)[k] = small
            else:
                singles = [part[:, j * batch.dimension : (j + 1) * batch.dimension] for j in range(batch.count)]
                if isinstance(batch, Semidefinite):
                    self.large[k] = [LargeBlock(batch.packing, single) for single in singles]
                elif isinstance(batch, SecondOrder):
                    self.wide[k] = singles
        positions = [p for small in self.small.values() for p in small.positions(rows)]
        self.pattern, self.slots = np.unique(
            np.concatenate([np.arange(rows) * (rows + 1), *positions]), return_inverse=True
        )

    def _on_pattern(self, values: Array) -> Sparse:
        rows = self.row_count
        pointers = np.searchsorted(self.pattern, np.arange(rows + 1) * rows)
        return scipy.sparse.csr_array((values, self.pattern % rows, pointers), shape=(rows, rows))

    def ones(self) -> Sparse:
        """The sparse pattern."""
        return self._on_pattern(np.ones(len(self.pattern)))

    def __call__(self, scaling: ProductScaling) -> Array | Sparse:
        rows = self.row_count
        pieces = [values for k, small in self.small.items() for values in small.values(scaling.parts[k])]
        values = np.bincount(self.slots, np.concatenate([np.zeros(rows), *pieces]), len(self.pattern))
        if self.sparse:
            return self._on_pattern(values)
        schur = np.zeros((rows, rows))
        schur.flat[self.pattern] = values
        if self.orthant is not None:
            scaled = self.orthant * scaling.parts[0].scale_dual(np.ones((self.orthant.shape[1], 1))).T
            schur += scaled @ scaled.T if isinstance(scaled, np.ndarray) else (scaled @ scaled.T).toarray()
        for k, part in enumerate(scaling.parts):
            if k in self.crowded:
                self.crowded[k].add_to(schur, part)
            elif isinstance(part, CongruenceScaling) and k in self.large:
                for block, factor in zip(self.large[k], part.factor, strict=True):
                    block.add_to(schur, factor)
            elif isinstance(part, BoostScaling) and k in self.wide:
                for columns, size, unit in zip(self.wide[k], part.size, part.unit, strict=True):
                    # WW' = size² (2uu' - J), with J = diag(1, -1, ..., -1).
                    along, head = columns @ unit, columns[:, [0]].toarray().ravel()
                    schur += size**2 * (2 * np.outer(along, along) - 2 * np.outer(head, head) + (columns @ columns.T))
        return schur
