"""Decides exactly whether a symmetric rational matrix is positive semidefinite."""

import numpy as np
from flint import fmpq_mat, fmpz_mat

from solver_core.arrays import Array


def is_psd(matrix: Array) -> bool:
    if not matrix.size:
        return True
    integers, _ = fmpq_mat(matrix.tolist()).numer_denom()
    return (len(matrix) > 12 and _is_dominant_after_congruence(integers)) or _survives_elimination(integers)


def _is_dominant_after_congruence(integers: fmpz_mat) -> bool:
    """Floating point suggests a triangular T; if T G T' is exactly diagonally dominant, G is definite."""
    entries = np.array(integers.tolist(), object)
    shift = max(0, max(int(entry).bit_length() for entry in entries.diagonal()) - 500)
    try:
        inverse = np.linalg.inv(
            np.linalg.cholesky(np.array([[int(e) >> shift for e in row] for row in entries], float))
        )
    except (np.linalg.LinAlgError, OverflowError):
        return False
    scaled = np.round(np.tril(inverse) * (2.0**60 / np.abs(inverse).max(axis=1).min()))
    if not (np.isfinite(scaled).all() and scaled.diagonal().all()):
        return False
    transform = fmpz_mat([[int(value) for value in row] for row in scaled.tolist()])
    rows = (transform * integers * transform.transpose()).tolist()
    return all(2 * row[k] > sum(map(abs, row)) for k, row in enumerate(rows))


def _survives_elimination(integers: fmpz_mat) -> bool:
    """Symmetric fraction-free elimination: no pivot is negative, and a zero pivot has a zero row."""
    rest, previous = np.array(integers.tolist(), object), 1
    while rest.size:
        pivot, row, rest = rest[0, 0], rest[0, 1:], rest[1:, 1:]
        if pivot < 0 or (pivot == 0 and any(row)):
            return False
        if pivot:
            rest, previous = (rest * pivot - np.outer(row, row)) // previous, pivot
    return True
