"""Local minimisation of a polynomial on a set, in floating point."""

import contextlib
from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from solver_core.arrays import Array, largest, summed_by
from solver_core.deadline import must_wind_up
from solver_core.search.choices import Choices
from solver_core.search.evaluator import Evaluator

DENSE_VARIABLES, DENSE_CONSTRAINTS, DENSE_SOLVES = 130, 800, 300
# From so many variables, it pays to try a Cholesky factor of each Hessian before its spectrum.
CHOLESKY_VARIABLES = 12
# An equation depends on the others if its gradient, of length 1, is this near to their span.
DEPENDENT = 1e-9
# How many changed choices may be tried with a descent each, and how many values when none is needed.
MOST_DESCENTS, MOST_EVALUATIONS = 24, 3e7
# A walk among choices makes at most this many changes for each variable.
MOST_CHANGES = 4
MOST_LONG_WALKS = 2
# A point counts as lower by this much, in an objective of size 1.
LOWER = 1e-10
# A descent that gets this far from the unit box has diverged.
HORIZON = 1e6
# A point lies in the set if it meets each constraint to this share of its terms' sizes, and Newton's method would move
# it by less than the second figure. Near a multiple root, such as that of (x - 1)^4, only that shows the distance.
FEASIBLE, SETTLED = 1e-11, 1e-7
NEARLY_FEASIBLE = 1e-4
# Terms that all but vanish at a point are judged as if they had this size.
SMALLEST_TERMS = 1e-4
# SLSQP goes on trying long after rounding has stopped it. Two steps this short end it. So do two steps as short as
# the second figure, if their line searches took that many values.
STILL, CREEPING, FAILED_SEARCHES = 1e-10, 1e-7, 10


class _Arrived(Exception):
    pass


def _embedding(point: Array, is_free: Array) -> Callable[[Array], Array]:
    """From values of the free variables to the whole point."""

    def whole(values: Array) -> Array:
        filled = point.copy()
        filled[is_free] = values
        return filled

    return whole


def _newton_steps(hessians: Array, slopes: Array) -> Array:
    """A row for each point. Curvature counts by its size, so saddles repel."""
    steps, is_left = np.empty_like(slopes), np.ones(len(slopes), bool)
    for k in range(len(slopes) if slopes.shape[1] >= CHOLESKY_VARIABLES else 0):
        _, steps[k], is_left[k] = scipy.linalg.lapack.dposv(hessians[k].T, -slopes[k])
    curvature, axes = np.linalg.eigh(hessians[is_left])
    curvature = np.maximum(np.abs(curvature), 1e-14 * np.abs(curvature).max(axis=1, keepdims=True) + 1e-150)
    steps[is_left] = -(axes @ ((slopes[is_left, None, :] @ axes).mT / curvature[:, :, None]))[:, :, 0]
    return steps


