"""Projection onto K that computes, for a large semidefinite block, only the small side of its spectrum."""

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from solver_core.arrays import Array
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import Packing, Semidefinite

TRACKED_ORDER = 40
SPARE_VECTORS = 3
# A subspace is tracked while it is at most the first share of the block. Below the second share it gets a second
# correction, which is then cheap and pays for itself, since acceleration magnifies the projection's error.
WIDEST, NARROW = 0.34, 0.07
# Single precision serves while a step is longer than this share of the vector.
ROUGH = 3e-5
# Between these lengths of the vector, its products neither underflow nor overflow there.
SINGLE_RANGE = (1e-6, 1e8)
PRECONDITIONER_LIFE = 10

Eigenpairs = tuple[Array, Array]


class TrackedBlock:
    """Follows the small side's eigenvectors from one iteration to the next, by preconditioned Rayleigh-Ritz.

    Eigenpairs here are those of side × matrix, largest first, so the wanted ones are positive.
    """

    def __init__(self, start: int, table: Packing) -> None:
        self.columns, self.packing = slice(start, start + len(table.rows)), table
        self.subspace: Array | None = None
        self.side, self.largest, self.age = -1.0, 0.0, 0
        self.inverse_factor = np.empty(0)

    def project(self, vector: Array, out: Array, exact: bool, precision: type) -> None:
        matrix = self.packing.unpack(vector.astype(precision, copy=False))
        values, vectors = (None if exact else self._refine(matrix)) or self._decompose(matrix)
        rank = int(np.count_nonzero(values > 0))
        width = _width_for(rank)
        self.subspace = vectors[:, :width] if width <= WIDEST * len(matrix) else None
        self.largest = max(float(values[0]), 0.0)
        np.matmul(vectors[:, :rank] * values[:rank], vectors[:, :rank].T, out=matrix)
        if self.side < 0:
            np.add(vector, self.packing.pack(matrix), out=out)
        else:
            out[:] = self.packing.pack(matrix)

    def _decompose(self, matrix: Array) -> Eigenpairs:
        self.age = 0
        if self.subspace is not None and 12 * self.subspace.shape[1] < len(matrix):
            wanted = (0, self.subspace.shape[1] + SPARE_VECTORS)
            values, vectors = scipy.linalg.eigh(-self.side * matrix, subset_by_index=wanted, check_finite=False)
            if values[-1] >= 0:
                return -values, vectors
        values, vectors = _eigenpairs(matrix)
        self.side = -1.0 if values[len(values) // 2] >= 0 else 1.0
        return (-values, vectors) if self.side < 0 else (values[::-1], vectors[:, ::-1])

    def _refine(self, matrix: Array) -> Eigenpairs | None:
        """None if the subspace may have become too narrow."""
        if self.subspace is None or (self.age % PRECONDITIONER_LIFE == 0 and not self._factor(matrix)):
            return None
        self.age += 1
        basis, width = self.subspace, self.subspace.shape[1]
        if basis.dtype != matrix.dtype:
            basis = np.linalg.qr(basis.astype(matrix.dtype))[0]
        newest = images = matrix @ basis
        for _ in range(2 if width <= NARROW * len(matrix) else 1):
            residuals = (newest - basis @ (basis.T @ newest)).astype(np.float32, copy=False)
            fresh = _orthonormal_complement(self.inverse_factor.T @ (self.inverse_factor @ residuals), basis)
            if fresh is None:
                break
            newest = matrix @ fresh
            basis, images = np.concatenate([basis, fresh], axis=1), np.concatenate([images, newest], axis=1)
        values, mixing = _eigenpairs(-self.side * (basis.T @ images))
        if values[width - 1] < 0:
            return None
        kept = _width_for(int(np.count_nonzero(values < 0)))
        return -values[:kept], basis @ mixing[:, :kept]

    def _factor(self, matrix: Array) -> bool:
        """Shift past the wanted side and invert. Failure shows that the subspace has lost an eigenvector."""
        shifted = (-self.side * matrix).astype(np.float32, copy=False)
        shifted.flat[:: len(matrix) + 1] += 1.3 * self.largest
        factor, failed = lapack.spotrf(shifted.T, lower=1, overwrite_a=1)
        if not failed:
            self.inverse_factor = lapack.strtri(factor, lower=1, overwrite_c=1)[0]
        return not failed


def _width_for(rank: int) -> int:
    return rank + SPARE_VECTORS + rank // 4


def _eigenpairs(matrix: Array) -> Eigenpairs:
    """NumPy's routine can use threads, but only in double precision."""
    if matrix.dtype == np.float32:
        values, vectors, failed = lapack.ssyevd(matrix.T)
        if not failed:
            return values, vectors
    return np.linalg.eigh(matrix)


def _orthonormal_complement(vectors: Array, basis: Array) -> Array | None:
    """Two rounds of Gram-Schmidt and Cholesky QR; None if nothing new is left."""
    cholesky, inverse = (lapack.spotrf, lapack.strtri) if basis.dtype == np.float32 else (lapack.dpotrf, lapack.dtrtri)
    for ridge in (100 * float(np.finfo(basis.dtype).eps), 0.0):
        vectors = vectors - basis @ (basis.T @ vectors)
        products = vectors.T @ vectors
        products.flat[:: len(products) + 1] *= 1 + ridge
        factor, failed = cholesky(products)
        if failed:
            return None
        vectors = vectors @ inverse(factor)[0]
    return vectors


class Projector:
    def __init__(self, cones: Cones) -> None:
        self.free = cones.free
        large = [b for b in cones.batches if isinstance(b, Semidefinite) and b.order >= TRACKED_ORDER]
        self.batches = [batch for batch in cones.batches if batch not in large]
        self.tracked = [TrackedBlock(int(start), batch.packing) for batch in large for start in batch.starts]
        self.is_rough = self._was_rough = False

    def follow(self, step: float, size: float) -> None:
        """Chooses the precision of the next projections, from the lengths of the last step and of its vector."""
        self.is_rough = bool(self.tracked) and step > ROUGH * size and SINGLE_RANGE[0] < size < SINGLE_RANGE[1]

    @property
    def is_approximate(self) -> bool:
        """Whether the last projection may have relied on a tracked subspace, or on single precision."""
        return self._was_rough or any(block.age for block in self.tracked)

    def __call__(self, vector: Array, exact: bool) -> Array:
        projected, self._was_rough = np.empty_like(vector), self.is_rough
        projected[: self.free] = vector[: self.free]
        for batch in self.batches:
            batch.put(projected, batch.project(batch.take(vector)))
        for block in self.tracked:
            block.project(
                vector[block.columns], projected[block.columns], exact, np.float32 if self.is_rough else float
            )
        return projected
