"""A large block of x whose data is sparse. Then so is its z, and only the entries of that pattern are ever formed."""

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg import lapack

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.cones.psd import Packing, range_of
from solver_core.engines.low_rank.parts import NOISE, WORTH_A_COLUMN, Part, Review, principal_axes

# Most such problems have solutions of lower rank than this. The factor grows if not.
FIRST_RANK = 14
# Columns beyond the rank keep the descent from stopping at a saddle. Below this share of the first, a column is one.
SPARE_COLUMNS, SPARE = 2, 1e-4
# Vectors that look for negative eigenvalues outside the factor's range, and the degree of their Chebyshev filter.
PROBES, FILTER_DEGREE = 6, 24
INVERSE_ITERATIONS = 6


class SparseBlock(Part):
    def __init__(self, start: int, table: Packing, pattern: Array, is_read: Array) -> None:
        """`pattern` lists the packed entries that A or c has, and the diagonal. `is_read` marks those of A."""
        self.start, self.packing, self.columns = start, table, start + pattern
        self.rows, self.cols, self.weights = table.rows[pattern], table.cols[pattern], table.weights[pattern]
        self.is_diagonal = self.rows == self.cols
        self.diagonal, self.read = np.flatnonzero(self.is_diagonal), np.flatnonzero(is_read & ~self.is_diagonal)
        off = np.flatnonzero(~self.is_diagonal)
        where = np.r_[self.rows, self.cols[off]], np.r_[self.cols, self.rows[off]]
        self.matrix = scipy.sparse.csr_array((np.r_[np.arange(len(pattern)), off] + 1.0, where))
        self.source = self.matrix.data.astype(np.intp) - 1
        self.unpacking = 1 / self.weights[self.source]
        self.generator = np.random.default_rng(0)
        self.probes = self.generator.standard_normal((table.order, PROBES))
        # Orthonormal directions in which the block must vanish. z need not be PSD in those.
        self.excluded = np.zeros((table.order, 0))

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + len(self.packing.rows))

    def keep_orthogonal_to(self, vector: Array) -> None:
        """To the range of this block of a vector that lies in the cone."""
        if vector[self.span].any():
            self.excluded = range_of(self.packing.unpack(vector[self.span]), NOISE * vector[self.span].max())

    def _on_the_face(self, vectors: Array) -> Array:
        return vectors - self.excluded @ (self.excluded.T @ vectors) if self.excluded.size else vectors

    def _matrix(self, entries: Array) -> Sparse:
        self.matrix.data = entries[self.source] * self.unpacking
        return self.matrix

    def random_factor(self, diagonal: Array) -> Array:
        """Its square has this diagonal."""
        factor = self.generator.standard_normal((self.packing.order, FIRST_RANK))
        return factor * (np.sqrt(diagonal) / np.linalg.norm(factor, axis=1))[:, None]

    def factor_of(self, vector: Array) -> Array:
        matrix = self.packing.unpack(vector[self.span])
        lower, order, rank, _ = lapack.dpstrf(matrix, tol=NOISE * matrix.diagonal().max(), lower=1)
        return principal_axes(np.tril(lower[:, : max(1, rank)])[np.argsort(order)])[0]

    def square(self, factor: Array) -> Array:
        factor = self._on_the_face(factor)
        return np.einsum("ij,ij->i", factor[self.rows], factor[self.cols]) * self.weights

    def square_where_read(self, factor: Array) -> Array:
        entries, factor = np.zeros(len(self.rows)), self._on_the_face(factor)
        entries[self.diagonal] = np.einsum("ij,ij->i", factor, factor)
        if len(self.read):
            left, right = factor.take(self.rows[self.read], axis=0), factor.take(self.cols[self.read], axis=0)
            entries[self.read] = np.einsum("ij,ij->i", left, right) * np.sqrt(2)
        return entries

    def write(self, factor: Array, vector: Array) -> None:
        factor = self._on_the_face(factor)
        vector[self.span] = self.packing.pack(factor @ factor.T)

    def gradient(self, factor: Array, multiplier: Array) -> Array:
        return self._on_the_face(self._matrix(2 * multiplier) @ self._on_the_face(factor))

    def stiffness(self, factor: Array, multiplier: Array, penalty: float) -> Array:
        """Row by row, so that a vertex of high degree does not set the step for all."""
        own = np.abs(multiplier[self.diagonal])
        return (own + own.mean() + 2 * penalty * np.einsum("ij,ij->i", factor, factor))[:, None]

    def review(self, factor: Array, multiplier: Array, penalty: float) -> Review:
        """The shortfall is an estimate from below. `confirms` has the last word."""
        matrix, factor = self._matrix(multiplier), self._on_the_face(factor)
        spanning = np.hstack([self.excluded, factor, self._filtered(matrix, self._on_the_face(self.probes))])
        basis = np.linalg.qr(spanning)[0][:, self.excluded.shape[1] :]
        images = matrix @ basis
        lowest = min(0.0, float(np.linalg.eigvalsh(basis.T @ images)[0]))
        outside = slice(factor.shape[1], None)
        values, mixing = np.linalg.eigh(basis[:, outside].T @ images[:, outside])
        self.probes = basis[:, outside] @ mixing if len(values) else self.probes
        is_wanted = values < WORTH_A_COLUMN * lowest
        new = self.probes[:, : len(values)][:, is_wanted] * np.sqrt(-values[is_wanted] / penalty)
        turned, weights = principal_axes(np.hstack([factor, new]))
        rank = np.count_nonzero(weights > SPARE * weights[0]) + max(SPARE_COLUMNS, new.shape[1])
        return Review(np.ascontiguousarray(turned[:, :rank]), -lowest * self.is_diagonal)

    def _filtered(self, matrix: Sparse, vectors: Array) -> Array:
        """A Chebyshev polynomial that is at most 1 on the positive spectrum, and grows fast below it."""
        reach = float(abs(matrix).sum(axis=1).max()) or 1.0
        before, now = vectors, vectors - self._on_the_face(matrix @ vectors) * (2 / reach)
        for _ in range(FILTER_DEGREE):
            before, now = now, 2 * now - self._on_the_face(matrix @ now) * (4 / reach) - before
        return now

    def confirms(self, entries: Array, slack: float) -> bool:
        """Whether the matrix is PSD, by Cholesky's method. If not, the probes turn to the directions that fail."""
        matrix, shift = self._matrix(entries), 0.0
        while True:
            dense = matrix.toarray()
            if self.excluded.size:
                dense = self._on_the_face(self._on_the_face(dense).T) + largest(dense) * self.excluded @ self.excluded.T
            dense.flat[:: len(dense) + 1] += shift
            lower, failed = lapack.dpotrf(dense.T, lower=True, overwrite_a=True, clean=False)
            if not (failed and 0 < slack < np.inf and shift < np.inf):
                break
            shift = 30 * (shift or slack)
        if shift and not failed:
            self.probes = self.generator.standard_normal(self.probes.shape)
            for _ in range(INVERSE_ITERATIONS):
                self.probes = np.linalg.qr(scipy.linalg.cho_solve((lower, True), self.probes, check_finite=False))[0]
        return not (shift or failed)
