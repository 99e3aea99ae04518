"""The ADMM of Zheng, Fantuzzi and Papachristodoulou (arXiv:1703.01969), equations (23) to (27).

Each row keeps a private copy of the entries of x that it touches, so no step needs a factorisation. The copies of
all rows lie end to end, aligned with the non-zeros of A, which turns each step into a few array operations.
"""

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.problem import ConicProblem, Point
from solver_core.engines.protocol import BestPoint, Monitor, Outcome, Settings

DEFAULT_PATIENCE = 100_000
# Residual balancing, from Boyd et al., section 3.4.1, which the paper cites for its penalty.
IMBALANCE, PENALTY_STEP, PENALTY_RANGE = 10.0, 2.0, (1e-6, 1e6)


class RowSparseIteration:
    def __init__(self, problem: ConicProblem, rho: float, start: Point | None = None) -> None:
        self.problem, self.rho = problem, rho
        rows, columns = problem.a.shape
        self.values, self.column_of = problem.a.data, problem.a.indices.astype(np.intp)
        self.row_of = np.repeat(np.arange(rows), np.diff(problem.a.indptr))
        self.diagonal = 1.0 + np.bincount(self.column_of, minlength=columns)
        squared_norms = self._sum_rows(self.values**2)
        self.squared_norms = np.where(squared_norms > 0, squared_norms, np.inf)
        start = start or problem.origin()
        self.x, self.u, self.xi, self.y = start.x, start.x, start.z, start.y
        self.copies, self.mu = start.x[self.column_of], self.values * start.y[self.row_of]

    def _sum_rows(self, entries: Array) -> Array:
        return np.bincount(self.row_of, entries, len(self.problem.b))

    def _sum_columns(self, entries: Array) -> Array:
        return np.bincount(self.column_of, entries, len(self.problem.c))

    def step(self) -> None:
        problem, rho = self.problem, self.rho
        self.previous = self.copies, self.u
        pulled = self._sum_columns(self.copies + self.mu / rho) + self.u + self.xi / rho
        self.x = (pulled - problem.c / rho) / self.diagonal  # (23)
        self.u = problem.cones.project(self.x - self.xi / rho)  # (24)
        selected = self.x[self.column_of]
        target = selected - self.mu / rho
        omega = (self._sum_rows(self.values * target) - problem.b) / self.squared_norms
        self.copies = target - self.values * omega[self.row_of]  # (25), (26)
        self.mu = self.mu + rho * (self.copies - selected)  # (27)
        self.xi = self.xi + rho * (self.u - self.x)
        self.y = -rho * omega

    def balance_penalty(self) -> None:
        primal = np.hypot(np.linalg.norm(self.copies - self.x[self.column_of]), np.linalg.norm(self.u - self.x))
        dual = self.rho * np.linalg.norm(self._sum_columns(self.copies - self.previous[0]) + self.u - self.previous[1])
        if primal > IMBALANCE * dual:
            self.rho = min(self.rho * PENALTY_STEP, PENALTY_RANGE[1])
        elif dual > IMBALANCE * primal:
            self.rho = max(self.rho / PENALTY_STEP, PENALTY_RANGE[0])

    def point(self) -> Point:
        """u lies in K and ξ in its dual cone, by (24) and (27)."""
        return Point(self.u, self.y, self.xi)


def solve(problem: ConicProblem, settings: Settings, monitor: Monitor) -> Outcome:
    state, best = RowSparseIteration(problem, settings.rho or 1.0, settings.start), BestPoint(problem)
    patience = settings.patience or monitor.max_iterations or DEFAULT_PATIENCE
    for count in range(1, patience + 1):
        state.step()
        stop_reason = monitor.advance()
        if stop_reason or count <= 10 or count % 5 == 0 or count == patience:
            measures = problem.measure(state.point())
            best.offer(state.point(), measures)
            monitor.report(measures, state.point(), state.rho)
            if monitor.stop_reason or measures.worst <= settings.tolerance:
                break
        # ADMM converges for a penalty that settles, so changes grow rarer.
        if settings.adaptive_rho and count % (10 * (1 + count // 1000)) == 0:
            state.balance_penalty()
    return best.outcome(monitor.stop_reason or "iteration_limit", settings.tolerance)
