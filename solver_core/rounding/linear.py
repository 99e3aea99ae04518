"""Small exact changes that make sparse linear equations hold."""

from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph
from flint import fmpq_mat

from solver_core.arrays import Sparse, group_by
from solver_core.polynomial.exact import ONE, ZERO, Rational, to_float
from solver_core.polynomial.irrational import Irrational

# Row -> coefficient.
Column = dict[int, Rational]
# Each group of coupled rows is factored as a dense matrix of at most this many entries.
MOST_COUPLED_ENTRIES = 20_000_000
# Elimination with irrational numbers is slow, and its numbers grow.
MOST_IRRATIONAL_ROWS, LONGEST_IRRATIONAL_BITS = 40, 10_000
# A pivot this small, beside the first, shows a dependent row.
RANK_TOLERANCE = 1e-11


def as_floats(columns: list[Column], row_count: int) -> Sparse:
    rows = [row for column in columns for row in column]
    cols = np.repeat(np.arange(len(columns)), [len(column) for column in columns])
    values = np.array([to_float(c) for column in columns for c in column.values()])
    return scipy.sparse.csr_array((values, (rows, cols)), shape=(row_count, len(columns)))


class ExactEquations:
    """Σ entry × column = right side"""

    def __init__(self, columns: list[Column], right_side: list[Rational]) -> None:
        self.columns, self.right_side = columns, right_side
        # For each row that has one, a variable that appears in no other row.
        self.absorbers = {next(iter(column)): j for j, column in enumerate(columns) if len(column) == 1}

    @cached_property
    def _subsystems(self) -> list[tuple[list[int], list[int]]]:
        """Well-conditioned square subsystems, as rows and columns, that span the rows with no absorber."""
        coupled = np.array([row for row in range(len(self.right_side)) if row not in self.absorbers], np.intp)
        if not len(coupled):
            return []
        matrix = as_floats(self.columns, len(self.right_side))[coupled]
        graph = scipy.sparse.block_array([[None, matrix], [matrix.T, None]])
        labels, subsystems = scipy.sparse.csgraph.connected_components(graph, directed=False)[1], []
        for members in group_by(labels[: len(coupled)]):
            part = matrix[members]
            involved = np.unique(part.indices)
            if not (0 < len(members) * len(involved) <= MOST_COUPLED_ENTRIES and np.isfinite(part.data).all()):
                continue
            dense = part[:, involved].toarray()
            for axis in (1, 0):
                dense /= np.maximum(np.abs(dense).max(axis=axis, keepdims=True), np.finfo(float).tiny)
            triangle, order = scipy.linalg.qr(dense, mode="r", pivoting=True)
            chosen = order[: np.count_nonzero(np.abs(triangle.diagonal()) > RANK_TOLERANCE * abs(triangle[0, 0]))]
            if len(chosen):
                rows = scipy.linalg.qr(dense[:, chosen].T, mode="r", pivoting=True)[1][: len(chosen)]
                subsystems.append((coupled[members[rows]].tolist(), involved[chosen].tolist()))
        return subsystems

    def corrected(self, entries: list[Rational]) -> list[Rational] | None:
        """A solution near these entries. None if there seems to be none at all."""
        entries, residual = list(entries), list(self.right_side)

        def subtract(j: int, amount: Rational) -> None:
            for row, coefficient in self.columns[j].items():
                residual[row] -= coefficient * amount

        for j, entry in enumerate(entries):
            subtract(j, entry)
        for rows, chosen in self._subsystems:
            if any(residual[row] for row in rows):
                matrix = [[self.columns[j].get(row, ZERO) for j in chosen] for row in rows]
                if (changes := _solve(matrix, [residual[row] for row in rows])) is None:
                    return None
                for j, change in zip(chosen, changes, strict=True):
                    entries[j] += change
                    subtract(j, change)
        for row, j in self.absorbers.items():
            entries[j] += residual[row] / self.columns[j][row]
            residual[row] = ZERO
        return None if any(residual) else entries


def _solve(matrix: list[list[Rational]], right_side: list[Rational]) -> list[Rational] | None:
    rows = [[*row, value] for row, value in zip(matrix, right_side, strict=True)]
    if not any(isinstance(entry, Irrational) for row in rows for entry in row):
        try:
            return list(fmpq_mat(matrix).solve(fmpq_mat([[value] for value in right_side])).entries())
        except ZeroDivisionError:
            return None
    reduced = echelon_form(rows) if len(rows) <= MOST_IRRATIONAL_ROWS else []
    is_regular = len(reduced) == len(rows) and reduced[-1][-2] == ONE
    return [row[-1] for row in reduced] if is_regular else None


def echelon_form(rows: list[list[Rational]]) -> list[list[Rational]]:
    """Reduced, and without its zero rows. Empty if irrational entries grow too long."""
    if not any(isinstance(entry, Irrational) for row in rows for entry in row):
        echelon, rank = fmpq_mat(rows).rref()
        return echelon.tolist()[:rank]
    table, rank = np.array(rows, object) * ONE, 0
    for column in range(table.shape[1]):
        if not (usable := [i for i in range(rank, len(table)) if to_float(table[i, column])]):
            continue
        if max(entry.height_bits() for entry in table[rank]) > LONGEST_IRRATIONAL_BITS:
            return []
        # The shortest pivot is the likeliest to have an exact inverse.
        pivot = min(usable, key=lambda i: table[i, column].height_bits())
        table[[rank, pivot]] = table[[pivot, rank]]
        row = table[rank] * (1 / table[rank, column])
        row[column] = ONE
        table -= np.outer(table[:, column], row)
        table[rank], rank = row, rank + 1
    return table[:rank].tolist()
