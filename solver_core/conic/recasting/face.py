"""Simple facial reduction: a row ⟨M, X⟩ = 0 with M in the cone forces MX = 0, and leaves x no interior.

On that face X = VYV', where the columns of V span the null space of M. Y may have an interior again.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg import lapack

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.cones.psd import packing
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.recasting.base import Block, Recasting, blocks_of
from solver_core.conic.scaling import row_maxima

# M counts as PSD of some rank if a factor of that rank leaves at most this share of its entries.
EXACT = 1e-13
# The map from Y to X may have this many entries for each column of the data.
MOST_FILL = 12
# The dual optimum is in general not attained. z may stray by this share of the tolerance, which keeps y finite.
STRAY, MOST_RAISES = 0.1, 30


class _WithoutExposingRows(Recasting):
    name = "facial_reduction"

    def __init__(self, original: ConicProblem, exposing: Array, tolerance: float) -> None:
        """A'(exposing) is in the cone, and 0 on every x."""
        self.original, self.exposing, self.normal = original, exposing, original.a_transposed @ exposing
        self.stray = STRAY * tolerance * (min(1.0, largest(original.c)) or 1.0)
        self.rows = np.flatnonzero(exposing == 0)

    def _all_rows(self, y: Array) -> Array:
        whole = np.zeros(len(self.original.b))
        whole[self.rows] = y
        return whole

    def _into_the_cone(self, x: Array, y: Array, z: Array, is_ray: bool) -> Point:
        """On the face z is in the cone already. Off it, enough of M is added."""
        cones = self.original.cones
        z = z + (0 if is_ray else self.stray) * cones.identity()
        slack, weight = EXACT * largest(z) * cones.identity(), largest(z)
        for _ in range(MOST_RAISES):
            if cones.contains(z + weight * self.normal + slack) or weight * EXACT > 1e3 * largest(z):
                break
            weight *= 10
        return Point(x, y - weight * self.exposing, z + weight * self.normal)


class Face(_WithoutExposingRows):
    @classmethod
    def of(cls, original: ConicProblem, tolerance: float) -> "Face | None":
        if (exposing := _exposing(original)) is None:
            return None
        normal = original.a_transposed @ exposing
        bases = [_null_basis(block.packing.unpack(normal[block.columns])) for block in blocks_of(original.cones)]
        if sum(basis.nnz**2 for _, basis in bases) > 2 * MOST_FILL * len(normal):
            return None
        face = cls(original, exposing, bases, tolerance)
        return face if face.problem.c.size else None

    def __init__(
        self, original: ConicProblem, exposing: Array, bases: list[tuple[Array, Sparse]], tolerance: float
    ) -> None:
        """Each basis comes with the rows in which it is the identity."""
        super().__init__(original, exposing, tolerance)
        cones, blocks = original.cones, list(blocks_of(original.cones))
        flat = cones.free + cones.nonnegative + sum(cones.second_order)
        staying = np.flatnonzero(self.normal[:flat] == 0)
        maps = [scipy.sparse.eye_array(flat, format="csr")[:, staying]]
        maps += [_congruence(block, basis) for block, (_, basis) in zip(blocks, bases, strict=True)]
        self.embedding = scipy.sparse.csr_array(scipy.sparse.block_diag(maps, format="csr"))
        self.kept = np.concatenate([staying, *(b.columns_of(own) for b, (own, _) in zip(blocks, bases, strict=True))])
        a = original.a[self.rows] @ self.embedding
        # An entry that only cancellation has left would pass for a constraint.
        a = scipy.sparse.csr_array(a.multiply(abs(a) > EXACT * (abs(original.a[self.rows]) @ abs(self.embedding))))
        a.eliminate_zeros()
        a.sort_indices()
        orders = tuple(len(own) for own, _ in bases if len(own))
        cones = replace(cones, nonnegative=cones.nonnegative - (flat - len(staying)), psd=orders)
        self.problem = original.with_data(a, original.b[self.rows], original.c @ self.embedding, cones)

    def forward(self, point: Point) -> Point:
        return Point(point.x[self.kept], point.y[self.rows], point.z @ self.embedding)

    def back(self, point: Point, is_ray: bool = False) -> Point:
        y = self._all_rows(point.y)
        z = (0 if is_ray else self.original.c) - self.original.a_transposed @ y
        z[self.kept] += point.z - z @ self.embedding
        return self._into_the_cone(self.embedding @ point.x, y, z, is_ray)


