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

Solver = Callable[[Array], Array]
DENSE_ORDER = 3000
# Keeps dependent rows from breaking a factor; refinement removes its effect.
REGULARISATION = 1e-10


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
    weak = diagonal < 1e-7
    if width < rows and width + weak.sum() <= DENSE_ORDER and not weak.any():
        return _woodbury(diagonal, narrow)
    padded = diagonal + REGULARISATION * weak
    if width < rows and width + weak.sum() <= DENSE_ORDER:
        solve = _bordered_woodbury(padded, narrow, weak)
    elif rows <= DENSE_ORDER and (rows <= 300 or narrow.nnz > 10 * rows):
        solve = _cholesky((narrow @ transposed).toarray() + np.diag(padded))
    else:
        solve = _quasi_definite(padded, narrow)

    def refined(right: Array) -> Array:
        y = solve(right)
        return y + solve(right - diagonal * y - narrow @ (transposed @ y))

    return refined


def _cholesky(matrix: Array) -> Solver:
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-13
    factor = scipy.linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    triangular = scipy.linalg.blas.dtrsv
    return lambda right: triangular(factor, triangular(factor, right, lower=1), lower=1, trans=1)


def _capacitance(diagonal: Array, narrow: Sparse) -> tuple[Sparse, Solver]:
    """D^-1 B, and a solver for I + B'D^-1 B."""
    weighted = narrow.copy()
    weighted.data /= np.repeat(diagonal, np.diff(narrow.indptr))
    matrix = narrow.T.tocsr() @ weighted + scipy.sparse.eye_array(narrow.shape[1], format="csr")
    if narrow.shape[1] > 200 and matrix.nnz < 8 * narrow.shape[1]:
        return weighted, qdldl.Solver(scipy.sparse.csc_matrix(matrix)).solve
    return weighted, _cholesky(matrix.toarray())


def _woodbury(diagonal: Array, narrow: Sparse) -> Solver:
    weighted, inner = _capacitance(diagonal, narrow)
    transposed = weighted.T.tocsr()
    weighted = transposed.T
    return lambda right: right / diagonal - weighted @ inner(transposed @ right)


def _bordered_woodbury(diagonal: Array, narrow: Sparse, weak: Array) -> Solver:
    """Rows with no column of their own cannot be divided out, and get a small Schur complement."""
    strong_diagonal, border = np.where(weak, np.inf, diagonal), narrow[weak].toarray()
    weighted, inner = _capacitance(strong_diagonal, narrow)
    transposed = weighted.T
    reach = np.column_stack([inner(row) for row in border])
    outer = _cholesky(border @ reach + np.diag(diagonal[weak]))

    def solve(right: Array) -> Array:
        shared = inner(transposed @ right)
        y_weak = outer(right[weak] - border @ shared)
        y = right / strong_diagonal - weighted @ (shared + reach @ y_weak)
        y[weak] = y_weak
        return y

    return solve


def _quasi_definite(diagonal: Array, narrow: Sparse) -> Solver:
    """Factor [D B; B' -I], in which a dense column causes no fill."""
    rows, width = narrow.shape
    blocks = [[scipy.sparse.diags_array(diagonal), narrow], [None, -scipy.sparse.eye_array(width)]]
    factor = qdldl.Solver(scipy.sparse.csc_matrix(scipy.sparse.block_array(blocks)), upper=True)
    return lambda right: factor.solve(np.concatenate([right, np.zeros(width)]))[:rows]
