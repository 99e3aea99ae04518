"""Squares in exact arithmetic: their expansion, and whether a Gram matrix is positive semidefinite."""

import numpy as np
from flint import fmpq_mat, fmpz_mat

from solver_core.arrays import Array
from solver_core.kernel.evidence import Square
from solver_core.polynomial.exact import UNIT, ZERO, Polynomial
from solver_core.polynomial.irrational import Irrational


def _is_rational(*matrices: Array) -> bool:
    return not any(isinstance(entry, Irrational) for matrix in matrices for entry in matrix.flat)


def expand(square: Square) -> Polynomial:
    """The polynomial that a square with an exact, symmetric Gram matrix stands for."""
    if all(entry.is_monomial for entry in square.basis):
        monomials, rows = [monomial for entry in square.basis for monomial in entry.terms], square.gram.tolist()
    else:
        monomials = list({monomial: None for entry in square.basis for monomial in entry.terms})
        mixing = np.array([[entry.terms.get(m, ZERO) for m in monomials] for entry in square.basis], object)
        if monomials and _is_rational(mixing, square.gram):
            fast = fmpq_mat(mixing.tolist())
            rows = (fast.transpose() * fmpq_mat(square.gram.tolist()) * fast).tolist()
        else:
            rows = (mixing.T @ square.gram @ mixing).tolist()
    form = Polynomial.collect(
        (tuple(sorted(left + monomials[j])), rows[i][j] if i == j else 2 * rows[i][j])
        for i, left in enumerate(monomials)
        for j in range(i, len(monomials))
    )
    return form if square.weight == UNIT else form * square.weight


def is_psd(matrix: Array) -> bool:
    """Whether a matrix of exact numbers is symmetric and positive semidefinite."""
    if not np.array_equal(matrix, matrix.T):
        return False
    if not (matrix.size and _is_rational(matrix)):
        return _survives_elimination(matrix)
    integers, _ = fmpq_mat(matrix.tolist()).numer_denom()
    return _is_dominant_after_congruence(integers) or _survives_elimination(matrix)


def _survives_elimination(rest: Array) -> bool:
    """Symmetric elimination: no pivot is negative, and a zero pivot has a zero row."""
    while rest.size:
        pivot, row, rest = rest[0, 0], rest[0, 1:], rest[1:, 1:]
        if pivot < 0 or (not pivot and any(row)):
            return False
        if pivot:
            rest = rest - np.outer(row, row * (1 / pivot))
    return True


def _is_dominant_after_congruence(integers: fmpz_mat) -> bool:
    """A short cut for definite matrices. If T G T' is strictly diagonally dominant, then T is regular and G definite.

    Floats only suggest T. The product and the comparison are exact.
    """
    entries = np.array(integers.tolist(), object)
    halves = [int(entry).bit_length() // 2 for entry in entries.diagonal()]
    try:
        scaled = [
            [int(entry) / (1 << (i + j)) for j, entry in zip(halves, row, strict=True)]
            for i, row in zip(halves, entries, strict=True)
        ]
        inverse = np.linalg.inv(np.linalg.cholesky(np.array(scaled)))
        digits = [[int(value * 2.0**60) for value in row] for row in inverse.tolist()]
    except (np.linalg.LinAlgError, OverflowError, ValueError):
        return False
    transform = fmpz_mat([[d << (max(halves) - half) for d, half in zip(row, halves, strict=True)] for row in digits])
    rows = (transform * integers * transform.transpose()).tolist()
    return all(2 * row[k] > sum(map(abs, row)) for k, row in enumerate(rows))