class Landscape:
    """The constraints are the inequalities and then the equations, each with coefficients of size about 1."""

    def __init__(self, objective: Evaluator, constraints: Evaluator, inequalities: int, choices: Choices) -> None:
        self.objective, self.constraints, self.choices = objective, constraints, choices
        self.is_inequality = np.arange(constraints.count) < inequalities

    def descend(self, starts: Array) -> Array:
        """A local minimiser for each start that leads to a point of the set."""
        if len(starts) == 0:
            return starts[:, :1]
        if not self.constraints.count and len(starts) <= DENSE_VARIABLES:
            return self._newton(starts)
        if len(starts) > DENSE_VARIABLES and len(self.choices.values) == len(starts):
            # Each walk is long, and the starts that round best end best.
            rounded = np.column_stack([self.choices.nearest(start)[0] for start in starts.T] or [starts])
            starts = starts[:, np.argsort(self.objective(rounded)[0])[:MOST_LONG_WALKS]]
        in_time = (start for k, start in enumerate(starts.T) if not (k and must_wind_up()))
        ends = [end for start in in_time if (end := self._from(start)) is not None]
        return np.array(ends).reshape(-1, len(starts)).T

    def _from(self, start: Array) -> Array | None:
        start, is_free = self.choices.nearest(start)
        if not is_free.any():
            return self.settle(self.best_neighbours(start))
        if len(start) > DENSE_VARIABLES or self.constraints.count > DENSE_CONSTRAINTS:
            return self.settle(self._penalty(start))
        end = self.settle(self._sqp(start, is_free), is_free=is_free)
        if end is None and (restored := self._restored(start, is_free)) is not None:
            end = self.settle(self._sqp(restored, is_free), is_free=is_free)
            end = self.settle(restored, is_free=is_free) if end is None else end
        return end

    def improved(self, point: Array) -> Array:
        """Changes one choice at a time, with a descent after each, for as long as that helps."""
        if self.choices.nearest(point)[1].sum() == 0:
            return point
        untried = list(self.choices.neighbours(point).T)
        for _ in range(MOST_DESCENTS):
            if not untried or must_wind_up():
                break
            end = self._from(untried.pop())
            if end is not None and self.objective(end)[0] < self.objective(point)[0] - LOWER:
                point, untried = end, list(self.choices.neighbours(end).T)
        return point

    def violations(self, points: Array) -> Array:
        values = self.constraints(points)
        return np.where(self.is_inequality, np.minimum(values.T, 0), values.T).T

    def polished(self, point: Array, is_free: Array) -> Array:
        """Second-order steps from near a minimum, where those are affordable."""
        is_small = is_free.sum() <= DENSE_VARIABLES and self.constraints.count <= DENSE_CONSTRAINTS
        return self._sqp(point, is_free) if is_small else point

    def violation(self, point: Array) -> float:
        return largest(self.violations(point))

    def best_neighbours(self, point: Array) -> Array:
        """Where every variable is a choice: steepest descent in the violation, and then in the objective."""
        if not self.choices.products:
            return self._best_values(point.copy())
        work = len(point) * (len(self.objective.terms) + len(self.constraints.terms))
        for _ in range(min(MOST_CHANGES * len(point), int(MOST_EVALUATIONS / work))):
            points = np.column_stack([point, self.choices.neighbours(point)])
            violations = np.abs(self.violations(points)).sum(axis=0).round(9)
            values = self.objective(points)[0] + LOWER * (np.arange(points.shape[1]) > 0)
            if not (best := np.lexsort((values, violations))[0]):
                break
            point = points[:, best]
        return point

    def _best_values(self, point: Array) -> Array:
        """The same where each change is of one variable, and so touches only that variable's terms."""
        alternatives = self.choices.alternatives()
        # With only the choices' own equations, no change can break a constraint.
        is_constrained, harms = self.constraints.count > len(point), np.zeros(alternatives.shape)
        for _ in range(MOST_CHANGES * len(point)):
            gains, _, variables = self.objective.changes(point, alternatives)
            gains = summed_by(variables, gains, len(point))
            if is_constrained:
                changes, owners, variables = self.constraints.changes(point, alternatives)
                now, is_inequality = self.constraints(point)[owners, None], self.is_inequality[owners, None]
                after, before = (np.where(is_inequality, np.maximum(-v, 0), np.abs(v)) for v in (now + changes, now))
                harms = summed_by(variables, after - before, len(point)).round(9)
            best = np.unravel_index(np.where(harms == harms.min(), gains, np.inf).argmin(), gains.shape)
            if not (harms[best] < 0 or (harms[best] == 0 and gains[best] < -LOWER)):
                break
            point[best[0]] = alternatives[best]
        return point

    def _newton(self, points: Array) -> Array:
        """All starts at once."""
        points, values = points.copy(), self.objective(points)[0]
        active = np.flatnonzero(np.isfinite(values))
        for _ in range(100):
            if not len(active) or must_wind_up():
                break
            here = points[:, active]
            slope = self.objective.jacobian(here)[0].T
            step = _newton_steps(np.where(np.isfinite(hessian := self.objective.hessian(here)), hessian, 0), slope).T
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

    def _sqp(self, start: Array, is_free: Array) -> Array:
        """SLSQP needs independent equations, and takes a constraint that it cannot move for an impossible one."""
        whole = _embedding(start, is_free)
        nearby = whole(start[is_free] + 0.1 * np.random.default_rng(0).standard_normal(is_free.sum()))
        slopes = np.nan_to_num(self.constraints.jacobian(nearby)[:, is_free])
        lengths = np.linalg.norm(slopes, axis=1)
        inequalities, equations = (
            np.flatnonzero(kind & (lengths > DEPENDENT)) for kind in (self.is_inequality, ~self.is_inequality)
        )
        if len(equations):
            triangle, order = scipy.linalg.qr((slopes[equations] / lengths[equations, None]).T, mode="r", pivoting=True)
            equations = equations[order[: (np.abs(triangle.diagonal()) > DEPENDENT).sum()]]
        constraints = [
            {
                "type": kind,
                "fun": lambda u, rows=rows: self.constraints(whole(u))[rows],
                "jac": lambda u, rows=rows: self.constraints.jacobian(whole(u))[rows][:, is_free],
            }
            for kind, rows in (("ineq", inequalities), ("eq", equations))
            if len(rows)
        ]
        path, evaluations = [start[is_free]], [0]

        def value(u: Array) -> float:
            evaluations[-1] += 1
            return float(self.objective(whole(u))[0])

        def stop_if_still(u: Array) -> None:
            path.append(u.copy())
            shortest = CREEPING if sum(evaluations[-2:]) >= FAILED_SEARCHES else STILL
            evaluations.append(0)
            if must_wind_up():
                raise _Arrived
            if len(path) > 2 and max(largest(u - before) for before in path[-3:-1]) < shortest * (1 + largest(u)):
                raise _Arrived

        with contextlib.suppress(_Arrived):
            found = scipy.optimize.minimize(
                value,
                path[0],
                jac=lambda u: self.objective.jacobian(whole(u))[0][is_free],
                method="SLSQP",
                constraints=constraints,
                callback=stop_if_still,
                options={"ftol": 1e-14, "maxiter": 80 + 3 * len(start)},
            )
            path.append(found.x)
        return whole(path[-1])

    def _restored(self, start: Array, is_free: Array) -> Array | None:
        """A point that is nearly in the set, by least squares on the violations. SLSQP gives up too far from one."""
        whole = _embedding(start, is_free)

        def jacobian(u: Array) -> Array:
            is_counted = ~self.is_inequality | (self.constraints(whole(u)) < 0)
            return self.constraints.jacobian(whole(u))[:, is_free] * is_counted[:, None]

        if not np.isfinite(self.constraints(start)).all():
            return None
        found = scipy.optimize.least_squares(
            lambda u: self.violations(whole(u)), start[is_free], jacobian, gtol=1e-15, max_nfev=60
        )
        return whole(found.x) if largest(found.fun) < NEARLY_FEASIBLE else None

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
            if largest(pressure(point) - multipliers) < 1e-8 * weight or not largest(point) < HORIZON or must_wind_up():
                break
            multipliers, weight = pressure(point), 4 * weight
        return point

    def settle(self, point: Array, margin: float = 0.0, is_free: Array | None = None) -> Array | None:
        """Move onto the set, and `margin` inside its inequalities, by Gauss-Newton steps."""
        if not largest(point) < np.inf:
            return None
        for steps_left in range(12, -1, -1):
            scale = np.maximum(self.constraints.magnitudes(point), SMALLEST_TERMS)
            values = self.constraints(point) - margin * scale * self.is_inequality
            error = largest(np.where(self.is_inequality, np.minimum(values, 0), values) / scale)
            if not 0 < error < np.inf:
                return point if error == 0 else None
            step = self._newton_step(point, values, ~self.is_inequality | (values < 1e-9 * scale), is_free)
            if error < 1e-15 or not steps_left:
                break
            point = point - step
        return point if error <= FEASIBLE and largest(step) <= SETTLED * (1 + largest(point)) else None

    def _newton_step(self, point: Array, values: Array, held: Array, is_free: Array | None) -> Array:
        if len(point) <= DENSE_SOLVES:
            jacobian = self.constraints.jacobian(point)[held] * (True if is_free is None else is_free)
            return np.linalg.lstsq(jacobian, values[held])[0] * (True if is_free is None else is_free)
        sparse = self.constraints.sparse_jacobian(point)[held]
        sparse = sparse if is_free is None else sparse @ scipy.sparse.diags_array(is_free * 1.0)
        return scipy.sparse.linalg.lsqr(sparse, values[held], atol=1e-12, btol=1e-12, iter_lim=200)[0]
