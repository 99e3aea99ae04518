"""Solves AA'y = r, which is all that the projection onto Ax = b needs.

A column with one entry adds only to the diagonal of AA'. Gram matrices consist of such columns, so for an SOS
program AA' = D + BB' with B narrow (arXiv:1708.04174).
"""

from collections.abc import Callable

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse

from solver_core.arrays import Array, Sparse
from solver_core.engines.factors.quasi_definite import QuasiDefiniteFactor
from solver_core.engines.factors.supernodal import is_quicker_sparse

Solver = Callable[[Array], Array]
SMALL_ORDER, DENSE_ORDER, DENSE_COST = 300, 3000, 100
# A row whose own columns give less than this to the diagonal cannot be divided out.
WEAK = 1e-7
# If they give every row this much, AA' is so well conditioned that a solve needs no refinement.
STRONG = 1e-4
# Keeps dependent rows from breaking a factor; refinement removes its effect.
REGULARISATION = 1e-10


def has_own_columns(a: Sparse) -> bool:
    """Whether every row has a column that no other row uses."""
    own_so_far = np.r_[0, np.cumsum((np.bincount(a.indices) == 1)[a.indices] & (a.data != 0))]
    return bool(np.diff(own_so_far[a.indptr]).all())


def normal_solver(a: Sparse) -> Solver:
    rows = a.shape[0]
    shared = np.bincount(a.indices, minlength=a.shape[1]) > 1
    is_shared = shared[a.indices]
    row_of = np.repeat(np.arange(rows), np.diff(a.indptr))
    diagonal = np.bincount(row_of, np.where(is_shared, 0, a.data**2), rows).astype(float)
    if not shared.any():
        inverse = 1 / np.where(diagonal > 0, diagonal, np.inf)
        return lambda right: right * inverse
    pointers = np.r_[0, np.cumsum(np.bincount(row_of[is_shared], minlength=rows))]
    narrow = scipy.sparse.csr_array(
        (a.data[is_shared], (np.cumsum(shared) - 1)[a.indices[is_shared]], pointers), shape=(rows, int(shared.sum()))
    )
    width, transposed = narrow.shape[1], narrow.T
    weak = diagonal < WEAK
    dense_order = min(rows, width + int(weak.sum()))
    # A dense solve costs its order squared, which is too much beside a narrow part with few entries.
    is_dense = dense_order <= DENSE_ORDER and dense_order**2 <= max(SMALL_ORDER**2, DENSE_COST * narrow.nnz)
    if width < rows and width <= DENSE_ORDER and not weak.any():
        return _woodbury(diagonal, narrow)
    padded = diagonal + REGULARISATION * weak
    if is_dense and dense_order < rows:
        solve = _bordered_woodbury(padded, narrow, weak)
    elif is_dense:
        solve = _cholesky((narrow @ transposed).toarray() + np.diag(padded))
    else:
        solve = _sparse(padded, narrow)
    if diagonal.min() > STRONG:
        return solve

    def refined(right: Array) -> Array:
        y = solve(right)
        return y + solve(right - diagonal * y - narrow @ (transposed @ y))

    return refined


def _cholesky(matrix: Array) -> Solver:
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-13
    factor, failed = scipy.linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError("AA' is not positive definite")
    triangular = scipy.linalg.blas.dtrsv
    return lambda right: triangular(factor, triangular(factor, right, lower=1), lower=1, trans=1)


def _capacitance(diagonal: Array, narrow: Sparse) -> tuple[Sparse, Solver]:
    """B'D^-1, and a solver for I + B'D^-1 B."""
    transposed = narrow.T.tocsr()
    transposed.data /= diagonal[transposed.indices]
    matrix, width = transposed @ narrow, narrow.shape[1]
    if width > 200 and (matrix.nnz < 8 * width or is_quicker_sparse(matrix)):
        return transposed, qdldl.Solver(scipy.sparse.csc_matrix(matrix + scipy.sparse.eye_array(width))).solve
    dense = matrix.toarray()
    dense.flat[:: width + 1] += 1
    return transposed, _cholesky(dense)


def _woodbury(diagonal: Array, narrow: Sparse) -> Solver:
    transposed, inner = _capacitance(diagonal, narrow)
    weighted = transposed.T
    return lambda right: right / diagonal - weighted @ inner(transposed @ right)


def _bordered_woodbury(diagonal: Array, narrow: Sparse, weak: Array) -> Solver:
    """Rows with no column of their own cannot be divided out, and get a small Schur complement."""
    strong_diagonal, border = np.where(weak, np.inf, diagonal), narrow[weak].toarray()
    transposed, inner = _capacitance(strong_diagonal, narrow)
    weighted = transposed.T
    reach = np.column_stack([inner(row) for row in border])
    outer = _cholesky(border @ reach + np.diag(diagonal[weak]))

    def solve(right: Array) -> Array:
        shared = inner(transposed @ right)
        y_weak = outer(right[weak] - border @ shared)
        y = right / strong_diagonal - weighted @ (shared + reach @ y_weak)
        y[weak] = y_weak
        return y

    return solve


def _sparse(diagonal: Array, narrow: Sparse) -> Solver:
    """Factor [D B; B' -I], in which a dense column causes no fill."""
    (rows, width), entries = narrow.shape, narrow.tocoo()
    signs = np.r_[np.ones(rows), -np.ones(width)]
    factor = QuasiDefiniteFactor(
        entries.row, rows + entries.col, signs, np.r_[diagonal >= WEAK, np.ones(width, bool)], 1
    )
    factor.update(entries.data, np.r_[diagonal, signs[rows:]])
    return lambda right: factor.solve(np.concatenate([right, np.zeros(width)]))[:rows]
