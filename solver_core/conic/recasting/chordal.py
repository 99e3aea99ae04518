"""A sparse semidefinite block as the cliques of a chordal graph that holds its pattern (Fukuda et al., 2001).

The entries on such a graph have a PSD completion exactly if each clique's are PSD (Grone et al., 1984). So each clique
gets a block of its own, and rows say that overlapping entries agree.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg
import scipy.sparse

from solver_core.arrays import Array, largest
from solver_core.conic.cones.psd import packing
from solver_core.conic.elimination_tree import Clique, clique_tree
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.recasting.base import Block, Recasting, blocks_of

# A block is looked at from this order, if its data has at most this many entries for each index.
LEAST_ORDER, MOST_ENTRIES = 60, 16
# The cliques' entries may add up to at most this share of the block's.
WORTH_SPLITTING = 0.25
# Added to the diagonal, relative to its size, so that singular separators can be inverted.
RIDGE = 1e-12


def _clique_cost(pivots: int, separator: int) -> float:
    """Roughly an interior-point iteration's work on its entries and on its overlap with the parent."""
    entries, overlap = (pivots + separator) ** 2 / 2, separator**2 / 2
    return 50 + entries * (10 + 2 * overlap) + overlap**2


class Chordal(Recasting):
    name = "chordal"

    @classmethod
    def of(cls, original: ConicProblem) -> "Chordal | None":
        if max(original.cones.psd, default=0) < LEAST_ORDER:
            return None
        blocks = list(blocks_of(original.cones))
        trees = [_tree(block, original.is_used) for block in blocks]
        return cls(original, blocks, trees) if any(len(tree) > 1 for tree in trees) else None

    def __init__(self, original: ConicProblem, blocks: list[Block], trees: list[list[Clique]]) -> None:
        self.original, self.blocks, self.trees = original, blocks, trees
        # Each new column is a copy of an original one. The copy in the clique nearest the root carries the data.
        sources, parents, orders = [np.arange(blocks[0].columns.start)], [], []
        count = len(sources[0])
        parents.append(np.full(count, -1))
        for block, tree in zip(blocks, trees, strict=True):
            placed: dict[int, tuple[Array, int]] = {}
            for k, clique in reversed(list(enumerate(tree))):
                columns = block.columns_of(np.sort(clique.vertices))
                above = np.full(len(columns), -1)
                if clique.parent is not None:
                    theirs, start = placed[clique.parent]
                    at = np.minimum(np.searchsorted(theirs, columns), len(theirs) - 1)
                    above = np.where(theirs[at] == columns, start + at, -1)
                placed[k], count = (columns, count), count + len(columns)
                sources.append(columns)
                parents.append(above)
                orders.append(len(clique.vertices))
        sources.append(np.arange(blocks[-1].columns.stop, len(original.c)))
        parents.append(np.full(len(sources[-1]), -1))
        count += len(sources[-1])
        self.source, parent = np.concatenate(sources), np.concatenate(parents)
        self.owners, copies = np.flatnonzero(parent < 0), np.flatnonzero(parent >= 0)
        own = original.a[:, self.source[self.owners]]
        carried = scipy.sparse.csr_array((own.data, self.owners[own.indices], own.indptr), (own.shape[0], count))
        links = np.arange(len(copies))
        agreeing = scipy.sparse.csr_array(
            (np.repeat([1.0, -1.0], len(links)), (np.tile(links, 2), np.r_[copies, parent[copies]])),
            (len(links), count),
        )
        a, b = scipy.sparse.vstack([carried, agreeing], format="csr"), np.r_[original.b, np.zeros(len(links))]
        c = np.where(parent < 0, original.c[self.source], 0.0)
        self.problem = original.with_data(a, b, c, replace(original.cones, psd=tuple(orders)))
        self.problem.is_raw = False

    def forward(self, point: Point) -> Point:
        """z is shared out equally, which is only a start: the shares need not be PSD."""
        shares = point.z[self.source] / np.bincount(self.source)[self.source]
        return Point(point.x[self.source], np.r_[point.y, np.zeros(len(self.problem.b) - len(point.y))], shares)

    def back(self, point: Point, is_ray: bool = False) -> Point:
        x = np.zeros(len(self.original.c))
        x[self.source[self.owners]] = point.x[self.owners]
        for block, tree in zip(self.blocks, self.trees, strict=True):
            if len(tree) > 1 and np.isfinite(x[block.columns]).all():
                x[block.columns] = block.packing.pack(_completed(block.packing.unpack(x[block.columns]), tree))
        return Point(x, point.y[: len(self.original.b)], np.bincount(self.source, point.z, len(x)))


def _tree(block: Block, is_used: Array) -> list[Clique]:
    whole = [Clique(np.arange(block.order), np.zeros(0, np.intp))]
    if block.order < LEAST_ORDER or np.count_nonzero(is_used[block.columns]) > MOST_ENTRIES * block.order:
        return whole
    tree = clique_tree(block.graph(is_used), _clique_cost)
    entries = sum(len(packing(len(clique.vertices)).rows) for clique in tree)
    return tree if entries <= WORTH_SPLITTING * len(block.packing.rows) else whole


def _completed(matrix: Array, tree: list[Clique]) -> Array:
    """The completion of greatest determinant, after a shift of the diagonal that makes each clique definite."""
    lowest = min(np.linalg.eigvalsh(matrix[np.ix_(clique.vertices, clique.vertices)])[0] for clique in tree)
    shift = 2 * max(0.0, -lowest) + RIDGE * largest(matrix.diagonal())
    if not shift:
        return matrix
    order = np.concatenate([clique.pivots for clique in tree[::-1]])
    place = np.argsort(order)
    matrix = matrix[np.ix_(order, order)]
    matrix.flat[:: len(matrix) + 1] += shift
    done = 0
    for clique in tree[::-1]:
        new, separator = slice(done, done + len(clique.pivots)), place[clique.separator]
        if len(separator):
            known = matrix[separator, new]
            weights = scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix[np.ix_(separator, separator)]), known)
            matrix[new, :done] = weights.T @ matrix[separator, :done]
            matrix[new, separator] = known.T
            matrix[:done, new] = matrix[new, :done].T
        done = new.stop
    return matrix[np.ix_(place, place)]
