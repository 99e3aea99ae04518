"""The standard form, a primal-dual point, and the three measures that every engine stops on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.cones import Cones
from solver_core.conic.quadratic import square_root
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
    """min c'x + x'Px/2 + y'Qy/2, Ax + Qy = b, x in K. Its dual is max b'y - x'Px/2 - y'Qy/2, A'y + z = c + Px, z in K*.

    At most one of P and Q is given. The engines take only Q, and a problem with P is dualised for them.
    """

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
    p: Sparse | None = None
    q: Sparse | None = None
    # If the data has a symmetry that pays: the `InvariantPart` to solve in its place.
    symmetry: Any = None

    @property
    def has_objective(self) -> bool:
        return self.p is not None or self.q is not None or bool(self.c.any())

    @property
    def is_linear_and_symmetric(self) -> bool:
        """Whether it is a semidefinite program, or could be written as one."""
        return self.p is None and self.q is None and not self.cones.asymmetric_entries

    @cached_property
    def q_root(self) -> Sparse:
        """An R with RR' = Q."""
        return square_root(self.q)

    @cached_property
    def for_dual_rays(self) -> "ConicProblem":
        """A problem with no quadratic term and the same rays y, which must have Qy = 0."""
        if self.q is None:
            return self
        a, rows = scipy.sparse.hstack([self.q, self.a], format="csr"), len(self.b)
        return ConicProblem(a, self.b, np.r_[np.zeros(rows), self.c], replace(self.cones, free=rows + self.cones.free))

    def without_objective(self) -> "ConicProblem":
        """With Q, its x begins with a y."""
        flat = self.for_dual_rays
        return replace(flat, c=0 * flat.c, p=None)

    @cached_property
    def for_primal_rays(self) -> "ConicProblem":
        """The same for rays x, which must have Px = 0."""
        if self.p is None:
            return self
        return ConicProblem(
            scipy.sparse.vstack([self.a, self.p], format="csr"), np.r_[self.b, 0 * self.c], self.c, self.cones
        )

    @cached_property
    def a_transposed(self) -> Sparse:
        return self.a.T

    @cached_property
    def _data_sizes(self) -> tuple[float, float]:
        return largest(self.b), largest(self.lifted(self.c))

    @cached_property
    def analyses(self) -> dict[Any, Any]:
        """What others have worked out about this data, and share."""
        return {}

    @cached_property
    def is_used(self) -> Array:
        """Which columns A or c has an entry in."""
        used = self.c != 0
        used[self.a.indices] = True
        return used

    def with_data(self, a: Sparse, b: Array, c: Array, cones: Cones) -> "ConicProblem":
        """Other data for the same objective. With Q, the rows must begin with the present ones."""
        q = (
            None
            if self.q is None
            else scipy.sparse.block_diag([self.q, scipy.sparse.csr_array((len(b) - len(self.b),) * 2)], "csr")
        )
        scale, offset = self.objective_scale, self.objective_offset
        return ConicProblem(a, b, c, cones, None, scale, offset, is_raw=self.is_raw, q=q)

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
        curved = 0.0 if self.q is None else float(point.y @ (self.q @ point.y)) / 2
        return abs(float(point.x @ point.z)) / self.objective_size(float(self.c @ point.x) + curved)

    def measure(self, point: Point, nearly_met: float = NEARLY_MET) -> Measures:
        ax, aty = self.a @ point.x, self.a_transposed @ point.y
        cost, value = float(self.c @ point.x), float(self.b @ point.y)
        b_size, c_size = self._data_sizes
        primal_residual, dual_residual, curved = ax - self.b, aty + point.z - self.c, 0.0
        if self.p is not None:
            dual_residual -= (px := self.p @ point.x)
            c_size, curved = max(c_size, largest(self.lifted(px))), float(px @ point.x) / 2
        if self.q is not None:
            primal_residual += (qy := self.q @ point.y)
            b_size, curved = max(b_size, largest(qy)), float(qy @ point.y) / 2
        cost, value = cost + curved, value - curved
        primal = largest(primal_residual) / (1 + max(largest(ax), b_size))
        dual = largest(self.lifted(dual_residual)) / (1 + max(largest(self.lifted(aty)), c_size))
        if self.row_by_row is not None and max(primal, dual) <= nearly_met:
            primal = max(primal, self.row_by_row.primal(primal_residual, point))
            dual = max(dual, self.row_by_row.dual(dual_residual, point))
        gap = abs(cost - value) / self.objective_size(cost, value)
        return Measures(primal, dual, gap, self.objective_scale * cost + self.objective_offset)
