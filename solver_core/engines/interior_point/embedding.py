"""Mehrotra's predictor-corrector step on the homogeneous self-dual embedding:

    Ax + Fu + Qy = bτ,    A'y + z = cτ,    F'y = dτ,    b'y - c'x - d'u - y'Qy/τ = κ.

It has a solution whether or not the problem has an interior: an optimum if τ > 0, and a ray if κ > 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.conic.problem import ConicProblem, Point
from solver_core.engines.interior_point.linear import NewtonSystem
from solver_core.engines.interior_point.scaled import ProductScaling

# A warm start keeps this share of the cold one, to stay clear of the boundary.
COLD_SHARE = 0.01


@dataclass
class Direction:
    """`x` and `z` are in scaled coordinates."""

    x: Array
    u: Array
    y: Array
    z: Array
    tau: float
    kappa: float


class Embedding:
    def __init__(self, problem: ConicProblem, start: Point | None, is_tiny: bool) -> None:
        """Tiny data is kept dense, where a sparse product costs more to set up than to do."""
        free = problem.cones.free
        self.cones = replace(problem.cones, free=0)
        a = problem.a.toarray() if is_tiny else problem.a
        self.a, self.free = a[:, free:], a[:, :free]
        self.a_transposed, self.free_transposed = self.a.T, self.free.T
        self.b_size, self.c_size = largest(problem.b) or 1.0, largest(problem.c) or 1.0
        self.q = None if problem.q is None else problem.q * (self.c_size / self.b_size)
        # The matrices that the Newton systems are made of.
        self.data = problem if self.q is None else replace(problem, q=self.q)
        self.b, self.c, self.d = problem.b / self.b_size, problem.c[free:] / self.c_size, problem.c[:free] / self.c_size
        self.degree = 1 + sum(batch.degree for batch in self.cones.batches)
        self.x, self.z = self.cones.identity(), self.cones.identity()
        self.u, self.y, self.tau, self.kappa = np.zeros(free), np.zeros(len(self.b)), 1.0, 1.0
        if start is not None:
            self.x = self.cones.project(start.x[free:]) / self.b_size + COLD_SHARE * self.x
            self.z = self.cones.project_dual(start.z[free:]) / self.c_size + COLD_SHARE * self.z
            self.u, self.y = start.x[:free] / self.b_size, start.y / self.c_size
            self.kappa = float(self.x @ self.z) / self.degree or 1.0
        self.scaling = ProductScaling.of(self.cones, self.x, self.z)

    @property
    def mu(self) -> float:
        return (float(self.scaling.point @ self.scaling.point) + self.tau * self.kappa) / self.degree

    def point(self) -> Point:
        primal, dual = self.b_size / self.tau, self.c_size / self.tau
        z = np.concatenate([np.zeros(len(self.u)), self.z])
        return Point(np.concatenate([self.u, self.x]) * primal, self.y * dual, z * dual)

    def step(self, system: NewtonSystem) -> float:
        """Take one step, and return its length."""
        point, tau, kappa = self.scaling.point, self.tau, self.kappa
        b = self.b if self.q is None else self.b - self.q @ self.y / tau
        primal = b * tau - self.a @ self.x - self.free @ self.u
        dual, dual_free = (
            self.c * tau - self.a_transposed @ self.y - self.z,
            self.d * tau - self.free_transposed @ self.y,
        )
        scaled_dual = self.scaling.scale_dual(dual)
        system.factor(self.scaling, self.mu)

        # The response to τ is written relative to the present (y, z), which avoids cancellation near the end.
        image = system.image(-(point + scaled_dual))
        x1, u1, y1 = system.solve(b, -(point + scaled_dual) / tau, dual_free / tau, image / tau)
        curvature = float(x1 @ x1) + kappa / tau + (0.0 if self.q is None else float(y1 @ (self.q @ y1)))

        def direction(share: float, target: Array, target_kappa: float, image: Array | None = None) -> Direction:
            dx, du, dy = system.solve(share * primal, target - share * scaled_dual, share * dual_free, image)
            # The last equation, with c and b eliminated through the others.
            cost = (float((point + scaled_dual) @ dx) + float(dual_free @ du) + share * float(self.y @ primal)) / tau
            gap = kappa + (float(point @ point) + dual @ self.x + dual_free @ self.u - self.y @ primal) / tau
            d_tau = (share * gap + target_kappa / tau + cost - float(b @ dy)) / curvature
            dx = dx + d_tau * x1
            d_kappa = (target_kappa - kappa * d_tau) / tau
            return Direction(dx, du + d_tau * u1, dy + d_tau * (y1 + self.y / tau), target - dx, d_tau, d_kappa)

        predictor = direction(1.0, -point, -tau * kappa, image)
        reach = min(1.0, self._longest_step(predictor))
        centring = (1 - reach) ** 3
        target = self.scaling.corrector(centring * self.mu, predictor.x, predictor.z) - point
        move = direction(1 - centring, target, centring * self.mu - tau * kappa - predictor.tau * predictor.kappa)
        length = min(1.0, (0.9 + 0.09 * reach) * self._longest_step(move))
        dz = (1 - centring) * dual + move.tau * self.c - self.a_transposed @ move.y
        return self._move(move, dz, length)

    def restore_feasibility(self, system: NewtonSystem) -> float:
        """A centring step that removes all of the primal residual if its length is 1, and changes no other."""
        system.factor(self.scaling)
        nothing = np.zeros(len(self.x))
        target = self.scaling.corrector(self.mu, nothing, nothing) - self.scaling.point
        b = self.b * self.tau if self.q is None else self.b * self.tau - self.q @ self.y
        dx, du, dy = system.solve(b - self.a @ self.x - self.free @ self.u, target, np.zeros(len(self.u)))
        move = Direction(dx, du, dy, target - dx, 0.0, 0.0)
        return self._move(move, -(self.a_transposed @ dy), min(1.0, 0.9 * self._longest_step(move)))

    def _longest_step(self, move: Direction) -> float:
        rate = max(self.scaling.boundary_rate(move.x, move.z), -move.tau / self.tau, -move.kappa / self.kappa)
        if not np.isfinite(rate):
            raise np.linalg.LinAlgError("the direction is not finite")
        return 1 / rate if rate > 0 else np.inf

    def _move(self, move: Direction, dz: Array, length: float) -> float:
        try:
            scaling = self.scaling.moved(length * move.x, length * move.z)
        except np.linalg.LinAlgError:
            if length < 1e-2:
                raise
            return self._move(move, dz, length / 2)
        self.x = self.x + length * self.scaling.unscale_primal(move.x)
        self.z, self.u, self.y = self.z + length * dz, self.u + length * move.u, self.y + length * move.y
        self.tau, self.kappa = self.tau + length * move.tau, self.kappa + length * move.kappa
        self.scaling = scaling
        return length
