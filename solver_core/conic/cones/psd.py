"""Positive semidefinite cones, packed as the lower triangle by columns with off-diagonals times √2."""

from functools import cached_property, lru_cache

import numpy as np
import scipy.linalg.lapack
import scipy.sparse

from solver_core.arrays import Array
from solver_core.conic.cones.base import Scaling, Symmetric

# From this order a step length comes from so many Lanczos steps, unless they leave this relative doubt.
LANCZOS_ORDER, LANCZOS_STEPS, LANCZOS_DOUBT = 90, 16, 0.03
# From this order, a matrix with at most this share of entries is multiplied as a sparse one.
SPARSE_ORDER, SPARSE = 150, 0.04


class Packing:
    """Index tables between a symmetric matrix and its packed vector."""

    def __init__(self, order: int) -> None:
        self.order, self._lengths = order, np.arange(order, 0, -1)
        self.diagonal = np.cumsum(self._lengths) - self._lengths
        self.rows = np.repeat(np.arange(order), self._lengths)

    # A large sparse block needs few of these tables, and each is as large as the block.
    @cached_property
    def cols(self) -> Array:
        cols = np.arange(len(self.rows))
        cols -= np.repeat(self.diagonal - np.arange(self.order), self._lengths)
        return cols

    @cached_property
    def flat(self) -> Array:
        return np.flatnonzero(np.tri(self.order, dtype=bool).T)

    @cached_property
    def position(self) -> Array:
        upper = (self.diagonal - np.arange(self.order))[:, None] + np.arange(self.order)
        return np.minimum(upper, upper.T)

    @cached_property
    def weights(self) -> Array:
        weights = np.full(len(self.rows), np.sqrt(2))
        weights[self.diagonal] = 1
        return weights

    @cached_property
    def _inverse_weights(self) -> Array:
        return 1 / self.weights

    @cached_property
    def _single_weights(self) -> tuple[Array, Array]:
        return self.weights.astype(np.float32), self._inverse_weights.astype(np.float32)

    def unpack(self, vectors: Array) -> Array:
        """Single precision stays single, here and in `pack`."""
        weights = self._single_weights[1] if vectors.dtype == np.float32 else self._inverse_weights
        return (vectors * weights).take(self.position, axis=-1, mode="clip")

    def lower_triangle(self, vector: Array) -> Array:
        """Of √2 times the matrix, as LAPACK stores it. This needs none of the large tables."""
        unpack = scipy.linalg.lapack.stpttr if vector.dtype == np.float32 else scipy.linalg.lapack.dtpttr
        matrix: Array = unpack(self.order, vector, uplo="L")[0]
        matrix.T.reshape(-1)[:: self.order + 1] *= np.sqrt(2)
        return matrix

    def from_triangle(self, matrix: Array) -> Array:
        """The inverse of `lower_triangle`."""
        pack = scipy.linalg.lapack.strttp if matrix.dtype == np.float32 else scipy.linalg.lapack.dtrttp
        vector: Array = pack(matrix, uplo="L")[0]
        vector[self.diagonal] /= np.sqrt(2)
        return vector

    def pack(self, matrices: Array) -> Array:
        packed = matrices.reshape(*matrices.shape[:-2], self.order**2).take(self.flat, axis=-1, mode="clip")
        return packed * (self._single_weights[0] if packed.dtype == np.float32 else self.weights)


@lru_cache(maxsize=64)
def packing(order: int) -> Packing:
    return Packing(order)


def is_positive_definite(matrices: Array) -> bool:
    """Cholesky's verdict on a stack of matrices, which it may overwrite."""
    if len(matrices) == 1:
        return bool(scipy.linalg.lapack.dpotrf(matrices[0].T, lower=True, overwrite_a=True, clean=False)[1] == 0)
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return False
    return True


def range_of(matrix: Array, floor: float) -> Array:
    """An orthonormal basis for a PSD matrix of low rank, by pivoted Cholesky."""
    factor, diagonal = np.zeros((len(matrix), 0)), matrix.diagonal().copy()
    while diagonal.max() > floor and factor.shape[1] < len(matrix):
        pivot = diagonal.argmax()
        column = (matrix[pivot] - factor @ factor[pivot]) / np.sqrt(diagonal[pivot])
        factor, diagonal = np.column_stack([factor, column]), diagonal - column**2
    return np.linalg.qr(factor)[0]


def _product(table: Packing, left: Array, right: Array) -> Array:
    matrices = table.unpack(left) @ table.unpack(right)
    return table.pack(matrices + matrices.mT) / 2


