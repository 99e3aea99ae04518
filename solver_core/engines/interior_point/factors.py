"""Regularised factors of [M F; F' 0], for the Schur complement M and the free columns F."""

import contextlib
from dataclasses import replace

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse

from solver_core.arrays import Array, Sparse
from solver_core.conic.elimination_tree import Clique
from solver_core.conic.problem import ConicProblem
from solver_core.engines.factors.dense import RIDGES, cholesky, cholesky_solve
from solver_core.engines.factors.supernodal import SupernodalFactor, tree_if_it_fills
from solver_core.engines.interior_point.scaled import ProductScaling
from solver_core.engines.interior_point.schur import SchurAssembler

# The relative error that is let into the free columns' equations, so that they can be eliminated.
FREE_REGULARISATION = 1e-6


def _free_weights(free: Sparse | Array, diagonal: Array) -> Array:
    """For each free column, the weight at which FF' is as large as the Schur complement in that column's rows."""
    filled = diagonal[diagonal > 0]
    typical = float(np.median(filled)) if len(filled) else 1.0
    pull = (free**2).T @ (1 / np.where(diagonal > 0, diagonal, typical))
    return 1 / np.where(pull > 0, pull, 1.0)


class DenseFactor:
    """Adding a multiple of FF' changes no solution, and makes the leading block definite."""

    def __init__(self, free: Sparse) -> None:
        self.free = free.toarray()

    def update(self, schur: Array) -> None:
        if self.free.size:
            self.weighted = self.free * _free_weights(self.free, schur.diagonal())
            schur += self.weighted @ self.free.T
        self.lower = cholesky(schur)
        if self.free.size:
            reach = scipy.linalg.solve_triangular(self.lower, self.free, lower=True, check_finite=False)
            self.free_lower = cholesky(reach.T @ reach)

    def solve(self, r: Array, s: Array) -> tuple[Array, Array]:
        if not self.free.size:
            return cholesky_solve(self.lower, r), np.zeros(len(s))
        r = r + self.weighted @ s
        du = cholesky_solve(self.free_lower, cholesky_solve(self.lower, r) @ self.free - s)
        return cholesky_solve(self.lower, r - self.free @ du), du


class FilledFactor:
    """For a sparse complement that fills in. Free columns are eliminated by a penalty, which refinement mends."""

    def __init__(self, free: Sparse, pattern: Sparse, tree: list[Clique]) -> None:
        self.free, self.keys, self.factor = free, _keys(pattern), SupernodalFactor(pattern, tree)
        self.diagonal = np.searchsorted(self.keys, np.arange(free.shape[0]) * (free.shape[0] + 1))

    @classmethod
    def if_it_fills(cls, schur: Sparse, free: Sparse) -> "FilledFactor | None":
        heights = np.diff(free.tocsc().indptr).astype(float)
        if heights @ heights > schur.nnz:
            return None
        pattern = scipy.sparse.csr_array(schur + abs(free) @ abs(free).T)
        pattern.sort_indices()
        tree = tree_if_it_fills(pattern, factorisations=15)
        return cls(free, pattern, tree) if tree else None

    def update(self, schur: Sparse) -> None:
        self.weights = _free_weights(self.free, schur.diagonal()) / FREE_REGULARISATION
        values = np.zeros(len(self.keys))
        for part in (schur, scipy.sparse.csr_array(self.free * self.weights) @ self.free.T):
            values[np.searchsorted(self.keys, _keys(part))] += part.data
        diagonal = values[self.diagonal]
        diagonal[diagonal <= 0] = diagonal.max(initial=0) or 1.0
        for ridge in RIDGES:
            values[self.diagonal] = diagonal * (1 + ridge)
            with contextlib.suppress(np.linalg.LinAlgError):
                return self.factor.update(values)
        raise np.linalg.LinAlgError("the Schur complement is not positive definite")

    def solve(self, r: Array, s: Array) -> tuple[Array, Array]:
        dy = self.factor.solve(r + self.free @ (self.weights * s))
        return dy, self.weights * (dy @ self.free - s)


def _keys(matrix: Sparse) -> Array:
    """One number for the place of each stored entry."""
    entries = matrix.tocoo()
    return entries.row.astype(np.int64) * matrix.shape[1] + entries.col


class SparseFactor:
    def __init__(self, free: Sparse) -> None:
        self.free = free
        self.ldl: qdldl.Solver | None = None

    def update(self, schur: Sparse) -> None:
        diagonal = schur.diagonal()
        weights = _free_weights(self.free, diagonal)
        bare = np.maximum(1e-8 * (self.free**2 @ weights), 1e-12)
        schur.setdiag(np.where(diagonal > 0, diagonal * (1 + 1e-14), bare))
        blocks = [[schur, self.free], [None, scipy.sparse.diags_array(-1e-8 / weights)]]
        matrix = scipy.sparse.triu(scipy.sparse.block_array(blocks) if self.free.shape[1] else schur, format="csc")
        try:
            if self.ldl is None:
                self.ldl = qdldl.Solver(scipy.sparse.csc_matrix(matrix), upper=True)
            else:
                self.ldl.update(scipy.sparse.csc_matrix(matrix), upper=True)
        except (RuntimeError, ValueError) as error:
            raise np.linalg.LinAlgError(str(error)) from error

    def solve(self, r: Array, s: Array) -> tuple[Array, Array]:
        assert self.ldl is not None
        both = self.ldl.solve(np.concatenate([r, s]))
        return both[: len(r)], both[len(r) :]


class SchurFactor:
    """A sparse complement takes no quadratic term."""

    def __init__(self, problem: ConicProblem, sparse: bool) -> None:
        free, cones = problem.a[:, : problem.cones.free], replace(problem.cones, free=0)
        a = problem.a[:, problem.cones.free :]
        self.assemble, self.a_transposed = SchurAssembler(a, cones, sparse), a.T
        self.quadratic = None if problem.q is None else problem.q.tocoo()
        self.factor: DenseFactor | FilledFactor | SparseFactor
        if sparse:
            self.factor = FilledFactor.if_it_fills(self.assemble.ones(), free) or SparseFactor(free)
        else:
            self.factor = DenseFactor(free)

    def update(self, scaling: ProductScaling) -> None:
        schur, self.scaling = self.assemble(scaling), scaling
        if self.quadratic is not None:
            schur[self.quadratic.row, self.quadratic.col] += self.quadratic.data
        self.factor.update(schur)

    def solve(self, r: Array, s: Array) -> tuple[Array, Array, Array]:
        """dx, du and dy."""
        dy, du = self.factor.solve(r, s)
        return self.scaling.scale_dual(self.a_transposed @ dy), du, dy
