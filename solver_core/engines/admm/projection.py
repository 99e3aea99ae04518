"""Projection onto K that computes, for a large semidefinite block, only the small side of its spectrum."""

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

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


class _Routines:
    """BLAS and LAPACK in one precision. Those for symmetric matrices read and write only the lower triangle."""

    def __init__(self, prefix: str) -> None:
        self.symm, self.syrk = (getattr(blas, prefix + name) for name in ("symm", "syrk"))
        self.unpack, self.pack, self.syevd, self.potrf, self.trtri = (
            getattr(lapack, prefix + name) for name in ("tpttr", "trttp", "syevd", "potrf", "trtri")
        )


_SINGLE, _DOUBLE = _Routines("s"), _Routines("d")


def _routines(array: Array) -> _Routines:
    return _SINGLE if array.dtype == np.float32 else _DOUBLE


class TrackedBlock:
    """Follows the small side's eigenvectors from one iteration to the next, by preconditioned Rayleigh-Ritz.

    Eigenpairs here are those of side × matrix, largest first, so the wanted ones are positive. The matrix is the
    lower triangle of √2 times the block, so that only its diagonal differs from the packed entries.
    """

    def __init__(self, start: int, table: Packing) -> None:
        self.columns, self.packing = slice(start, start + len(table.rows)), table
        self.subspace: Array | None = None
        self.side, self.largest, self.age = -1.0, 0.0, 0
        self.factor = np.empty(0)

    def project(self, vector: Array, out: Array, exact: bool, precision: type) -> None:
        packed: Array = vector.astype(precision, copy=False)
        order, routines = self.packing.order, _routines(packed)
        matrix = routines.unpack(order, packed, uplo="L")[0]
        matrix.T.reshape(-1)[:: order + 1] *= np.sqrt(2)
        values, vectors = (None if exact else self._refine(matrix)) or self._decompose(matrix)
        rank = int(np.count_nonzero(values > 0))
        width = _width_for(rank)
        self.subspace = vectors[:, :width] if width <= WIDEST * order else None
        self.largest = max(float(values[0]), 0.0)
        if rank == 0:
            out[:] = vector if self.side < 0 else 0
            return
        matrix = routines.syrk(1.0, vectors[:, :rank] * np.sqrt(values[:rank]), c=matrix, lower=1, overwrite_c=1)
        matrix.T.reshape(-1)[:: order + 1] /= np.sqrt(2)
        out[:] = routines.pack(matrix, uplo="L")[0]
        if self.side < 0:
            out += vector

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
        subspace, width, symm = self.subspace, self.subspace.shape[1], _routines(matrix).symm
        if subspace.dtype != matrix.dtype:
            subspace = np.linalg.qr(subspace.astype(matrix.dtype))[0]
        corrections = 2 if width <= NARROW * len(matrix) else 1
        # By columns, so that the first few are one piece of memory.
        bases, images = np.empty((2, (1 + corrections) * width, len(matrix)), matrix.dtype).mT
        bases[:, :width], images[:, :width] = subspace, symm(-self.side, matrix, subspace, lower=1)
        used = width
        for _ in range(corrections):
            basis, newest = bases[:, :used], images[:, used - width : used]
            residuals = newest.T - (newest.T @ basis) @ basis.T
            directions = lapack.spotrs(self.factor, residuals.T, lower=1, overwrite_b=1)[0]
            if (fresh := _orthonormal_complement(directions, basis)) is None:
                break
            bases[:, used : used + width] = fresh
            images[:, used : used + width] = symm(-self.side, matrix, fresh, lower=1)
            used += width
        values, mixing = _eigenpairs(bases[:, :used].T @ images[:, :used])
        if values[width - 1] < 0:
            return None
        kept = _width_for(int(np.count_nonzero(values < 0)))
        return -values[:kept], (mixing[:, :kept].T @ bases[:, :used].T).T

    def _factor(self, matrix: Array) -> bool:
        """Shift past the wanted side and factor. Failure shows that the subspace has lost an eigenvector."""
        shifted = np.multiply(matrix, -self.side, dtype=np.float32)
        shifted.T.reshape(-1)[:: len(matrix) + 1] += 1.3 * self.largest
        self.factor, failed = lapack.spotrf(shifted, lower=1, overwrite_a=1, clean=0)
        return not failed


def _width_for(rank: int) -> int:
    return rank + SPARE_VECTORS + rank // 4


def _eigenpairs(matrix: Array) -> Eigenpairs:
    values, vectors, failed = _routines(matrix).syevd(matrix, lower=1)
    return np.linalg.eigh(matrix) if failed else (values, vectors)


def _orthonormal_complement(vectors: Array, basis: Array) -> Array | None:
    """Two rounds of Gram-Schmidt and Cholesky QR; None if nothing new is left."""
    routines, rows = _routines(basis), vectors.T
    for ridge in (100 * float(np.finfo(basis.dtype).eps), 0.0):
        rows = rows - (rows @ basis) @ basis.T
        products = rows @ rows.T
        products.flat[:: len(products) + 1] *= 1 + ridge
        factor, failed = routines.potrf(products.T, lower=1, overwrite_a=1)
        if failed:
            return None
        rows = routines.trtri(factor, lower=1, overwrite_c=1)[0] @ rows
    return rows.T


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