class ImplicitFace(_WithoutExposingRows):
    """Only drops the rows, and so keeps the data as sparse as it was. The engine must keep MX = 0 by itself."""

    @classmethod
    def of(cls, original: ConicProblem, tolerance: float) -> "ImplicitFace | None":
        if (exposing := _exposing(original)) is None:
            return None
        face = cls(original, exposing, tolerance)
        face.problem = original.with_data(original.a[face.rows], original.b[face.rows], original.c, original.cones)
        return face

    def forward(self, point: Point) -> Point:
        return replace(point, y=point.y[self.rows])

    def back(self, point: Point, is_ray: bool = False) -> Point:
        return self._into_the_cone(point.x, self._all_rows(point.y), point.z, is_ray)


def _exposing(problem: ConicProblem) -> Array | None:
    """Weights for the rows that expose a face, if any does. Both kinds of face ask, so the rows are searched once."""
    if not problem.is_linear_and_symmetric:
        return None
    if _WithoutExposingRows not in problem.analyses:
        problem.analyses[_WithoutExposingRows] = _exposing_signs(problem)
    if not (signs := problem.analyses[_WithoutExposingRows]).any():
        return None
    return signs / np.where(signs != 0, row_maxima(problem.a, np.abs(problem.a.data)), 1)


def _exposing_signs(problem: ConicProblem) -> Array:
    """1 for a row with b = 0 that lies in the cone's flat and semidefinite parts, -1 if its negative does, else 0."""
    cones, signs = problem.cones, np.zeros(len(problem.b))
    is_diagonal, curved = cones.identity(), cones.free + cones.nonnegative
    is_diagonal[curved : curved + sum(cones.second_order)] = 0
    traces = problem.a @ is_diagonal
    rows = np.flatnonzero((problem.b == 0) & (traces != 0))
    rows = rows[problem.a.indices[problem.a.indptr[rows]] >= cones.free]
    if not len(rows):
        return signs
    a, traces = problem.a[rows], traces[rows]
    sizes = abs(a)
    # A PSD matrix has a diagonal of one sign, and a trace of at least its Frobenius norm.
    is_likely = np.abs(traces) >= (1 - EXACT) * (sizes @ is_diagonal)
    is_likely &= traces**2 >= (1 - 1e-9) * sizes.power(2).sum(axis=1)
    is_likely &= sizes[:, np.r_[: cones.free, curved : curved + sum(cones.second_order)]].sum(axis=1) == 0
    is_plain = sizes @ (1 - is_diagonal) == 0
    blocks = list(blocks_of(cones))
    for k in np.flatnonzero(is_likely).tolist():
        row = None if is_plain[k] else a[[k]].toarray().ravel() * np.sign(traces[k])
        if row is None or all(_is_psd(b.packing.unpack(row[b.columns])) for b in blocks if row[b.columns].any()):
            signs[rows[k]] = np.sign(traces[k])
    return signs


def _pivoted_factor(matrix: Array) -> tuple[Array, Array]:
    """A lower trapezoid L and an order of the indices, with LL' the reordered matrix if that is PSD."""
    if not largest(matrix.diagonal()):
        return np.zeros((len(matrix), 0)), np.arange(len(matrix))
    lower, order, rank, _ = lapack.dpstrf(matrix, tol=EXACT * largest(matrix.diagonal()), lower=1)
    return np.tril(lower[:, :rank]), order - 1


def _is_psd(matrix: Array) -> bool:
    lower, order = _pivoted_factor(matrix)
    return largest(matrix[np.ix_(order, order)] - lower @ lower.T) <= 2 * EXACT * largest(matrix)


def _null_basis(matrix: Array) -> tuple[Array, Sparse]:
    """The indices that stay free, and a basis that is the identity on them."""
    lower, order = _pivoted_factor(matrix)
    rank = lower.shape[1]
    by_index = np.argsort(order[rank:])
    solved = -scipy.linalg.solve_triangular(lower[:rank].T, lower[rank:][by_index].T) if rank else lower.T
    solved[np.abs(solved) < EXACT] = 0
    stacked = scipy.sparse.vstack([scipy.sparse.csr_array(solved), scipy.sparse.eye_array(len(by_index))], "csr")
    free = order[rank:][by_index]
    return free, stacked[np.argsort(np.r_[order[:rank], free])]


def _congruence(block: Block, basis: Sparse) -> Sparse:
    """From a packed Y to the packed VYV'."""
    large, small, entries = block.packing, packing(basis.shape[1]), basis.tocoo()
    left, right = np.nonzero(entries.row[:, None] <= entries.row)
    rows = large.position[entries.row[left], entries.row[right]]
    cols = small.position[entries.col[left], entries.col[right]]
    values = entries.data[left] * entries.data[right] * large.weights[rows] / small.weights[cols]
    return scipy.sparse.csr_array((values, (rows, cols)), shape=(len(large.rows), len(small.rows)))
