"""A primal-dual interior-point method, for the small and ill-conditioned problems on which ADMM stalls."""

import itertools
from collections.abc import Callable

import numpy as np
import scipy.sparse.linalg

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.problem import ConicProblem, Measures, Point
from solver_core.conic.rays import RayJudge
from solver_core.conic.scaling import equilibrate
from solver_core.engines.factors.supernodal import PER_DENSE_OPERATION
from solver_core.engines.interior_point.embedding import Embedding
from solver_core.engines.interior_point.linear import NewtonSystem, OrthogonalSystem, RefinedSystem
from solver_core.engines.interior_point.plan import newton_plan
from solver_core.engines.protocol import BestPoint, Monitor, Outcome, Settings, looks_like_a_ray, ray_outcome

# Only a run that keeps gaining gets this far, such as one towards an optimum that no point attains.
MAX_ITERATIONS = 400
# Steps in a row without progress that end a run.
STALL = 8
# The last digits cost an iteration or two, and show up an ill-conditioned problem that only looks solved.
EXTRA_ACCURACY = 1e-2
CENTRINGS = 3
# A first factorisation is taken to need at least this share of its estimate.
FASTEST = 0.5
# A ray this good ends a run. A rougher one may only mean that the solution is huge, and has to wait for a stall.
SURE_RAY, MOST_SHARPENINGS = 1e-14, 2
# A Newton system is no longer solved if this share of its residual is left, or the step is this short.
LOST_ACCURACY, SHORT_STEP = 1e-2, 1e-3
# Operations in a QR factorisation below which it is used from the start.
QR_IS_CHEAP = 3e6
# As a fallback it gets this many operations in all, some two seconds' worth, or this many times those of the steps so
# far. It is not begun for fewer than the last number of steps.
QR_ALLOWANCE, QR_SHARE, QR_LEAST_STEPS = 2e10, 3.0, 4
# A trial gets this share of that.
TRIAL_SHARE = 0.2


def solve(problem: ConicProblem, settings: Settings, monitor: Monitor) -> Outcome:
    if monitor.time_limit is not None and not monitor.has_time_for(FASTEST * newton_plan(problem).seconds):
        return Outcome("unknown", "time_limit", problem.origin())
    return PathFollowing(problem, settings, monitor).run()


