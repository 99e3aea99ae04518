"""Diagonal scalings that map the cone onto itself, and so leave the problem what it was."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.row_by_row import RowByRow


def row_maxima(matrix: Sparse, magnitudes: Array) -> Array:
    maxima = np.zeros(matrix.shape[0])
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if len(filled):
        maxima[filled] = np.maximum.reduceat(magnitudes, matrix.indptr[filled])
    return maxima


def _or_one(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)


def _scaled(matrix: Sparse, rows: Array, columns: Array) -> Sparse:
    data = matrix.data * columns[matrix.indices] * np.repeat(rows, np.diff(matrix.indptr))
    return scipy.sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


@dataclass
class DataScaling:
    """A becomes diag(rows) A diag(columns)."""

    rows: Array
    columns: Array

    def apply(self, problem: ConicProblem) -> ConicProblem:
        a, q = _scaled(problem.a, self.rows, self.columns), problem.q
        q = None if q is None else _scaled(q, self.rows, self.rows)
        return ConicProblem(a, problem.b * self.rows, problem.c * self.columns, problem.cones, q=q)

    def forward(self, point: Point) -> Point:
        return Point(point.x / self.columns, point.y / self.rows, point.z * self.columns)

    def back(self, point: Point) -> Point:
        return Point(point.x * self.columns, point.y * self.rows, point.z / self.columns)


def with_unit_rows(problem: ConicProblem, columns: Array) -> DataScaling:
    a = problem.a
    return DataScaling(1 / _or_one(row_maxima(a, np.abs(a.data) * columns[a.indices])), columns)


def equilibrate(problem: ConicProblem, sweeps: int = 8) -> DataScaling:
    """Ruiz's method, with one factor for each cone. The result is shared, and must not be changed."""
    if sweeps not in problem.analyses:
        problem.analyses[sweeps] = _ruiz(problem, sweeps)
    return problem.analyses[sweeps]


def _ruiz(problem: ConicProblem, sweeps: int) -> DataScaling:
    a, cones = problem.a, problem.cones
    scaling = DataScaling(np.ones(a.shape[0]), np.ones(a.shape[1]))
    magnitudes, counts = np.abs(a.data), np.diff(a.indptr)
    for _ in range(sweeps):
        column_sizes = np.zeros(a.shape[1])
        np.maximum.at(column_sizes, a.indices, magnitudes)
        for batch in cones.batches:
            sizes = batch.take(column_sizes)
            sizes[:] = sizes.max(axis=-1, keepdims=True)
            batch.put(column_sizes, sizes)
        row_sizes = row_maxima(a, magnitudes)
        if problem.q is not None:
            row_sizes = np.maximum(row_sizes, problem.q.diagonal() * scaling.rows**2)
        row_sizes, column_sizes = _or_one(row_sizes), _or_one(column_sizes)
        if all(((sizes > 0.2) & (sizes < 5)).all() for sizes in (row_sizes, column_sizes)):
            break
        row_factors, column_factors = row_sizes**-0.5, column_sizes**-0.5
        scaling = DataScaling(scaling.rows * row_factors, scaling.columns * column_factors)
        magnitudes = magnitudes * column_factors[a.indices] * np.repeat(row_factors, counts)
    return scaling


def row_by_row(problem: ConicProblem) -> RowByRow:
    scaling = equilibrate(problem)
    return RowByRow(problem, scaling.rows, scaling.columns)
