"""Maps each cone onto itself so that an approximate solution lies well inside it.

A solution such as (t + 1, t - 1, w) with t near 1e12 hugs its cone's edge, and no scaling of rows or of whole cones
can help that.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, sparse_from_parts
from solver_core.conic.cones.psd import packing
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.recasting import Recasting

# One step stretches by at most the first factor, and is not worth taking below the second.
LARGEST_STRETCH, SMALLEST_STRETCH = 1e7, 8.0

Part = tuple[Array, Array, Array]


def _ratio(above: Array, below: Array) -> Array:
    return np.clip(np.nan_to_num(above / below, nan=1.0), LARGEST_STRETCH**-2, LARGEST_STRETCH**2)


def _boost(places: Array, x: Array, z: Array) -> tuple[Part, Part, float]:
    """A Lorentz boost along the axis on which x leans most, its inverse, and its stretch."""
    axis = 1 + int(np.abs(x[1:] / (x[0] or 1) - z[1:] / (z[0] or 1)).argmax())
    sign = np.sign(x[axis] / (x[0] or 1) - z[axis] / (z[0] or 1)) or 1.0

    def leaning(v: Array, side: float) -> Array:
        along = v[0] + side * v[axis]
        return _ratio(along**2, max(along * (v[0] - side * v[axis]), np.square(np.delete(v, [0, axis])).sum()))

    # A ray has only one side.
    stretch = float((leaning(x, sign) * leaning(z, -sign)) ** (0.25 if x.any() and z.any() else 0.5))
    cosh, sinh = (stretch + 1 / stretch) / 2, sign * (stretch - 1 / stretch) / 2
    diagonal = np.where(np.isin(np.arange(len(x)), [0, axis]), cosh, 1.0)
    rows, columns = np.r_[places, places[[0, axis]]], np.r_[places, places[[axis, 0]]]
    return (rows, columns, np.r_[diagonal, sinh, sinh]), (rows, columns, np.r_[diagonal, -sinh, -sinh]), stretch


def _congruence(places: Array, order: int, x: Array, z: Array) -> tuple[Part, Part, float]:
    """X becomes D X D, with the D that gives X and Z like diagonals."""
    table = packing(order)
    on_diagonal = table.rows == table.cols
    scales = _ratio(np.abs(x[on_diagonal]), np.abs(z[on_diagonal])) ** (0.25 if x.any() and z.any() else 0)
    factors = scales[table.rows] * scales[table.cols] / np.median(scales) ** 2
    return (places, places, factors), (places, places, 1 / factors), float(scales.max() / scales.min())


class Rebalanced(Recasting):
    """x = T x', with T symmetric."""

    def __init__(self, original: ConicProblem, point: Point) -> None:
        cones, count = original.cones, len(original.c)
        start = cones.free + cones.nonnegative
        plain = (np.arange(start), np.arange(start), np.ones(start))
        maps = [(plain, plain, 1.0)]
        for size in cones.second_order:
            places, start = np.arange(start, start + size), start + size
            same = (places, places, np.ones(size))
            maps.append(_boost(places, point.x[places], point.z[places]) if size > 1 else (same, same, 1.0))
        for order in cones.psd:
            size = order * (order + 1) // 2
            places, start = np.arange(start, start + size), start + size
            maps.append(_congruence(places, order, point.x[places], point.z[places]))
        self.to_x, self.to_z = (sparse_from_parts([parts[k] for parts in maps], (count, count)) for k in (0, 1))
        self.is_worthwhile = any(not 1 / SMALLEST_STRETCH < stretch < SMALLEST_STRETCH for _, _, stretch in maps)
        a = scipy.sparse.csr_array(original.a @ self.to_x)
        self.problem = replace(original, a=a, c=self.to_x @ original.c, lift=None, row_by_row=None)

    def forward(self, point: Point) -> Point:
        return Point(self.to_z @ point.x, point.y, self.to_x @ point.z)

    def back(self, point: Point, is_ray: bool = False) -> Point:
        return Point(self.to_x @ point.x, point.y, self.to_z @ point.z)
