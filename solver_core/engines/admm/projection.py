"""Projection onto K that computes, for a large semidefinite block, only the small side of its spectrum."""

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from solver_core.arrays import Array
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import Packing, Semidefinite

TRACKED_ORDER = 40
SPARE_VECTORS = 3
# Acceleration magnifies the projection's error, so a second correction pays for itself.
CORRECTIONS = 2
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

    def project(self, vector: Array, out: Array, exact: bool) -> None:
        matrix = self.packing.unpack(vector)
        values, vectors = (None if exact else self._refine(matrix)) or self._decompose(matrix)
        rank = int(np.count_nonzero(values > 0))
        width = rank + SPARE_VECTORS + rank // 4
        self.subspace = vectors[:, :width] if 4 * width <= len(matrix) else None
        self.largest = max(values[0], 0.0)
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
        values, vectors = np.linalg.eigh(matrix)
        self.side = -1.0 if values[len(values) // 2] >= 0 else 1.0
        return (-values, vectors) if self.side < 0 else (values[::-1], vectors[:, ::-1])

    def _refine(self, matrix: Array) -> Eigenpairs | None:
        """None if the subspace may have become too narrow."""
        if self.subspace is None or (self.age % PRECONDITIONER_LIFE == 0 and not self._factor(matrix)):
            return None
        self.age += 1
        basis, width = self.subspace, self.subspace.shape[1]
        newest = images = matrix @ basis
        for _ in range(CORRECTIONS):
            residuals = (newest - basis @ (basis.T @ newest)).astype(np.float32)
            fresh = _orthonormal_complement(self.inverse_factor.T @ (self.inverse_factor @ residuals), basis)
            if fresh is None:
                break
            newest = matrix @ fresh
            basis, images = np.concatenate([basis, fresh], axis=1), np.concatenate([images, newest], axis=1)
        values, mixing = np.linalg.eigh(-self.side * (basis.T @ images))
        if values[width - 1] < 0:
            return None
        return -values[: 2 * width], basis @ mixing[:, : 2 * width]

    def _factor(self, matrix: Array) -> bool:
        """Shift past the wanted side and invert. Failure shows that the subspace has lost an eigenvector."""
        shifted = (-self.side * matrix).astype(np.float32)
        shifted.flat[:: len(matrix) + 1] += 1.3 * self.largest
        factor, failed = lapack.spotrf(shifted.T, lower=1, overwrite_a=1)
        if not failed:
            self.inverse_factor = lapack.strtri(factor, lower=1, overwrite_c=1)[0]
        return not failed


def _orthonormal_complement(vectors: Array, basis: Array) -> Array | None:
    """Two rounds of Gram-Schmidt and Cholesky QR; None if nothing new is left."""
    for ridge in (1e-12, 0.0):
        vectors = vectors - basis @ (basis.T @ vectors)
        products = vectors.T @ vectors
        products.flat[:: len(products) + 1] *= 1 + ridge
        factor, failed = lapack.dpotrf(products)
        if failed:
            return None
        vectors = vectors @ lapack.dtrtri(factor)[0]
    return vectors


class Projector:
    def __init__(self, cones: Cones) -> None:
        self.free = cones.free
        large = [b for b in cones.batches if isinstance(b, Semidefinite) and b.order >= TRACKED_ORDER]
        self.batches = [batch for batch in cones.batches if batch not in large]
        self.tracked = [TrackedBlock(int(start), batch.packing) for batch in large for start in batch.starts]

    @property
    def is_approximate(self) -> bool:
        """Whether the last projection relied on a tracked subspace."""
        return any(block.age for block in self.tracked)

    def __call__(self, vector: Array, exact: bool) -> Array:
        projected = np.empty_like(vector)
        projected[: self.free] = vector[: self.free]
        for batch in self.batches:
            batch.put(projected, batch.project(batch.take(vector)))
        for block in self.tracked:
            block.project(vector[block.columns], projected[block.columns], exact)
        return projected
