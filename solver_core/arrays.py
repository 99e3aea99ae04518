"""Array aliases and the few helpers that every numerical module wants."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[Any]
Sparse = Any  # SciPy ships no types for its sparse arrays.


def largest(values: Array) -> float:
    """The max norm, without the temporary that `abs` would allocate."""
    return float(max(values.max(), -values.min())) if values.size else 0.0


def power_of_two(value: float) -> float:
    """The nearest power of two: scaling by one loses no digits."""
    return float(2.0 ** np.clip(np.round(np.log2(value)), -1000, 1000)) if value > 0 else 1.0


def ragged_range(counts: Array) -> tuple[Array, Array]:
    """For counts [2, 3]: the owners [0, 0, 1, 1, 1] and the positions [0, 1, 0, 1, 2]."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def group_by(labels: Array) -> list[Array]:
    """The positions of each distinct label, in the labels' order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def summed_by(labels: Array, rows: Array, count: int) -> Array:
    """For each label below the count, the sum of the matrix's rows that have it."""
    return np.column_stack([np.bincount(labels, column, count) for column in rows.T])


def sparse_from_parts(parts: list[tuple[Array, Array, float]], shape: tuple[int, int]) -> Sparse:
    """A matrix from (rows, columns, value) for each value. Repeats add up."""
    values = np.concatenate([np.full(len(rows), value) for rows, _, value in parts])
    where = np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    return scipy.sparse.csr_array((values, where), shape=shape)
