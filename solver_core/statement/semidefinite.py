"""A matrix inequality as a claim: M is positive semidefinite if y'My is never negative."""

from collections.abc import Container
from itertools import combinations

from flint import fmpq

from solver_core.errors import InvalidRequest
from solver_core.polynomial.exact import ZERO, Polynomial, Rational, to_float
from solver_core.polynomial.matrix import Matrix
from solver_core.reading.scope import Scope

# As shares of the largest entry, mirrored entries may differ by the first, which is rounding in floats. Where their
# printed digits explain it, they may differ by the second.
ROUNDING, PRINTING = 1e-13, 1e-3
MOST_PLACES = 30
# A strict matrix inequality must hold by this multiple of I.
STRICT_MARGIN = fmpq(1, 10**6)


def matrix_variables(size: int, first: int, variables: list[str], taken: Container[str]) -> tuple[int, ...]:
    """The indices of y, from `first`. Names are added to the variables as they are needed."""
    while len(variables) < first + size:
        name = f"_y{len(variables) - first + 1}"
        while name in taken:
            name = "_" + name
        variables.append(name)
    return tuple(range(first, first + size))


def quadratic_form(matrix: Matrix, indices: tuple[int, ...]) -> Polynomial:
    return Polynomial.collect(
        (tuple(sorted((*monomial, i, j))), coefficient)
        for i, row in zip(indices, matrix.rows, strict=True)
        for j, entry in zip(indices, row, strict=True)
        for monomial, coefficient in entry.terms.items()
    )


def _last_place(value: Rational) -> float:
    """0 for a number that is no decimal."""
    places = (k for k in range(MOST_PLACES) if isinstance(value, fmpq) and not 10**k % value.q)
    return next((10.0**-k for k in places), 0.0)


def symmetrised(matrix: Matrix, scope: Scope, pointer: str | None = None) -> Matrix:
    """It must be symmetric to its printed digits. With a `pointer`, each entry has a place of its own below that."""
    if matrix == matrix.transposed:
        return matrix
    rows, size = matrix.rows, max(to_float(entry.size) for entry in matrix.entries)
    for j, i in combinations(range(len(rows)), 2):
        for monomial, difference in (rows[i][j] - rows[j][i]).terms.items():
            printed = max(_last_place(entry.terms.get(monomial, ZERO)) for entry in (rows[i][j], rows[j][i]))
            if to_float(abs(difference)) > max(ROUNDING * size, min(printed, PRINTING * size)):
                places = (
                    f"[{i}][{j}] differs from [{j}][{i}]"
                    if pointer
                    else f"[{i + 1},{j + 1}] differs from [{j + 1},{i + 1}]"
                )
                raise InvalidRequest(f"the matrix is not symmetric: {places}", f"{pointer}/{i}/{j}" if pointer else "")
    scope.warn("A matrix is symmetric only up to rounding, so its symmetric part was taken.")
    return Matrix.of(
        ((entry + mirrored).scaled(fmpq(1, 2)) for entry, mirrored in zip(row, column, strict=True))
        for row, column in zip(rows, matrix.transposed.rows, strict=True)
    )
