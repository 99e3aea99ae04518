"""LDL' of a sparse quasi-definite matrix, which needs no pivoting (Vanderbei 1995).

Nodes with few neighbours go first, in rounds that take a few array operations each. What is left is the core. It goes
to LAPACK, to QDLDL or to the supernodal factor, whichever should be quickest.
"""

import contextlib
from typing import Protocol

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse

from solver_core.arrays import Array, Sparse
from solver_core.conic.elimination_tree import Clique
from solver_core.deadline import checkpoint
from solver_core.engines.factors import supernodal
from solver_core.engines.factors.dense import RIDGES, cholesky, cholesky_solve
from solver_core.engines.factors.graph import Graph, Round

# A round takes nodes of up to this degree. It is not worth its overhead for less than this share, or number, of them.
FEW_NEIGHBOURS, LEAST_SHARE, LEAST_PIVOTS = 8, 0.04, 20
# Seconds on one core: for each entry that an array operation handles, and for each product within a sparse product.
PER_ENTRY, PER_SPARSE_PRODUCT = 5e-9, 1e-8


class Core(Protocol):
    seconds: float
    entries: float

    def update(self, edges: Array, diagonal: Array, sizes: Array) -> None:
        """From the values by slot and by node. `sizes` sums, for each node, the terms that its diagonal is made of."""

    def solve(self, vector: Array) -> None:
        """In place, on the core's nodes."""


class QuasiDefiniteFactor:
    """Making one only analyses the pattern. `signs` are those of the pivots, and `uses` the factors expected."""

    def __init__(self, rows: Array, cols: Array, signs: Array, has_diagonal: Array, uses: int) -> None:
        graph, self.signs = Graph(len(signs), rows, cols, has_diagonal), signs
        self.rounds: list[Round] = []
        while True:
            checkpoint()
            pivots = graph.independent_set(FEW_NEIGHBOURS)
            if len(pivots) < max(LEAST_PIVOTS, LEAST_SHARE * graph.is_live.sum()):
                break
            self.rounds.append(graph.eliminate(pivots))
        self.places, self.slot_count, self.core = graph.places, graph.slot_count, _cheapest_core(graph, signs, uses)
        handled = self.slot_count + sum(4 * (len(own.slots) + len(own.targets)) for own in self.rounds)
        self.seconds, self.entries = self.core.seconds + PER_ENTRY * handled, self.core.entries + handled
        self.columns = [_columns(own.owners, own.neighbours, len(own.pivots), len(signs)) for own in self.rounds]
        self.rows = [matrix.T for matrix in self.columns]
        self.pivots: list[Array] = []

    def update(self, entries: Array, diagonal: Array) -> None:
        """`entries` are those off the diagonal, in the order of the pattern."""
        edges, diagonal = np.bincount(self.places, entries, self.slot_count).astype(float, copy=False), diagonal.copy()
        sizes, self.pivots = np.abs(diagonal), []
        for own, columns, rows in zip(self.rounds, self.columns, self.rows, strict=True):
            pivots, linked = _pivots(own.pivots, diagonal, sizes, self.signs), edges[own.slots]
            columns.data = rows.data = ratios = linked / pivots[own.owners]
            np.subtract.at(edges, own.targets, linked[own.pairs[0]] * ratios[own.pairs[1]])
            linked *= ratios
            np.subtract.at(diagonal, own.neighbours, linked)
            np.add.at(sizes, own.neighbours, np.abs(linked))
            self.pivots.append(pivots)
        self.core.update(edges, diagonal, sizes)

    def solve(self, right: Array) -> Array:
        vector = right.copy()
        for own, columns in zip(self.rounds, self.columns, strict=True):
            vector -= columns @ vector[own.pivots]
        self.core.solve(vector)
        for own, rows, pivots in reversed(list(zip(self.rounds, self.rows, self.pivots, strict=True))):
            vector[own.pivots] = vector[own.pivots] / pivots - rows @ vector
        return vector


def _columns(owners: Array, neighbours: Array, width: int, height: int) -> Sparse:
    pointers = np.searchsorted(owners, np.arange(width + 1))
    return scipy.sparse.csc_array((np.zeros(len(owners)), neighbours, pointers), shape=(height, width))


def _pivots(nodes: Array, diagonal: Array, sizes: Array, signs: Array, ridge: float = RIDGES[0]) -> Array:
    """Cancellation may have left one at 0, or with the wrong sign."""
    return signs[nodes] * (np.abs(diagonal[nodes]) + ridge * sizes[nodes])


def _cheapest_core(graph: Graph, signs: Array, uses: int) -> Core:
    dense = DenseCore(graph, signs)
    # A sparse factor has to handle every edge several times, and even the analysis does.
    if dense.seconds < 1e-3 + 10 * PER_ENTRY * len(graph.slots):
        return dense
    pattern, nodes = graph.pattern(), np.flatnonzero(graph.is_live)
    cores: list[Core] = [dense, ThinCore(pattern, nodes, signs)]
    if uses * dense.seconds > supernodal.QUICK_ENOUGH and (analysis := supernodal.analysed(pattern, uses)):
        cores[1].seconds = min(cores[1].seconds, analysis.entry_by_entry)
        cores[1].entries = min(cores[1].entries, (filled := FilledCore(pattern, analysis.tree, nodes, signs)).entries)
        cores.append(filled)
    return min(cores, key=lambda core: core.seconds)


