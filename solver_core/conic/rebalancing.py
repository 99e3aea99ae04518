"""Maps each cone onto itself so that an approximate solution lies well inside it.

A solution such as (t + 1, t - 1, w) with t near 1e12 hugs its cone's edge, and no scaling of rows or of whole cones
can help that. A Lorentz boost does: it stretches the sum of two entries, and shrinks their difference.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, sparse_from_parts
from solver_core.conic.cones.psd import packing
from solver_core.conic.problem import ConicProblem, Point

# One step stretches by at most the first factor, and is not worth taking below the second.
LARGEST_STRETCH, SMALLEST_STRETCH = 1e7, 4.0


def _ratio(above: Array, below: Array) -> Array:
    return np.clip(np.nan_to_num(above / below, nan=1.0), LARGEST_STRETCH**-2, LARGEST_STRETCH**2)


def _boost(x: Array, z: Array) -> tuple[int, float]:
    """The axis on which a second-order cone's point leans most, and how far its sum with the first entry stretches."""
    tilts = x[1:] / (x[0] or 1) - z[1:] / (z[0] or 1)
    axis = 1 + int(np.abs(tilts).argmax())
    side = np.sign(tilts[axis - 1]) or 1.0

    def leaning(v: Array, side: float) -> Array:
        along = v[0] + side * v[axis]
        return _ratio(along**2, max(along * (v[0] - side * v[axis]), np.square(np.delete(v, [0, axis])).sum()))

    # A ray has only one side.
    return axis, float((leaning(x, side) * leaning(z, -side)) ** (side * (0.25 if x.any() and z.any() else 0.5)))


def _congruence(order: int, x: Array, z: Array) -> Array:
    """The factors of D X D, with the D that gives X and Z like diagonals."""
    table = packing(order)
    on_diagonal = table.rows == table.cols
    scales = _ratio(np.abs(x[on_diagonal]), np.abs(z[on_diagonal])) ** (0.25 if x.any() and z.any() else 0)
    return scales[table.rows] * scales[table.cols] / np.median(scales) ** 2


def _butterflies(pairs: Array, count: int) -> Sparse:
    """Turns each pair of entries into their sum and their difference. Twice that doubles them."""
    first, second = pairs.T
    others = np.setdiff1d(np.arange(count), pairs)
    parts = [(others, others, 1.0), (first, first, 1.0), (first, second, 1.0), (second, first, 1.0)]
    return sparse_from_parts([*parts, (second, second, -1.0)], (count, count))


class Rebalanced:
    """x = B S B x', for butterflies B and a diagonal S. They are applied one by one, so that sums cancel exactly."""

    def __init__(self, original: ConicProblem, point: Point) -> None:
        cones, (rows, columns) = original.cones, original.a.shape
        start, stretches, pairs = cones.free + cones.nonnegative, np.ones(columns), []
        for size in cones.second_order:
            if size > 1:
                axis, stretch = _boost(point.x[start : start + size], point.z[start : start + size])
                pairs.append((start, start + axis))
                stretches[[start, start + axis]] = stretch, 1 / stretch
            start += size
        for order in cones.psd:
            block = slice(start, start := start + order * (order + 1) // 2)
            stretches[block] = _congruence(order, point.x[block], point.z[block])
        self.is_worthwhile = bool(np.abs(np.log(stretches)).max(initial=0) > np.log(SMALLEST_STRETCH))
        places = np.array(pairs, np.intp).reshape(-1, 2)
        self.to_x, self.to_z = (self._factors(places, diagonal) for diagonal in (stretches, 1 / stretches))
        # Rows that only define the two entries get the inverse boost, or they would become nearly equal.
        by_column, row_stretches = original.a.tocsc(), np.ones(rows)
        places = places[(np.diff(by_column.indptr)[places] == 1).all(axis=1)]
        own_rows, entries = (array[by_column.indptr[places]] for array in (by_column.indices, by_column.data))
        is_alone = (np.bincount(own_rows.ravel(), minlength=rows)[own_rows] == 1).all(axis=1)
        row_stretches[own_rows[is_alone]] = 1 / stretches[places[is_alone]]
        units = np.ones(rows)
        units[own_rows[is_alone]] = 1 / entries[is_alone]
        self.on_rows = [scipy.sparse.diags_array(units), *self._factors(own_rows[is_alone], row_stretches)]
        a = self.on_rows[0] @ original.a
        for left, right in zip(self.on_rows[1:], self.to_x, strict=True):
            a = scipy.sparse.csr_array(left @ a @ right)
        b, c = _applied(self.on_rows, original.b), _applied(self.to_x, original.c)
        p, q = _on_both_sides(self.to_x, original.p), _on_both_sides(self.on_rows, original.q)
        self.problem = replace(original, a=a, b=b, c=c, p=p, q=q, lift=None, row_by_row=None, rotated=(), is_raw=False)

    @staticmethod
    def _factors(pairs: Array, diagonal: Array) -> list[Sparse]:
        butterflies, halved = _butterflies(pairs, len(diagonal)), diagonal.copy()
        halved[pairs] /= 2
        return [butterflies, scipy.sparse.diags_array(halved), butterflies]

    def back(self, point: Point) -> Point:
        y = _applied(self.on_rows[::-1], point.y)
        return Point(_applied(self.to_x, point.x), y, _applied(self.to_z, point.z))


def _applied(factors: list[Sparse], operand: Array) -> Array:
    for factor in factors:
        operand = factor @ operand
    return operand


def _on_both_sides(factors: list[Sparse], quadratic: Sparse | None) -> Sparse | None:
    if quadratic is None:
        return None
    return scipy.sparse.csr_array(_applied(factors, _applied(factors, quadratic).T))
