"""A semidefinite block whose data is block diagonal, in some order of its indices, is several smaller blocks."""

from dataclasses import replace

import numpy as np
import scipy.sparse.csgraph

from solver_core.arrays import Array, group_by
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.recasting.base import Block, Recasting, blocks_of

# Smaller blocks cost too little to be looked at.
LEAST_ORDER = 12
# The pieces' cubes may add up to at most this share of the block's.
WORTH_SPLITTING = 0.8


class HiddenBlocks(Recasting):
    """The entries between the pieces are 0 in x and in z. A piece of order 1 becomes a non-negative entry."""

    name, margin, may_lose_answers = "hidden_blocks", 0.7, False

    @classmethod
    def of(cls, original: ConicProblem) -> "HiddenBlocks | None":
        if max(original.cones.psd, default=0) < LEAST_ORDER:
            return None
        blocks = list(blocks_of(original.cones))
        pieces = [_pieces(block, original.is_used) for block in blocks]
        return cls(original, blocks, pieces) if any(len(own) > 1 for own in pieces) else None

    def __init__(self, original: ConicProblem, blocks: list[Block], pieces: list[list[Array]]) -> None:
        cones, self.count = original.cones, len(original.c)
        parts = [
            (len(piece), block.columns_of(piece)) for block, own in zip(blocks, pieces, strict=True) for piece in own
        ]
        singles, others = [c for order, c in parts if order == 1], [part for part in parts if part[0] > 1]
        flat, curved = np.split(np.arange(blocks[0].columns.start), [cones.free + cones.nonnegative])
        asymmetric = np.arange(blocks[-1].columns.stop, self.count)
        self.kept = np.concatenate([flat, *singles, curved, *(columns for _, columns in others), asymmetric])
        cones = replace(cones, nonnegative=cones.nonnegative + len(singles), psd=tuple(order for order, _ in others))
        self.problem = original.with_data(original.a[:, self.kept], original.b, original.c[self.kept], cones)

    def forward(self, point: Point) -> Point:
        return Point(point.x[self.kept], point.y, point.z[self.kept])

    def back(self, point: Point, is_ray: bool = False) -> Point:
        x, z = np.zeros((2, self.count))
        x[self.kept], z[self.kept] = point.x, point.z
        return Point(x, point.y, z)


def _pieces(block: Block, is_used: Array) -> list[Array]:
    whole = [np.arange(block.order)]
    if block.order < LEAST_ORDER or is_used[block.columns].mean() > WORTH_SPLITTING:
        return whole
    pieces = group_by(scipy.sparse.csgraph.connected_components(block.graph(is_used), directed=False)[1])
    return pieces if sum(len(piece) ** 3 for piece in pieces) <= WORTH_SPLITTING * block.order**3 else whole
