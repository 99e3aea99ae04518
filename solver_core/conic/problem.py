"""The standard form, a primal-dual point, and the three measures that every engine stops on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.cones import Cones
from solver_core.conic.row_by_row import RowByRow

# The measures are taken row by row only once they are this small, which saves the work until it can matter.
NEARLY_MET = 1e-3


@dataclass
class Point:
    x: Array
    y: Array
    z: Array


class LazyPoint(Point):
    """Made when it is first read. Most points in progress reports never are."""

    def __init__(self, make: Callable[[], Point]) -> None:
        self._make = make

    def __getattr__(self, name: str) -> Array:
        if name not in ("x", "y", "z"):
            raise AttributeError(name)
        made = self._make()
        self.x, self.y, self.z = made.x, made.y, made.z
        return getattr(self, name)


class Measures(NamedTuple):
    primal: float
    dual: float
    gap: float
    objective: float

    @property
    def worst(self) -> float:
        return max(self.primal, self.dual, self.gap) if np.isfinite(sum(self)) else np.inf


@dataclass
class ConicProblem:
    """min c'x, Ax = b, x in K. Its dual is max b'y, A'y + z = c, z in K*."""

    a: Sparse
    b: Array
    c: Array
    cones: Cones
    # An isometry to the user's columns, where they differ: the max norm depends on the packing.
    lift: Sparse | None = None
    # The user's objective is objective_scale × c'x + objective_offset.
    objective_scale: float = 1.0
    objective_offset: float = 0.0
    # If set, the measures must also be met row by row.
    row_by_row: RowByRow | None = None
    # The data is the user's own, and may hide structure.
    is_raw: bool = False
    # Where each cone begins that the user gave as a rotated one.
    rotated: tuple[int, ...] = ()

    @cached_property
    def a_transposed(self) -> Sparse:
        return self.a.T

    @cached_property
    def _data_sizes(self) -> tuple[float, float]:
        return largest(self.b), largest(self.lifted(self.c))

    @cached_property
    def equilibrations(self) -> dict[int, Any]:
        return {}

    @cached_property
    def is_used(self) -> Array:
        """Which columns A or c has an entry in."""
        used = self.c != 0
        used[self.a.indices] = True
        return used

    def with_data(self, a: Sparse, b: Array, c: Array, cones: Cones) -> "ConicProblem":
        """Other data for the same objective."""
        return ConicProblem(a, b, c, cones, None, self.objective_scale, self.objective_offset, is_raw=self.is_raw)

    def lifted(self, vector: Array) -> Array:
        return vector if self.lift is None else self.lift @ vector

    def unlifted(self, vector: Array) -> Array:
        return vector if self.lift is None else vector @ self.lift

    def fits(self, point: Point) -> bool:
        return (len(point.y), len(point.x)) == self.a.shape

    def origin(self) -> Point:
        return Point(np.zeros(len(self.c)), np.zeros(len(self.b)), np.zeros(len(self.c)))

    def objective_size(self, *values: float) -> float:
        """A constant taken out of the objective must not loosen the gap."""
        constant = self.objective_offset / self.objective_scale
        return 1 + min(max(map(abs, values)), max(abs(value + constant) for value in values))

    def complementarity(self, point: Point) -> float:
        return abs(float(point.x @ point.z)) / self.objective_size(float(self.c @ point.x))

    def measure(self, point: Point, nearly_met: float = NEARLY_MET) -> Measures:
        ax, aty = self.a @ point.x, self.a_transposed @ point.y
        cost, value = float(self.c @ point.x), float(self.b @ point.y)
        b_size, c_size = self._data_sizes
        primal_residual, dual_residual = ax - self.b, aty + point.z - self.c
        primal = largest(primal_residual) / (1 + max(largest(ax), b_size))
        dual = largest(self.lifted(dual_residual)) / (1 + max(largest(self.lifted(aty)), c_size))
        if self.row_by_row is not None and max(primal, dual) <= nearly_met:
            primal = max(primal, self.row_by_row.primal(primal_residual, point.x))
            dual = max(dual, self.row_by_row.dual(dual_residual, point.y))
        gap = abs(cost - value) / self.objective_size(cost, value)
        return Measures(primal, dual, gap, self.objective_scale * cost + self.objective_offset)