class DenseCore:
    """One more round takes nodes of any degree, by a matrix product. Then come the positive nodes, and the negative."""

    def __init__(self, graph: Graph, signs: Array) -> None:
        self.signs, self.first = signs, graph.independent_set(np.inf, passes=4)
        rest = np.setdiff1d(np.flatnonzero(graph.is_live), self.first)
        self.rest, self.split = rest[np.argsort(-signs[rest], kind="stable")], int((signs[rest] > 0).sum())
        order, place = len(rest), np.zeros(graph.count, np.intp)
        place[self.rest] = np.arange(order)
        edges, self.owners, neighbours = graph.edges_at(self.first)
        self.slots, self.linked = graph.slots[edges], _columns(self.owners, place[neighbours], len(self.first), order)
        low, high = place[np.delete(graph.low, edges)], place[np.delete(graph.high, edges)]
        self.inner_slots, self.inner = (
            np.delete(graph.slots, edges),
            np.minimum(low, high) * order + np.maximum(low, high),
        )
        by_blas = (supernodal.PER_DENSE_OPERATION * order + PER_ENTRY) * order * len(self.first)
        by_pairs = PER_SPARSE_PRODUCT * float((np.bincount(self.owners) ** 2.0).sum())
        self.is_crowded = by_blas < by_pairs
        self.seconds = min(by_blas, by_pairs) + (supernodal.PER_DENSE_OPERATION * order / 3 + PER_ENTRY) * order**2
        self.entries = 3.0 * order**2 + 2.0 * self.is_crowded * order * len(self.first)

    def update(self, edges: Array, diagonal: Array, sizes: Array) -> None:
        self.pivots, self.linked.data = _pivots(self.first, diagonal, sizes, self.signs), edges[self.slots]
        if self.is_crowded:
            self.coupling = self.linked.toarray()
            matrix, own_sizes = (
                (self.coupling / -self.pivots) @ self.coupling.T,
                self.coupling**2 @ np.abs(1 / self.pivots),
            )
        else:
            self.coupling, ratios = self.linked, self.linked.copy()
            ratios.data /= -self.pivots[self.owners]
            matrix = (ratios @ self.linked.T).toarray().T
            own_sizes = np.bincount(ratios.indices, np.abs(ratios.data * self.linked.data), len(matrix))
        matrix.ravel()[self.inner] += edges[self.inner_slots]
        matrix.flat[:: len(matrix) + 1] += diagonal[self.rest]
        own_sizes, split = own_sizes + sizes[self.rest], self.split
        self.positive, self.reach = cholesky(matrix[:split, :split], own_sizes[:split]), matrix[:split, split:]
        remainder = -matrix[split:, split:]
        if self.reach.size:
            half = scipy.linalg.solve_triangular(self.positive, self.reach, lower=True, check_finite=False)
            remainder += half.T @ half
        self.negative = cholesky(remainder, own_sizes[split:] + np.abs(remainder.diagonal()))

    def solve(self, vector: Array) -> None:
        right = vector[self.rest] - self.coupling @ (vector[self.first] / self.pivots)
        above, below = right[: self.split], right[self.split :]
        if self.reach.size:
            below = below - cholesky_solve(self.positive, above) @ self.reach
        below = -cholesky_solve(self.negative, below)
        vector[self.rest] = own = np.concatenate([cholesky_solve(self.positive, above - self.reach @ below), below])
        vector[self.first] = (vector[self.first] - own @ self.coupling) / self.pivots


class ThinCore:
    """For one that fills in little."""

    def __init__(self, pattern: Sparse, nodes: Array, signs: Array) -> None:
        self.nodes, self.signs, upper = nodes, signs, scipy.sparse.triu(pattern, format="csc")
        self.sources, self.matrix = upper.data - 1, scipy.sparse.csc_matrix(upper, dtype=float)
        operations = supernodal.envelope_operations(pattern)
        self.seconds = supernodal.PER_SPARSE_OPERATION * operations / 2 + 10 * PER_ENTRY * upper.nnz
        self.entries = 2 * float(np.sqrt(operations * len(nodes)))
        self.ldl: qdldl.Solver | None = None

    def update(self, edges: Array, diagonal: Array, sizes: Array) -> None:
        # QDLDL does not notice a pivot of the wrong sign, so it gets more to begin with.
        diagonal[self.nodes] = _pivots(self.nodes, diagonal, sizes, self.signs, RIDGES[1])
        self.matrix.data = np.concatenate([edges, diagonal])[self.sources]
        try:
            if self.ldl is None:
                self.ldl = qdldl.Solver(self.matrix, upper=True)
            else:
                self.ldl.update(self.matrix, upper=True)
        except (RuntimeError, ValueError) as error:
            raise np.linalg.LinAlgError(str(error)) from error

    def solve(self, vector: Array) -> None:
        assert self.ldl is not None
        vector[self.nodes] = self.ldl.solve(vector[self.nodes])


class FilledCore:
    """For one that fills in to dense cliques."""

    def __init__(self, pattern: Sparse, tree: list[Clique], nodes: Array, signs: Array) -> None:
        self.nodes, self.signs, self.sources = nodes, signs, pattern.data - 1
        self.factor = supernodal.SupernodalFactor(pattern, tree, signs[nodes])
        self.seconds = supernodal.tree_seconds(self.factor.tree)
        panels = sum(len(clique.pivots) * len(clique.vertices) for clique in tree)
        self.entries = panels + 4.0 * max(len(clique.vertices) for clique in tree) ** 2

    def update(self, edges: Array, diagonal: Array, sizes: Array) -> None:
        for ridge in RIDGES:
            own = diagonal.copy()
            own[self.nodes] = _pivots(self.nodes, diagonal, sizes, self.signs, ridge)
            with contextlib.suppress(np.linalg.LinAlgError):
                return self.factor.update(np.concatenate([edges, own])[self.sources])
        raise np.linalg.LinAlgError("the matrix is not quasi-definite")

    def solve(self, vector: Array) -> None:
        vector[self.nodes] = self.factor.solve(vector[self.nodes])
