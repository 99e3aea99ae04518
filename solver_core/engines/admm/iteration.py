"""The ADMM loop: accelerate, measure, look for rays, retune."""

import numpy as np

from solver_core.conic.problem import Point
from solver_core.conic.rays import RayJudge
from solver_core.engines.admm import tuning
from solver_core.engines.admm.anderson import Anderson
from solver_core.engines.admm.face import finish_on_face
from solver_core.engines.admm.splitting import Evaluation, Splitting
from solver_core.engines.protocol import BestPoint, Monitor, Outcome, Settings, ray_outcome

DEFAULT_PATIENCE = 100_000
RELAXATION, MEMORY = 1.7, 10
# An accelerated point is dropped if its step is this many times longer than the last.
SAFEGUARD = 3.0
MEASURE_EVERY, TUNE_EVERY, RAYS_EVERY, EXACT_EVERY = 5, 10, 20, 50
BALANCINGS, FIRST_ADVICE = 3, 20
# However the iterates behave, the penalty stays within this factor of its first value.
PENALTY_RANGE = 1e7


class Iteration:
    def __init__(self, splitting: Splitting, settings: Settings, monitor: Monitor) -> None:
        self.splitting, self.settings, self.monitor = splitting, settings, monitor
        self.problem = splitting.problem
        self.best, self.judge = BestPoint(self.problem), RayJudge(self.problem)
        self.anderson = Anderson(len(self.problem.c), MEMORY)
        self.size_at_last_look = np.inf
        self.balancings_left, self.next_estimate, self.next_drift_check = BALANCINGS, TUNE_EVERY, 0
        self.next_advice = FIRST_ADVICE
        self.drift_mark: Evaluation | None = None
        self.boost = self.first_rho = 1.0

    def run(self) -> Outcome:
        settings, monitor = self.settings, self.monitor
        state = self._start()
        for count in range(1, (settings.patience or monitor.max_iterations or DEFAULT_PATIENCE) + 1):
            if monitor.stop_reason:
                break
            state = self._advance(state, exact=count % EXACT_EVERY == 0)
            if monitor.advance() or count % MEASURE_EVERY == 0 or count == 1:
                state = self._measure(state)
                if self.best.error <= settings.tolerance or monitor.stop_reason or not state.size < 1e30:
                    break
            if count % RAYS_EVERY == 0 and (outcome := self._find_ray(state)):
                return outcome
            if count % TUNE_EVERY == 0:
                state = self._retune(state, count)
                if outcome := self._take_advice(state, count):
                    return outcome
        return self.best.outcome(monitor.stop_reason or "stalled", settings.tolerance)

    def _start(self) -> Evaluation:
        splitting, start = self.splitting, self.settings.start
        v = splitting.onto_affine(np.zeros(len(self.problem.c)))
        self.first_rho = (tuning.norm(splitting.data.c) or 1.0) / (tuning.norm(v) or 1.0)
        splitting.rho = self.settings.rho or self.first_rho
        if start is None:
            return splitting.evaluate(v, exact=True)
        for _ in range(BALANCINGS):
            scaled = splitting.scaling.forward(start)
            splitting.rescale(
                splitting.scaling.columns * tuning.balancing_factors(scaled.x, scaled.z, self.problem.cones)
            )
        self.balancings_left = 0
        if self.settings.rho is None:
            self._estimate_penalty(start)
        return self._restart(start, exact=True)

    def _advance(self, state: Evaluation, exact: bool) -> Evaluation:
        image = state.v + RELAXATION * state.step
        candidate = self.anderson.extrapolate(image, state.step)
        if candidate is not None:
            trial = self.splitting.evaluate(candidate, exact)
            if trial.size <= SAFEGUARD * state.size:
                return trial
            self.anderson.reset()
        return self.splitting.evaluate(image, exact)

    def _measure(self, state: Evaluation) -> Evaluation:
        point = self.splitting.point(state)
        measures = self.problem.measure(point)
        if measures.worst <= self.settings.tolerance and self.splitting.projector.is_approximate:
            state = self.splitting.evaluate(state.v, exact=True)
            point = self.splitting.point(state)
            measures = self.problem.measure(point)
        self.best.offer(point, measures)
        self.monitor.report(measures, point, self.splitting.rho)
        return state

    def _find_ray(self, state: Evaluation) -> Outcome | None:
        stagnant, self.size_at_last_look = state.size > 0.7 * self.size_at_last_look, state.size
        if not stagnant:
            return None
        x, y = self.splitting.rays(state)
        return ray_outcome(self.judge, x, y)

    def _take_advice(self, state: Evaluation, count: int) -> Outcome | None:
        if self.settings.advisor is None or count < self.next_advice:
            return None
        self.next_advice = count + max(TUNE_EVERY, count // 2)
        y = self.settings.advisor(self.splitting.point(state).y)
        return None if y is None else finish_on_face(self.splitting, state.x, y, self.settings.tolerance, self.monitor)

    def _retune(self, state: Evaluation, count: int) -> Evaluation:
        """Changes come at growing intervals, since ADMM converges only for settings that settle."""
        splitting, rho = self.splitting, self.splitting.rho
        point, rescaled = splitting.point(state), False
        if count >= self.next_estimate:
            self.next_estimate = 2 * count
            if rescaled := self.balancings_left > 0:
                self.balancings_left -= 1
                factors = tuning.balancing_factors(state.x, state.slack, self.problem.cones)
                splitting.rescale(splitting.scaling.columns * factors)
            if self.settings.adaptive_rho:
                self._estimate_penalty(point)
        elif self.settings.adaptive_rho and count >= self.next_drift_check:
            self.next_drift_check = count + count // 20
            factor = tuning.drift_correction(self.drift_mark, state) if self.drift_mark else 1.0
            self.drift_mark = state
            if 1e-4 < self.boost * factor < 1e4:
                self.boost *= factor
                splitting.rho *= factor
        if rescaled or not 1 / 1.5 < splitting.rho / rho < 1.5:
            return self._restart(point)
        splitting.rho = rho
        return state

    def _estimate_penalty(self, point: Point) -> None:
        scaled = self.splitting.scaling.forward(point)
        if estimate := tuning.estimate_penalty(scaled.x, scaled.z, self.problem.cones):
            bounds = self.first_rho / PENALTY_RANGE, self.first_rho * PENALTY_RANGE
            self.splitting.rho = float(np.clip(self.boost * estimate, *bounds))

    def _restart(self, point: Point, exact: bool = False) -> Evaluation:
        self.anderson.reset()
        self.drift_mark = None
        return self.splitting.evaluate(self.splitting.state_of(point), exact)
