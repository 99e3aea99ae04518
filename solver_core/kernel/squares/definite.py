"""Proves that matrices of floats are positive definite, whatever the rounding.

It assumes IEEE 754 doubles, and a matrix product that forms each entry as a sum of products, in any order.
Cholesky's method only suggests a factor, so nothing is assumed about LAPACK.
"""

import numpy as np

from solver_core.arrays import Array

# The relative error of one rounded operation.
ROUNDOFF = 2.0**-53
# A bound that is a sum of under 2^40 non-negative floats is itself rounded by less than this factor.
UPWARDS = 1 + 2.0**-10


def is_definite(matrices: Array, deductions: Array) -> bool:
    """True only if M + E - diag(d) is positive definite, for each symmetric M of the stack and its row d of deductions.

    E is any symmetric error of at most 4 roundings in each entry of M. The test is sharp for diagonals of about 1.
    """
    order = matrices.shape[-1]
    margin, diagonal = 2 * (order + 16) * order * ROUNDOFF, np.arange(order)
    shifted = matrices.copy()
    shifted[:, diagonal, diagonal] -= deductions + margin
    if not (np.isfinite(shifted).all() and (deductions >= 0).all()):
        return False
    try:
        factor = np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return False
    # M + E - diag(d) = factor factor' + margin I + errors, so it is enough that the errors' norms add up to less.
    left_over = _frobenius(shifted - factor @ factor.mT)
    in_product = (order + 1) * ROUNDOFF * _frobenius(factor) ** 2
    in_entries = 4 * ROUNDOFF * _frobenius(matrices) + 2 * ROUNDOFF * (
        _frobenius(shifted) + deductions.max(axis=1) + margin
    )
    # An underflow errs by under 2^-1022, even if it is flushed to zero, and so by under 2^-511 after a square root.
    in_underflow = order * 2.0**-500
    return bool(np.all(UPWARDS * (left_over + in_product + in_entries + in_underflow) < margin))


def _frobenius(matrices: Array) -> Array:
    return np.sqrt(np.einsum("kij,kij->k", matrices, matrices))
