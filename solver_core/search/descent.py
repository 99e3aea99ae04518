"""Local minimisation of a polynomial on a set, in floating point."""

import numpy as np
import scipy.optimize
import scipy.sparse.linalg

from solver_core.arrays import Array, largest
from solver_core.search.evaluator import Evaluator

DENSE_VARIABLES = 100
# A descent that gets this far from the unit box has diverged.
HORIZON = 1e6
# A point lies in the set if it meets each constraint to this share of its terms' sizes, and Newton's method would move
# it by less than the second figure. Near a multiple root, such as that of (x - 1)^4, only that shows the distance.
FEASIBLE, SETTLED = 1e-11, 1e-7


class Landscape:
    """The constraints are the inequalities and then the equations, each with coefficients of size about 1."""

    def __init__(self, objective: Evaluator, constraints: Evaluator, inequalities: int) -> None:
        self.objective, self.constraints = objective, constraints
        self.is_inequality = np.arange(constraints.count) < inequalities

    def descend(self, starts: Array) -> Array:
        """A local minimiser for each start that leads to a point of the set."""
        if len(starts) == 0:
            return starts[:, :1]
        if not self.constraints.count and len(starts) <= DENSE_VARIABLES:
            return self._newton(starts)
        method = self._sqp if len(starts) <= DENSE_VARIABLES and self.constraints.count <= 500 else self._penalty
        ends = [self.settle(method(start)) for start in starts.T]
        return np.array([end for end in ends if end is not None]).reshape(-1, len(starts)).T

    def _newton(self, points: Array) -> Array:
        """All starts at once. Curvature counts by its size, so saddles repel."""
        points, values = points.copy(), self.objective(points)[0]
        active = np.flatnonzero(np.isfinite(values))
        for _ in range(100):
            if not len(active):
                break
            here = points[:, active]
            slope = self.objective.jacobian(here)[0].T
            curvature, axes = np.linalg.eigh(np.where(np.isfinite(hessian := self.objective.hessian(here)), hessian, 0))
            curvature = np.maximum(np.abs(curvature), 1e-14 * np.abs(curvature).max(axis=1, keepdims=True) + 1e-150)
            step = -(axes @ ((slope[:, None, :] @ axes).mT / curvature[:, :, None]))[:, :, 0].T
            reach, length = 1 + np.abs(here).max(axis=0), np.abs(step).max(axis=0)
            step *= np.minimum(1, reach / (length + 1e-300))
            # Longer steps suit flat minima and high degrees, where Newton's falls short.
            trials = here[:, None] + np.array([1, 3, 0.3, 0.03, 1e-3])[:, None] * step[:, None]
            outcomes = np.fmin(self.objective(trials.reshape(len(here), -1)).reshape(5, -1), np.inf)
            # This close, values no longer tell points apart, but the gradient still does.
            is_last = length < 1e-7 * reach
            choice, each = np.where(is_last, 0, outcomes.argmin(axis=0)), np.arange(len(active))
            better = is_last | (outcomes[choice, each] < values[active])
            points[:, active[better]] = trials[:, choice, each][:, better]
            values[active[better]] = outcomes[choice, each][better]
            active = active[better & ~is_last & (reach < HORIZON)]
        return points

    def _sqp(self, start: Array) -> Array:
        constraints = [
            {
                "type": kind,
                "fun": lambda x, rows=rows: self.constraints(x)[rows],
                "jac": lambda x, rows=rows: self.constraints.jacobian(x)[rows],
            }
            for kind, rows in (("ineq", self.is_inequality), ("eq", ~self.is_inequality))
            if rows.any()
        ]
        if (~self.is_inequality).sum() > len(start):
            return self._penalty(start)
        found = scipy.optimize.minimize(
            lambda x: self.objective(x)[0],
            start,
            jac=lambda x: self.objective.jacobian(x)[0],
            method="SLSQP",
            constraints=constraints,
            options={"ftol": 1e-15, "maxiter": 80},
        )
        # Status 5 to 7: the equations are dependent.
        return self._penalty(start) if found.status in (5, 6, 7) else found.x

    def _penalty(self, point: Array) -> Array:
        """The augmented Lagrangian method, which needs no dense matrix."""
        multipliers, weight = np.zeros(self.constraints.count), 10.0
        slopes, owner, variable = self.constraints.derivatives

        def pressure(x: Array) -> Array:
            shifted = multipliers - weight * self.constraints(x)
            return np.where(self.is_inequality, np.maximum(shifted, 0), shifted)

        def lagrangian(x: Array) -> tuple[float, Array]:
            force = pressure(x)
            slope = self.objective.jacobian(x)[0] - np.bincount(variable, force[owner] * slopes(x), len(x))
            return float(self.objective(x)[0] + (force - multipliers) @ (force + multipliers) / (2 * weight)), slope

        for _ in range(8):
            options = {"maxiter": 150, "ftol": 1e-15, "gtol": 1e-10}
            point = scipy.optimize.minimize(lagrangian, point, jac=True, method="L-BFGS-B", options=options).x
            if largest(pressure(point) - multipliers) < 1e-8 * weight or not largest(point) < HORIZON:
                break
            multipliers, weight = pressure(point), 4 * weight
        return point

    def settle(self, point: Array, margin: float = 0.0) -> Array | None:
        """Move onto the set, and `margin` inside its inequalities, by Gauss-Newton steps."""
        if not largest(point) < np.inf:
            return None
        for steps_left in range(12, -1, -1):
            scale = np.maximum(self.constraints.magnitudes(point), 1e-6)
            values = self.constraints(point) - margin * scale * self.is_inequality
            error = largest(np.where(self.is_inequality, np.minimum(values, 0), values) / scale)
            if not 0 < error < np.inf:
                return point if error == 0 else None
            step = self._newton_step(point, values, held=~self.is_inequality | (values < 1e-9 * scale))
            if error < 1e-15 or not steps_left:
                break
            point = point - step
        return point if error <= FEASIBLE and largest(step) <= SETTLED * (1 + largest(point)) else None

    def _newton_step(self, point: Array, values: Array, held: Array) -> Array:
        if len(point) <= DENSE_VARIABLES:
            return np.linalg.lstsq(self.constraints.jacobian(point)[held], values[held])[0]
        jacobian = self.constraints.sparse_jacobian(point)[held]
        return scipy.sparse.linalg.lsqr(jacobian, values[held], atol=1e-12, btol=1e-12, iter_lim=200)[0]
