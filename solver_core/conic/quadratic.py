"""The matrix of a convex quadratic: whether it is positive semidefinite, and its square root."""

import numpy as np
import qdldl
import scipy.sparse

from solver_core.arrays import Sparse

# With a unit diagonal, an eigenvalue may be this far below 0: a matrix such as M'M is only semidefinite to rounding.
ROUNDING = 1e-10
# With more than this share of its entries, a matrix is factored as a dense one.
DENSE_SHARE = 0.1


def square_root(matrix: Sparse) -> Sparse:
    """An R for which RR' is the symmetric matrix, within `ROUNDING`. Raises LinAlgError if there is none."""
    diagonal = matrix.diagonal()
    used = np.flatnonzero(diagonal > 0)
    inner = scipy.sparse.csr_array(matrix)[used][:, used]
    if inner.count_nonzero() < matrix.count_nonzero():
        raise np.linalg.LinAlgError("the matrix is not positive semidefinite")
    sizes = np.sqrt(diagonal[used])
    placing = scipy.sparse.csr_array((sizes, (used, np.arange(len(used)))), shape=(len(diagonal), len(used)))
    if inner.count_nonzero() == len(used):
        return placing
    shifted = scipy.sparse.csr_array(inner / sizes / sizes[:, None] + ROUNDING * scipy.sparse.eye_array(len(used)))
    if shifted.nnz > DENSE_SHARE * len(used) ** 2:
        return placing @ scipy.sparse.csr_array(np.linalg.cholesky(shifted.toarray()))
    try:
        lower, pivots, order = qdldl.Solver(scipy.sparse.csc_matrix(shifted)).factors()
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    if not pivots.min() > 0:
        raise np.linalg.LinAlgError("the matrix is not positive semidefinite")
    unit_lower = scipy.sparse.csr_array(lower) + scipy.sparse.eye_array(len(used))
    return scipy.sparse.csr_array(placing[:, order] @ (unit_lower * np.sqrt(pivots)))
