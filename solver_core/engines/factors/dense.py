"""Dense Cholesky factors of matrices that may be singular to rounding."""

import contextlib

import numpy as np
from scipy.linalg import blas, lapack

from solver_core.arrays import Array
from solver_core.threads import threads_in_use

# Shares of the diagonal that are added, in turn, until a factor exists.
RIDGES = (1e-15, 1e-14, 1e-13, 1e-11, 1e-8, 1e-5)
# NumPy's Cholesky copies its matrix twice, which pays from this order, as it can use threads.
THREADED_ORDER = 2000


def cholesky(matrix: Array, sizes: Array | None = None) -> Array:
    """A lower factor from the upper triangle, with as little added to the diagonal as will do.

    `sizes` are those of the terms that the diagonal is made of, where they may have cancelled.
    """
    if not matrix.size:
        return matrix
    diagonal = matrix.diagonal().copy()
    if sizes is None:
        diagonal[diagonal <= 0] = diagonal.max(initial=0) or 1.0
    for ridge in RIDGES:
        np.fill_diagonal(matrix, diagonal + ridge * (diagonal if sizes is None else sizes))
        if len(matrix) < THREADED_ORDER or threads_in_use() == 1:
            lower, failed = lapack.dpotrf(matrix.T, lower=True, clean=False)
            if not failed:
                return lower
        else:
            with contextlib.suppress(np.linalg.LinAlgError):
                return np.linalg.cholesky(matrix, upper=True).T
    raise np.linalg.LinAlgError("the matrix is not positive definite")


def cholesky_solve(factor: Array, right: Array) -> Array:
    return blas.dtrsv(factor, blas.dtrsv(factor, right, lower=1), lower=1, trans=1) if len(right) else right