class PathFollowing:
    def __init__(self, problem: ConicProblem, settings: Settings, monitor: Monitor) -> None:
        self.problem, self.settings, self.monitor = problem, settings, monitor
        self.scaling = equilibrate(problem)
        rows, columns = problem.a.shape
        self.qr_cost = max(columns + rows * (problem.q is not None), rows) * (rows**2 + 100 * rows)
        start = settings.start and self.scaling.forward(settings.start)
        self.state = state = Embedding(self.scaling.apply(problem), start, is_tiny=self.qr_cost < QR_IS_CHEAP)
        self.best, self.judge = BestPoint(problem), RayJudge(problem)
        self.is_feasibility = not problem.has_objective
        self.system: NewtonSystem
        if self.qr_cost < QR_IS_CHEAP:
            self.system = OrthogonalSystem(state.data)
        else:
            self.system = RefinedSystem(state.data, newton_plan(problem))

    def run(self) -> Outcome:
        outcome = self._follow_path()
        if self.is_feasibility:
            outcome.pressure = self.scaling.back(self.state.point()).y
        return outcome

    def _follow_path(self) -> Outcome:
        state, best, tolerance = self.state, self.best, self.settings.tolerance
        record, least_doubt, idle, sharpenings = np.inf, np.inf, 0, 0
        ray: Point | None = None
        last = min(MAX_ITERATIONS, self.settings.patience or MAX_ITERATIONS)
        for count in itertools.count(1):
            started = self.monitor.elapsed
            length, point, measures = self._take(state.step)
            # The gap can be small through cancellation, while x'z shows how far the objective may still move.
            doubt = max(measures.worst, 0.1 * self.problem.complementarity(point))
            if measures.worst <= tolerance and doubt < least_doubt:
                best.point, best.measures, least_doubt = point, measures, doubt
            elif best.error > tolerance:
                best.offer(point, measures)
            if least_doubt <= EXTRA_ACCURACY * tolerance or self.monitor.stop_reason or count >= last:
                break
            if not self.monitor.has_time_for(self.monitor.elapsed - started):
                break
            if state.kappa > state.tau and looks_like_a_ray(self.judge, point.x, point.y):
                ray = point
                if sharpenings < MOST_SHARPENINGS and looks_like_a_ray(self.judge, point.x, point.y, SURE_RAY):
                    if self.settings.is_a_trial:
                        return best.outcome("stalled", tolerance)
                    sharpenings += 1
                    if verdict := ray_outcome(self.judge, point.x, point.y):
                        return verdict
            elif state.tau > 1e3 * state.kappa and measures.worst < 1e-3:
                ray = None
            if self._has_lost_accuracy(length):
                if best.error <= tolerance:
                    break
                if (steps := self._affordable_qr_steps(count)) >= QR_LEAST_STEPS:
                    self.system, last = OrthogonalSystem(state.data), min(last, count + steps)
                    continue
                last = min(last, count + STALL)
            merit = min(doubt, state.tau / state.kappa)
            record, idle = (merit, 0) if merit < 0.8 * record else (record, idle + 1)
            patience = 2 if best.error <= tolerance else STALL if state.mu < 1e-14 and not ray else 4 * STALL
            if length < 1e-6 or idle >= patience or state.tau < 1e-24 * state.kappa:
                break
        if self.monitor.stop_reason:
            return best.outcome(self.monitor.stop_reason, tolerance)
        if best.error > tolerance:
            if self.settings.is_a_trial:
                return best.outcome("stalled", tolerance)
            # A violated row beside a far larger one shows only as a drift in the last iterate.
            ray = ray or point
            verdict = ray_outcome(self.judge, ray.x, ray.y, tolerance=np.inf)
            return verdict or self._linear_ray() or best.outcome("stalled", tolerance)
        if self.problem.cones.asymmetric_entries and not self.is_feasibility and self.qr_cost < QR_IS_CHEAP:
            self._centre()
        interior = self._strictly_feasible() if self.settings.strictly_feasible else None
        return interior or best.outcome("converged", tolerance)

    def _centre(self) -> None:
        """Off the central path, a point in an asymmetric cone has only half the digits that its objective has."""
        for _ in range(CENTRINGS):
            _, point, measures = self._take(self.state.restore_feasibility)
            if measures.worst <= max(self.best.error, EXTRA_ACCURACY * self.settings.tolerance):
                self.best.point, self.best.measures = point, measures

    def _affordable_qr_steps(self, steps_so_far: int) -> int:
        usual = min(len(self.problem.b) ** 3 / 3, newton_plan(self.problem).seconds / PER_DENSE_OPERATION)
        usual += 40 * sum(float(order) ** 3 for order in self.problem.cones.psd)
        allowance = max(QR_ALLOWANCE, QR_SHARE * steps_so_far * usual)
        return int(allowance * (TRIAL_SHARE if self.settings.is_a_trial else 1) / self.qr_cost)

    def _has_lost_accuracy(self, length: float) -> bool:
        return isinstance(self.system, RefinedSystem) and (self.system.error > LOST_ACCURACY or length < SHORT_STEP)

    def _take(self, step: Callable[[NewtonSystem], float]) -> tuple[float, Point, Measures]:
        try:
            length = step(self.system)
        except np.linalg.LinAlgError:
            length = 0.0
        point = self.scaling.back(self.state.point())
        measures = self.problem.measure(point)
        if self.is_feasibility and measures.primal <= self.settings.tolerance:
            # With no objective, y = z = 0 solves the dual.
            point = Point(point.x, 0 * point.y, 0 * point.z)
            measures = Measures(measures.primal, 0.0, 0.0, measures.objective)
        self.monitor.advance()
        self.monitor.report(measures, point)
        return length, point, measures

    def _strictly_feasible(self) -> Outcome | None:
        """None if there seems to be no interior."""
        for _ in range(4):
            length, point, measures = self._take(self.state.restore_feasibility)
            if length == 1 and measures.worst <= self.settings.tolerance:
                return Outcome("optimal", "converged", point, measures, is_interior=measures.primal < 1e-13)
            if length < 0.1 or self.monitor.stop_reason:
                break
        return None

    def _linear_ray(self) -> Outcome | None:
        """Contradictory rows and costly free directions are rotated away or regularised, so the iterates miss them."""
        problem = self.problem
        free, x = problem.cones.free, np.zeros(len(problem.c))
        x[:free] = -_outside_range(problem.a[:, :free].T, problem.c[:free])
        return ray_outcome(self.judge, x, _outside_range(problem.for_dual_rays.a, problem.b))


def _outside_range(matrix: Sparse, vector: Array) -> Array:
    size = largest(vector)
    for _ in range(2 if size and matrix.nnz else 0):
        vector = vector - matrix @ scipy.sparse.linalg.lsqr(matrix, vector, atol=1e-15, btol=1e-15, iter_lim=2000)[0]
    return vector if largest(vector) > 1e-9 * size else 0 * vector