class Semidefinite(Symmetric):
    def __init__(self, starts: Array, order: int) -> None:
        super().__init__(starts, order * (order + 1) // 2, order)
        self.order, self.packing = order, packing(order)

    def identity(self) -> Array:
        vectors = np.zeros((self.count, self.dimension))
        vectors[:, self.packing.diagonal] = 1
        return vectors

    def project(self, vectors: Array) -> Array:
        values, bases = np.linalg.eigh(self.packing.unpack(vectors))
        return self.packing.pack((bases * np.maximum(values, 0)[..., None, :]) @ bases.mT)

    def smallest_eigenvalue(self, vectors: Array) -> float:
        return float(np.linalg.eigvalsh(self.packing.unpack(vectors)).min())

    def contains(self, vectors: Array, dual: bool = False) -> bool:
        if not vectors[:, self.packing.diagonal].min() > 0:
            return False
        if len(vectors) > 1:
            return is_positive_definite(self.packing.unpack(vectors))
        return is_positive_definite(self.packing.lower_triangle(vectors[0]).T[None])

    def product(self, left: Array, right: Array) -> Array:
        return _product(self.packing, left, right)

    def scaling(self, x: Array, z: Array) -> Scaling:
        return CongruenceScaling(self.packing, None, x, z)

    def axis_sizes(self, vectors: Array) -> Array:
        return np.abs(vectors[..., self.packing.diagonal])

    def stretch(self, factors: Array) -> Array:
        roots = np.sqrt(factors)
        return roots[..., self.packing.rows] * roots[..., self.packing.cols]


class CongruenceScaling(Scaling):
    """W v = R V R'. The scaled point is the diagonal matrix of `spectrum`."""

    def __init__(self, table: Packing, previous: Array | None, x: Array, z: Array) -> None:
        lower = np.linalg.cholesky(table.unpack(x))
        squares, bases = np.linalg.eigh(lower.mT @ table.unpack(z) @ lower)
        if not squares.min() > 0:
            raise np.linalg.LinAlgError("a point has left its semidefinite cone")
        self.packing, self.spectrum = table, np.sqrt(squares)
        step = lower @ (bases / np.sqrt(self.spectrum)[..., None, :])
        self.factor: Array = step if previous is None else previous @ step
        self.point = np.zeros_like(x)
        self.point[:, table.diagonal] = self.spectrum
        left, right = self.spectrum[:, table.rows], self.spectrum[:, table.cols]
        self._means, self._geometric_means = (left + right) / 2, np.sqrt(left * right)

    def unscale_primal(self, scaled: Array) -> Array:
        return self.packing.pack(self.factor @ self.packing.unpack(scaled) @ self.factor.mT)

    def scale_dual(self, dual: Array) -> Array:
        order = self.packing.order
        if (
            order >= SPARSE_ORDER
            and dual.size == len(self.packing.rows)
            and np.count_nonzero(dual) < SPARSE * dual.size
        ):
            used, factor = np.flatnonzero(dual), self.factor[0]
            rows, cols, values = self.packing.rows[used], self.packing.cols[used], dual.ravel()[used] * np.sqrt(0.5)
            values[rows == cols] *= np.sqrt(0.5)
            matrix = scipy.sparse.coo_array(
                (np.r_[values, values], (np.r_[rows, cols], np.r_[cols, rows])), factor.shape
            )
            return self.packing.pack(factor.T @ (matrix.tocsr() @ factor)).reshape(dual.shape)
        return self.packing.pack(self.factor.mT @ self.packing.unpack(dual) @ self.factor)

    def corrector(self, target: float, dx: Array, dz: Array) -> Array:
        left_over = -_product(self.packing, dx, dz)
        left_over[:, self.packing.diagonal] += target
        return left_over / self._means

    def boundary_rate(self, directions: Array) -> float:
        matrices = self.packing.unpack(directions / self._geometric_means)
        if self.packing.order < LANCZOS_ORDER:
            return -float(np.linalg.eigvalsh(matrices).min())
        return -_lowest_eigenvalue(matrices.reshape(-1, *matrices.shape[-2:]))

    def moved(self, x_scaled: Array, z_scaled: Array) -> Scaling:
        return CongruenceScaling(self.packing, self.factor, x_scaled, z_scaled)


def _lowest_eigenvalue(matrices: Array) -> float:
    """Over a stack, by Lanczos's method, less the estimated error. Two digits are enough for a step length."""
    count, order, _ = matrices.shape
    basis, projected = np.zeros((count, LANCZOS_STEPS + 1, order)), np.zeros((count, LANCZOS_STEPS, LANCZOS_STEPS))
    start = np.cos(np.arange(order) ** 2.0)
    basis[:, 0] = start / np.linalg.norm(start)
    for k in range(LANCZOS_STEPS):
        known, image = basis[:, : k + 1], basis[:, k : k + 1] @ matrices
        overlaps = image @ known.mT
        projected[:, k, : k + 1] = overlaps[:, 0]
        image -= overlaps @ known
        image -= (image @ known.mT) @ known
        lengths = np.sqrt(image @ image.mT)
        basis[:, k + 1 : k + 2] = image / np.maximum(lengths, np.finfo(float).tiny)
    values, vectors = np.linalg.eigh(projected)
    lowest, residuals = values[:, 0], lengths.ravel() * np.abs(vectors[:, -1, 0])
    estimate = float((lowest - residuals).min())
    if lowest.min() - estimate > LANCZOS_DOUBT * max(1.0, abs(estimate)):
        return float(np.linalg.eigvalsh(matrices).min())
    return estimate
