"""A sparse Cholesky factor whose work is done on dense cliques, for matrices that fill in.

QDLDL works entry by entry, which is best for a thin factor and some thirty times slower for a thick one.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
from scipy.linalg import blas

from solver_core.arrays import Array, Sparse
from solver_core.conic.elimination_tree import Clique, clique_tree

# Seconds on one core: for one clique's Python, for one entry moved between cliques, and for one operation.
PER_CLIQUE, PER_MOVED_ENTRY, PER_DENSE_OPERATION, PER_SPARSE_OPERATION = 2e-4, 8e-9, 2.5e-11, 7e-10
# Factors that QDLDL surely makes within this many seconds are not worth an analysis. It is usually far quicker.
QUICK_ENOUGH = 3.0
# The analysis needs order² bits.
LARGEST_ORDER = 60_000


def _operations(pivots: int, separator: int) -> float:
    return ((pivots + separator) ** 3 - separator**3) / 3


def _seconds(pivots: int, separator: int) -> float:
    moved = separator**2 + (pivots + separator) ** 2 / 4
    return PER_CLIQUE + PER_MOVED_ENTRY * moved + PER_DENSE_OPERATION * _operations(pivots, separator)


def envelope_operations(pattern: Sparse) -> float:
    """An upper bound on the work of a good order: that of a banded one, with the crowded rows last."""
    pattern = scipy.sparse.csr_matrix(pattern)
    degrees = np.diff(pattern.indptr)
    is_crowded = degrees > 10 * np.sqrt(len(degrees))
    if is_crowded.any():
        pattern = pattern[~is_crowded][:, ~is_crowded]
    crowded, count = float(is_crowded.sum()), pattern.shape[0]
    if not pattern.nnz:
        return count * crowded**2 + crowded**3 / 3
    place = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True))
    filled = np.flatnonzero(np.diff(pattern.indptr))
    widths = place[filled] - np.minimum.reduceat(place[pattern.indices], pattern.indptr[filled])
    return float(((np.maximum(widths, 0) + crowded) ** 2).sum()) + crowded**3 / 3


def is_quicker_sparse(pattern: Sparse) -> bool:
    """Whether QDLDL would surely beat a dense factorisation."""
    return PER_SPARSE_OPERATION * envelope_operations(pattern) < PER_DENSE_OPERATION * pattern.shape[0] ** 3 / 3


def tree_seconds(tree: list[Clique]) -> float:
    return sum(_seconds(len(clique.pivots), len(clique.separator)) for clique in tree)


class Analysis(NamedTuple):
    tree: list[Clique]
    # QDLDL's seconds, in the same order of elimination.
    entry_by_entry: float


def analysed(pattern: Sparse, factorisations: int) -> Analysis | None:
    """For a symmetric pattern. None if it is too large, or if QDLDL would surely be quick."""
    if pattern.shape[0] > LARGEST_ORDER:
        return None
    bound = PER_SPARSE_OPERATION * envelope_operations(pattern)
    if factorisations * bound < QUICK_ENOUGH:
        return None
    tree = clique_tree(pattern, _seconds)
    operations = sum(_operations(len(clique.pivots), len(clique.separator)) for clique in tree)
    return Analysis(tree, min(bound, PER_SPARSE_OPERATION * operations / 2))


def tree_if_it_fills(pattern: Sparse, factorisations: int) -> list[Clique] | None:
    """None if QDLDL would be the faster."""
    found = analysed(pattern, factorisations)
    return found.tree if found and tree_seconds(found.tree) < found.entry_by_entry else None


def _with_one_sign_each(tree: list[Clique], signs: Array) -> list[Clique]:
    """A clique with both signs becomes its positive pivots, below its negative ones."""
    pieces = [[own for sign in (1, -1) if (own := c.pivots[signs[c.pivots] == sign]).size] for c in tree]
    firsts, split = np.cumsum([0, *map(len, pieces)]).tolist(), list[Clique]()
    for clique, own in zip(tree, pieces, strict=True):
        parent = None if clique.parent is None else firsts[clique.parent]
        if len(own) == 2:
            split.append(Clique(own[0], np.concatenate([own[1], clique.separator]), len(split) + 1))
        split.append(Clique(own[-1], clique.separator, parent))
    return split


class SupernodalFactor:
    """The multifrontal method. Every matrix must have the pattern, and the order of entries, of the first.

    With `signs` the matrix is quasi-definite, and those are the signs of its pivots.
    """

    def __init__(self, pattern: Sparse, tree: list[Clique], signs: Array | None = None) -> None:
        self.tree = tree = tree if signs is None else _with_one_sign_each(tree, signs)
        self.signs = [1.0 if signs is None else float(signs[clique.pivots[0]]) for clique in tree]
        entries = pattern.tocoo()
        home, place = np.empty((2, pattern.shape[0]), np.intp)
        for k, clique in enumerate(tree):
            home[clique.pivots] = k
        # An entry belongs to the first clique that eliminates one of its indices.
        owners = np.minimum(home[entries.row], home[entries.col])
        by_owner = np.argsort(owners, kind="stable")
        self.sources = np.split(by_owner, np.searchsorted(owners[by_owner], np.arange(1, len(tree))))
        children: list[list[int]] = [[] for _ in tree]
        self.targets, self.in_parent = [], [np.zeros(0, np.intp)] * len(tree)
        for k, (clique, source) in enumerate(zip(tree, self.sources, strict=True)):
            size = len(clique.vertices)
            place[clique.vertices] = np.arange(size)
            self.targets.append(place[entries.row[source]] * size + place[entries.col[source]])
            for child in children[k]:
                self.in_parent[child] = place[tree[child].separator]
            if clique.parent is not None:
                children[clique.parent].append(k)
        self.panels: list[tuple[Array, Array]] = []

    def update(self, values: Array) -> None:
        """Raises LinAlgError unless the matrix with these entries has pivots of the right signs."""
        fronts: dict[int, Array] = {}
        self.panels = []

        def front_of(k: int) -> Array:
            if k not in fronts:
                fronts[k] = np.zeros((len(self.tree[k].pivots) + len(self.tree[k].separator),) * 2)
                fronts[k].ravel()[self.targets[k]] = values[self.sources[k]]
            return fronts[k]

        for k, (clique, sign) in enumerate(zip(self.tree, self.signs, strict=True)):
            front, count = front_of(k), len(clique.pivots)
            del fronts[k]
            lower = np.linalg.cholesky(sign * front[:count, :count], upper=True).T
            below = np.zeros((0, count))
            if clique.parent is not None:
                below = blas.dtrsm(1.0, lower, front[count:, :count], side=1, lower=1, trans_a=1)
                combined = np.subtract if sign > 0 else np.add
                update = combined(front[count:, count:], below @ below.T)
                front_of(clique.parent)[self.in_parent[k][:, None], self.in_parent[k]] += update
            self.panels.append((lower, below))

    def solve(self, right: Array) -> Array:
        vector = right.astype(float)
        steps = list(zip(self.tree, self.signs, self.panels, strict=True))
        for clique, sign, (lower, below) in steps:
            vector[clique.pivots] = own = blas.dtrsv(lower, vector[clique.pivots], lower=1)
            vector[clique.separator] -= below @ (sign * own)
        for clique, sign, (lower, below) in reversed(steps):
            own = vector[clique.pivots] - vector[clique.separator] @ below
            vector[clique.pivots] = blas.dtrsv(lower, sign * own, lower=1, trans=1)
        return vector
