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


@dataclass
class DataScaling:
    """A becomes diag(rows) A diag(columns)."""

    rows: Array
    columns: Array

    def apply(self, problem: ConicProblem) -> ConicProblem:
        a = problem.a
        data = a.data * self.columns[a.indices] * np.repeat(self.rows, np.diff(a.indptr))
        scaled = scipy.sparse.csr_array((data, a.indices, a.indptr), shape=a.shape)
        return ConicProblem(scaled, problem.b * self.rows, problem.c * self.columns, problem.cones)

    def forward(self, point: Point) -> Point:
        return Point(point.x / self.columns, point.y / self.rows, point.z * self.columns)

    def back(self, point: Point) -> Point:
        return Point(point.x * self.columns, point.y * self.rows, point.z / self.columns)


def with_unit_rows(problem: ConicProblem, columns: Array) -> DataScaling:
    a = problem.a
    return DataScaling(1 / _or_one(row_maxima(a, np.abs(a.data) * columns[a.indices])), columns)


def equilibrate(problem: ConicProblem, sweeps: int = 8) -> DataScaling:
    """Ruiz's method, with one factor for each cone. The result is shared, and must not be changed."""
    if sweeps not in problem.equilibrations:
        problem.equilibrations[sweeps] = _ruiz(problem, sweeps)
    return problem.equilibrations[sweeps]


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
        row_sizes, column_sizes = _or_one(row_maxima(a, magnitudes)), _or_one(column_sizes)
        if all(((sizes > 0.2) & (sizes < 5)).all() for sizes in (row_sizes, column_sizes)):
            break
        row_factors, column_factors = row_sizes**-0.5, column_sizes**-0.5
        scaling = DataScaling(scaling.rows * row_factors, scaling.columns * column_factors)
        magnitudes = magnitudes * column_factors[a.indices] * np.repeat(row_factors, counts)
    return scaling


def row_by_row(problem: ConicProblem) -> RowByRow:
    scaling = equilibrate(problem)
    return RowByRow(problem.a, problem.b, problem.c, problem.cones, scaling.rows, scaling.columns, problem.rotated)
