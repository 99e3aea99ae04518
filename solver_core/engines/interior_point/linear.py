"""Solves the Newton system in scaled coordinates, where B = AW and F holds the free columns:

B dx + F du = r,    dx = t + B'dy,    F'dy = s.
"""

import contextlib
from typing import Protocol

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse
from scipy.linalg import blas

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.cones import Cones
from solver_core.engines.interior_point.scaled import ProductScaling
from solver_core.engines.interior_point.schur import SchurAssembler

RANK_TOLERANCE = 1e-13
REFINEMENTS = 4
Step = tuple[Array, Array, Array]


class NewtonSystem(Protocol):
    # The relative error that the last solves left in the first equation.
    error: float

    def factor(self, scaling: ProductScaling) -> None: ...

    def solve(self, r: Array, t: Array, s: Array) -> Step:
        """(dx, du, dy)"""


def _split_range(matrix: Array) -> tuple[Array, Array, Array]:
    """A pseudo-inverse, and orthonormal bases of the range and of its complement."""
    left, values, right = scipy.linalg.svd(
        matrix, full_matrices=matrix.shape[0] > matrix.shape[1], lapack_driver="gesvd"
    )
    rank = int(np.count_nonzero(values > RANK_TOLERANCE * values.max(initial=0)))
    return (right[:rank].T / values[:rank]) @ left[:, :rank].T, left[:, :rank], left[:, rank:]


class OrthogonalSystem:
    """QR of B', after free columns and dependent rows are rotated away. It loses half the digits that Cholesky does."""

    error = 0.0

    def __init__(self, a: Sparse | Array, free: Sparse | Array) -> None:
        dense, free = (m if isinstance(m, np.ndarray) else m.toarray() for m in (a, free))
        self.free_inverse: Array | None
        self.free_inverse, _, unconstrained = _split_range(free) if free.shape[1] else (None, None, None)
        rotated = dense if unconstrained is None else unconstrained.T @ dense
        keep = np.arange(0)
        if rotated.size:
            triangle, order = scipy.linalg.qr(rotated.T, mode="r", pivoting=True)
            keep = np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > RANK_TOLERANCE * largest(dense))])
        self.rotation = (np.eye(len(dense)) if unconstrained is None else unconstrained.T)[keep]
        self.rows = np.vstack([rotated[keep], *([] if self.free_inverse is None else [self.free_inverse @ dense])])

    def factor(self, scaling: ProductScaling) -> None:
        scaled, rank = scaling.scale_dual(self.rows), len(self.rotation)
        self.scaled, self.scaled_free = scaled[:rank], scaled[rank:]
        self.basis, triangle = np.linalg.qr(self.scaled.T)
        self.triangle = np.asfortranarray(triangle)

    def solve(self, r: Array, t: Array, s: Array) -> Step:
        dy = np.zeros(len(r))
        if self.free_inverse is not None:
            dy, t = s @ self.free_inverse, t + s @ self.scaled_free
        dx = t
        if len(self.rotation):
            along = blas.dtrsv(self.triangle, self.rotation @ r, trans=1) - t @ self.basis
            dx, dy = t + self.basis @ along, dy + blas.dtrsv(self.triangle, along) @ self.rotation
        return dx, s if self.free_inverse is None else self.free_inverse @ r - self.scaled_free @ dx, dy


class SchurSystem:
    """A regularised factor of [BB' F; F' 0], with iterative refinement against the true equations."""

    def __init__(self, a: Sparse, free: Sparse, cones: Cones) -> None:
        self.a, self.free, self.assemble = a, free, SchurAssembler(a, cones)
        self.a_transposed, self.free_transposed = a.T, free.T
        self.error = 0.0
        self.factored: DenseFactor | SparseFactor = SparseFactor(free) if self.assemble.sparse else DenseFactor(free)

    def factor(self, scaling: ProductScaling) -> None:
        self.scaling, self.error = scaling, 0.0
        self.factored.update(self.assemble(scaling))

    def solve(self, r: Array, t: Array, s: Array) -> Step:
        step = t, np.zeros(len(s)), np.zeros(len(r))
        left_over = self._left_over(step, r, s)
        size = error = max(map(largest, left_over))
        for round_number in range(REFINEMENTS):
            dy, du = self.factored.solve(*left_over)
            trial = step[0] + self.scaling.scale_dual(self.a_transposed @ dy), step[1] + du, step[2] + dy
            left_over = self._left_over(trial, r, s)
            last_error, error = error, max(map(largest, left_over))
            if round_number and not error < last_error:
                error = last_error
                break
            step = trial
            if error <= 1e-7 * largest(r) + 1e-14 * size or (round_number and error > last_error / 3):
                break
        self.error = max(self.error, error / (largest(r) + 1e-9))
        return step

    def _left_over(self, step: Step, r: Array, s: Array) -> tuple[Array, Array]:
        dx, du, dy = step
        return r - self.a @ self.scaling.unscale_primal(dx) - self.free @ du, s - self.free_transposed @ dy


def _cholesky(matrix: Array) -> Array:
    """A lower factor, with as little added to the diagonal as will do."""
    diagonal = matrix.diagonal().copy()
    diagonal[diagonal <= 0] = diagonal.max(initial=0) or 1.0
    for ridge in (1e-15, 1e-13, 1e-11, 1e-8, 1e-5):
        np.fill_diagonal(matrix, diagonal * (1 + ridge))
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(matrix.T, upper=True).T
    raise np.linalg.LinAlgError("the Schur complement is not positive definite")


def _cholesky_solve(factor: Array, right: Array) -> Array:
    return blas.dtrsv(factor, blas.dtrsv(factor, right, lower=1), lower=1, trans=1) if len(right) else right


def _free_weights(free: Sparse, diagonal: Array) -> Array:
    """For each free column, the weight at which FF' is as large as the Schur complement in that column's rows."""
    filled = diagonal[diagonal > 0]
    typical = float(np.median(filled)) if len(filled) else 1.0
    pull = (free**2).T @ (1 / np.where(diagonal > 0, diagonal, typical))
    return 1 / np.where(pull > 0, pull, 1.0)


class DenseFactor:
    """Adding a multiple of FF' changes no solution, and makes the leading block definite."""

    def __init__(self, free: Sparse) -> None:
        self.sparse_free, self.free = free, free.toarray()

    def update(self, schur: Array) -> None:
        if self.free.size:
            self.weighted = self.free * _free_weights(self.sparse_free, schur.diagonal())
            schur += self.weighted @ self.free.T
        self.lower = _cholesky(schur) if schur.size else schur
        if self.free.size:
            reach = scipy.linalg.solve_triangular(self.lower, self.free, lower=True, check_finite=False)
            self.free_lower = _cholesky(reach.T @ reach)

    def solve(self, r: Array, s: Array) -> tuple[Array, Array]:
        if not self.free.size:
            return _cholesky_solve(self.lower, r), np.zeros(len(s))
        r = r + self.weighted @ s
        du = _cholesky_solve(self.free_lower, _cholesky_solve(self.lower, r) @ self.free - s)
        return _cholesky_solve(self.lower, r - self.free @ du), du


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
