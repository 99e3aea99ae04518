"""One ADMM step, as Douglas-Rachford splitting between the cone and the affine set.

The state is one vector v = x - z/ρ, from which the projection onto K recovers x in K and z in its dual cone. It may
be in single precision for as long as the projection is.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.scaling import with_unit_rows
from solver_core.engines.admm.affine import Solver, normal_solver
from solver_core.engines.admm.projection import Projector
from solver_core.engines.admm.tuning import norm


@dataclass
class Evaluation:
    v: Array
    x: Array
    slack: Array  # z/ρ
    multiplier: Array  # y/ρ
    step: Array  # The affine projection minus x, which is also the dual residual over ρ.
    size: float


class Splitting:
    def __init__(self, problem: ConicProblem, columns: Array) -> None:
        self.problem, self.projector = problem, Projector(problem.cones)
        self.rho = 1.0
        # If set, x is kept this far inside K. It is in scaled coordinates.
        self.padding: Array | None = None
        self.may_round_the_iterate = True
        self.rescale(columns)

    def rescale(self, columns: Array) -> None:
        self.scaling = with_unit_rows(self.problem, columns)
        self.data = self.scaling.apply(self.problem)
        self._solver: tuple[float, Solver] | None = None
        self.a_transposed = self.data.a.T.tocsr()
        # By columns, most of which have one entry, the product has no branches to mispredict.
        self.a = self.a_transposed.T
        self._single: tuple[Sparse, Sparse] | None = None
        costly = np.flatnonzero(self.data.c)
        self.costly = costly if 8 * len(costly) < len(columns) else slice(None)

    def solve_normal(self, right: Array) -> Array:
        """By AA' + ρQ. Without Q, one factor serves every penalty."""
        a, has_quadratic = self.data.a, self.data.q is not None
        if self._solver is None or (has_quadratic and self._solver[0] != self.rho):
            if has_quadratic:
                root = scipy.sparse.diags_array(np.sqrt(self.rho) * self.scaling.rows) @ self.problem.q_root
                a = scipy.sparse.hstack([a, root], format="csr")
            self._solver = self.rho, normal_solver(a)
        return self._solver[1](right)

    def project(self, v: Array, exact: bool) -> Array:
        return (
            self.projector(v, exact) if self.padding is None else self.projector(v - self.padding, exact) + self.padding
        )

    def evaluate(self, v: Array, exact: bool) -> Evaluation:
        may_round = self.may_round_the_iterate and self.padding is None
        v = v.astype(self.projector.precision if may_round else float, copy=False)
        return self._step_from(v, self.project(v, exact))

    def resume(self, point: Point, former_columns: Array) -> Evaluation:
        """From an iterate of another scaling or penalty. Its x and z stay complementary, so nothing is projected."""
        scaled = self.scaling.forward(point)
        slack = scaled.z / self.rho
        self.projector.follow_congruence(former_columns / self.scaling.columns)
        return self._step_from(scaled.x - slack, scaled.x)

    def _step_from(self, v: Array, x: Array) -> Evaluation:
        data, slack = self.data, x - v
        reflected, pull = x + slack, data.c[self.costly] / self.rho
        reflected[self.costly] -= pull
        a, a_transposed = self._in_precision_of(v)
        multiplier = self.solve_normal(data.b - a @ reflected)
        step = a_transposed @ multiplier.astype(v.dtype, copy=False)
        step += slack
        step[self.costly] -= pull
        size = norm(step)
        self.projector.follow(size, max(norm(v), norm(pull)))
        return Evaluation(v, x, slack, multiplier, step, size)

    def point(self, state: Evaluation) -> Point:
        z = np.multiply(self.rho, state.slack, dtype=float)
        return self.scaling.back(Point(state.x, self.rho * state.multiplier, z))

    def nudged_inside(self, state: Evaluation, share: float) -> Evaluation | None:
        """With x and z moved inwards by this share of their largest entries, if both are then inside their cones."""
        cones, identity = self.problem.cones, self.problem.cones.identity()
        x, slack = (vector + share * largest(vector[cones.free :]) * identity for vector in (state.x, state.slack))
        return replace(state, x=x, slack=slack) if cones.contains(x) and cones.contains(slack, dual=True) else None

    def state_of(self, point: Point) -> Array:
        scaled = self.scaling.forward(point)
        return scaled.x - scaled.z / self.rho

    def onto_affine(self, vector: Array) -> Array:
        return vector + self.a_transposed @ self.solve_normal(self.data.b - self.a @ vector)

    def along_affine(self, vector: Array) -> Array:
        """The part with Ax = 0, in the vector's precision."""
        a, a_transposed = self._in_precision_of(vector)
        across = a_transposed @ self.solve_normal((a @ vector).astype(float)).astype(vector.dtype)
        return np.subtract(vector, across, out=across)

    def _in_precision_of(self, vector: Array) -> tuple[Sparse, Sparse]:
        """A and its transpose."""
        if vector.dtype != np.float32:
            return self.a, self.a_transposed
        if self._single is None:
            parts = self.a.data.astype(np.float32), self.a.indices.astype(np.int32), self.a.indptr.astype(np.int32)
            self._single = (single := scipy.sparse.csc_array(parts, shape=self.a.shape)), single.T
        return self._single

    def unreachable_part(self) -> Array:
        """The part of b outside the range of A and Q, as a dual ray."""
        left_over = self.data.b
        for _ in range(2):
            y = self.solve_normal(left_over)
            left_over = left_over - self.data.a @ (self.a_transposed @ y)
            if self.data.q is not None:
                left_over -= self.rho * (self.data.q @ y)
        return left_over * self.scaling.rows

    def rays(self, state: Evaluation) -> tuple[Array, Array]:
        """With no solution the step tends to a constant, whose two sides are the rays (x, y)."""
        y = self.solve_normal(self.data.a @ state.step)
        x = state.step - self.a_transposed @ y
        return x * self.scaling.columns, y * self.scaling.rows
