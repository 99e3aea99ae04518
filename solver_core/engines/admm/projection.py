"""Projection onto K that computes, for a large semidefinite block, only the small side of its spectrum."""

import numpy as np
import scipy.linalg
from scipy.linalg import blas

from solver_core.arrays import Array
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import Packing, Semidefinite
from solver_core.engines.admm.preconditioner import Preconditioner
from solver_core.engines.admm.routines import routines_for

TRACKED_ORDER = 40
SPARE_VECTORS = 3
# A large block has many eigenvalues near 0, and any that cross it unseen stall the iteration. So there are this many
# more spare vectors for each entry of the block.
CROWDED = 1e-5
# A subspace is tracked while it is at most this share of the block.
WIDEST = 0.34
# Single precision serves while a step is longer than this share of the vector.
ROUGH = 3e-5
# Between these lengths of the vector, its products neither underflow nor overflow there.
SINGLE_RANGE = (1e-6, 1e8)
PRECONDITIONER_LIFE = 10

Eigenpairs = tuple[Array, Array]


class TrackedBlock:
    """Follows the small side's eigenvectors from one iteration to the next, by preconditioned Rayleigh-Ritz.

    Eigenpairs here are those of side × matrix, largest first, so the wanted ones are positive. The matrix is the
    lower triangle of √2 times the block, so that only its diagonal differs from the packed entries.
    """

    def __init__(self, start: int, table: Packing) -> None:
        self.columns, self.packing = slice(start, start + len(table.rows)), table
        self.subspace: Array | None = None
        self.side, self.age = -1.0, 0
        self.preconditioner: Preconditioner | None = None

    def project(self, vector: Array, out: Array, exact: bool, precision: type) -> None:
        order = self.packing.order
        matrix = self.packing.lower_triangle(vector.astype(precision, copy=False))
        values, vectors = (None if exact else self._refine(matrix)) or self._decompose(matrix)
        rank = int(np.count_nonzero(values > 0))
        width = _width_for(rank, order)
        self.subspace = vectors[:, :width] if width <= WIDEST * order else None
        if rank == 0:
            out[:] = vector if self.side < 0 else 0
            return
        factor = vectors[:, :rank] * np.sqrt(values[:rank])
        part = self.packing.from_triangle(routines_for(matrix).syrk(1.0, factor, c=matrix, lower=1, overwrite_c=1))
        if self.side < 0:
            np.add(vector, part, out=out)
        else:
            out[:] = part

    @property
    def follows_the_slack(self) -> bool:
        return self.subspace is not None and self.side < 0

    def on_subspace(self, vector: Array) -> Array:
        """This block of a whole conic vector, as a small matrix in the subspace's basis."""
        assert self.subspace is not None
        triangle = self.packing.lower_triangle(vector[self.columns])
        return self.subspace.T @ blas.dsymm(np.sqrt(0.5), triangle, self.subspace, lower=1)

    def follow_congruence(self, stretch: Array) -> None:
        """The positive part's entries have been multiplied by `stretch`, and the negative part's divided by it."""
        self.age = 0
        if self.subspace is None:
            return
        axes = stretch[self.columns][self.packing.diagonal] ** (self.side / 2)
        self.subspace = np.linalg.qr(axes[:, None] * self.subspace)[0].astype(self.subspace.dtype)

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
        if (subspace := self.subspace) is None:
            return None
        width, routines = subspace.shape[1], routines_for(matrix)
        gemm, symm = routines.gemm, routines.symm
        if subspace.dtype != matrix.dtype:
            subspace = np.asfortranarray(np.linalg.qr(subspace.astype(matrix.dtype))[0])
        images = symm(-self.side, matrix, subspace, lower=1)
        within = gemm(1.0, subspace, images, trans_a=1)
        if self.age % PRECONDITIONER_LIFE == 0:
            self.preconditioner = Preconditioner.of(-self.side, matrix, subspace, -within.diagonal())
        if self.preconditioner is None:
            return None
        self.age += 1
        residuals = gemm(-1.0, subspace, within, beta=1.0, c=images, overwrite_c=1)
        directions = self.preconditioner.times(residuals, -within.diagonal())
        if (fresh := _orthonormal_complement(directions, subspace)) is not None:
            basis = np.vstack([subspace.T, fresh.T]).T
            # Only the lower triangle is read.
            reduced = np.zeros((2 * width, 2 * width), matrix.dtype, order="F")
            reduced[:width, :width] = within
            reduced[width:] = gemm(1.0, symm(-self.side, matrix, fresh, lower=1), basis, trans_a=1)
        else:
            basis, reduced = subspace, within
        values, mixing = _eigenpairs(reduced)
        if values[width - 1] < 0:
            return None
        kept = _width_for(int(np.count_nonzero(values < 0)), len(matrix))
        return -values[:kept], gemm(1.0, basis, mixing[:, :kept])


def _width_for(rank: int, order: int) -> int:
    return rank + SPARE_VECTORS + rank // 4 + int(CROWDED * order**2)


def _eigenpairs(matrix: Array) -> Eigenpairs:
    values, vectors, failed = routines_for(matrix).syevd(matrix, lower=1)
    return np.linalg.eigh(matrix) if failed else (values, vectors)


def _orthonormal_complement(vectors: Array, basis: Array) -> Array | None:
    """Two rounds of Gram-Schmidt and Cholesky QR; None if nothing new is left."""
    routines = routines_for(basis)
    for ridge in (100 * float(np.finfo(basis.dtype).eps), 0.0):
        overlaps = routines.gemm(1.0, basis, vectors, trans_a=1)
        vectors = routines.gemm(-1.0, basis, overlaps, beta=1.0, c=vectors, overwrite_c=1)
        products = routines.syrk(1.0, vectors, trans=1)
        products.flat[:: len(products) + 1] *= 1 + ridge
        factor, failed = routines.potrf(products, overwrite_a=1)
        if failed:
            return None
        vectors = routines.trmm(1.0, routines.trtri(factor, overwrite_c=1)[0], vectors, side=1, overwrite_b=1)
    return vectors


class Projector:
    def __init__(self, cones: Cones, rough: float = ROUGH) -> None:
        self.free, self.rough = cones.free, rough
        large = [b for b in cones.batches if isinstance(b, Semidefinite) and b.order >= TRACKED_ORDER]
        self.batches = [batch for batch in cones.batches if batch not in large]
        self.tracked = [TrackedBlock(int(start), batch.packing) for batch in large for start in batch.starts]
        self.is_rough = self._was_rough = False

    def follow(self, step: float, size: float) -> None:
        """Chooses the precision of the next projections, from the lengths of the last step and of its vector."""
        self.is_rough = bool(self.tracked) and step > self.rough * size and SINGLE_RANGE[0] < size < SINGLE_RANGE[1]

    @property
    def precision(self) -> type:
        return np.float32 if self.is_rough else float

    @property
    def is_approximate(self) -> bool:
        """Whether the last projection may have relied on a tracked subspace, or on single precision."""
        return self._was_rough or any(block.age for block in self.tracked)

    def follow_congruence(self, stretch: Array) -> None:
        for block in self.tracked:
            block.follow_congruence(stretch)

    def __call__(self, vector: Array, exact: bool) -> Array:
        projected, self._was_rough = np.empty_like(vector), self.is_rough
        projected[: self.free] = vector[: self.free]
        for batch in self.batches:
            part = batch.take(vector)
            batch.put(projected, batch.project(part if isinstance(batch, Semidefinite) else part.astype(float)))
        for block in self.tracked:
            block.project(vector[block.columns], projected[block.columns], exact, self.precision)
        return projected
