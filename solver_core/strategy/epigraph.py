"""A curved objective as a linear one, with more unknowns and more matrix inequalities.

They only guide the engines. What is proved is that the user's constraints hold, and the objective is then evaluated.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from solver_core.arrays import Array
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, decimal, to_float
from solver_core.polynomial.matrix import NOUGHT, Matrix
from solver_core.reading.applications import unused_names
from solver_core.statement.program import Claim, Expression, SosProgram
from solver_core.statement.semidefinite import matrix_variables, quadratic_form

# The Gauss-Radau rule on [0, 1] with a node at 1. For log z = ∫ (z - 1)/(1 + t(z - 1)) dt it gives a concave function
# that falls to -∞ at 0, and whose slope is right to 0.2% from 1/e to e.
NODES = (0.088587959513, 0.409466864441, 0.787659461761, 1.0)
WEIGHTS = (0.220462211177, 0.388193468843, 0.328844319980, 0.0625)


class Centre(NamedTuple):
    """Where the solution is expected: the size of each root of the quadratic, and each matrix of a logdet."""

    sizes: list[float]
    matrices: list[Array]


def centre_at(program: SosProgram, values: Sequence[Rational]) -> Centre:
    assert program.curved is not None

    def value(entry: Polynomial) -> float:
        return to_float(entry.with_unknowns(values).constant_term)

    matrices = [np.array([list(map(value, row)) for row in matrix.rows]) for _, matrix in program.curved.logdets]
    return Centre([max(1.0, abs(value(root))) for root in program.curved.squares.roots], matrices)


class Epigraph:
    """`program` begins with the original's unknowns and claims."""

    def __init__(self, original: SosProgram) -> None:
        assert original.curved is not None
        self.curved, self.first = original.curved, len(original.variables)
        self.program = replace(
            original,
            variables=list(original.variables),
            unknowns=dict(original.unknowns),
            claims=list(original.claims),
            curved=None,
        )
        self._names = unused_names(original.unknowns, "_objective")

    def _unknown(self) -> Polynomial:
        return self.program.add_unknown(next(self._names), is_helper=True)

    def _require(self, rows: Sequence[Sequence[Polynomial]]) -> None:
        indices = matrix_variables(len(rows), self.first, self.program.variables, self.program.variables)
        form = Expression.of(quadratic_form(Matrix.of(rows), indices))
        self.program.claims.append(Claim("objective", form, matrix_variables=indices))

    def with_definite_matrices(self) -> SosProgram:
        """With no objective, an engine ends well inside the cone."""
        for _, matrix in self.curved.logdets:
            self._require(matrix.rows)
        return self.program

    def with_largest_traces(self) -> SosProgram:
        program = self.with_definite_matrices()
        diagonals = (row[k] for _, matrix in self.curved.logdets for k, row in enumerate(matrix.rows))
        return replace(program, objective=Polynomial.sum(diagonals), maximize=True)

    def about(self, centre: Centre | None) -> SosProgram:
        """Only a quadratic can do without a centre."""
        roots, costs = self.curved.squares.roots, [self.curved.squares.rest]
        for root, size in zip(roots, centre.sizes if centre else [1.0] * len(roots), strict=True):
            unit, height = decimal(size, 1), self._unknown()
            self._require([[height, root.scaled(1 / unit)], [root.scaled(1 / unit), UNIT]])
            costs.append(height.scaled(unit**2))
        for (weight, matrix), near in zip(self.curved.logdets, centre.matrices if centre else (), strict=True):
            offset = Polynomial.constant(decimal(np.linalg.slogdet(near)[1]))
            costs.append(
                (self._logdet(_congruent(matrix, np.linalg.inv(np.linalg.cholesky(near)))) + offset).scaled(-weight)
            )
        return replace(self.program, objective=Polynomial.sum(costs).scaled(self.curved.sign))

    def _logdet(self, matrix: list[list[Polynomial]]) -> Polynomial:
        """det M >= Π Z_kk if Z is triangular and [[M, Z], [Z', diag Z]] is PSD (Ben-Tal and Nemirovski)."""
        places = range(len(matrix))
        lower = [[self._unknown() if j <= i else NOUGHT for j in places] for i in places]
        top = [[*matrix[i], *lower[i]] for i in places]
        bottom = [
            [*(lower[j][i] for j in places), *(lower[i][i] if i == j else NOUGHT for j in places)] for i in places
        ]
        self._require(top + bottom)
        return Polynomial.sum(self._logarithm(lower[k][k]) for k in places)

    def _logarithm(self, z: Polynomial) -> Polynomial:
        """Each node's term is (1 - 1/w)/t for w = 1 + t(z - 1), and s >= 1/w is a matrix inequality."""
        terms = []
        for node, weight in zip(map(decimal, NODES), map(decimal, WEIGHTS), strict=True):
            reciprocal = self._unknown()
            self._require([[reciprocal, UNIT], [UNIT, UNIT + (z - UNIT).scaled(node)]])
            terms.append((UNIT - reciprocal).scaled(weight / node))
        return Polynomial.sum(terms)


def _congruent(matrix: Matrix, factor: Array) -> list[list[Polynomial]]:
    """factor × matrix × factor', in floats."""
    monomials = list({monomial: None for entry in matrix.entries for monomial in entry.terms})
    zero = fmpq(0)
    parts = np.array(
        [[[to_float(entry.terms.get(m, zero)) for entry in row] for row in matrix.rows] for m in monomials]
    )
    parts = factor @ parts.reshape(len(monomials), *factor.shape) @ factor.T

    def entry(coefficients: Array) -> Polynomial:
        return Polynomial({monomials[k]: decimal(coefficients[k]) for k in np.flatnonzero(coefficients)})

    return [list(map(entry, row)) for row in parts.transpose(1, 2, 0)]
