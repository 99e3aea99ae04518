"""The outer loop: descend on the factors, update the multiplier, adjust the rank and the penalty."""

import numpy as np

from solver_core.conic.problem import Point
from solver_core.conic.rays import RayJudge
from solver_core.engines.admm.tuning import norm
from solver_core.engines.forecast import Forecast
from solver_core.engines.low_rank.descent import Descent
from solver_core.engines.low_rank.sides import MOST_STEPS, Round, Side
from solver_core.engines.protocol import BestPoint, Monitor, Outcome, ray_outcome

DEFAULT_PATIENCE = 200_000
# A descent is judged every few steps. It ends once its gradient is this share of the multiplier's move.
JUDGE_EVERY, ACCURACY = 5, 0.2
# A run ends after this many rounds, and steps, without a better error.
IDLE_ROUNDS, IDLE_STEPS = 40, 2000
# A round is sound if the multiplier is outside its cone by less than this share of its move.
SOUND = 0.3


class Rounds:
    def __init__(self, side: Side, monitor: Monitor) -> None:
        self.side, self.monitor, self.settings = side, monitor, side.settings
        self.lagrangian, self.best = side.lagrangian, BestPoint(side.problem)
        self.accuracy = ACCURACY

    def run(self) -> Outcome:
        side, lagrangian, monitor = self.side, self.lagrangian, self.monitor
        first, forecast = monitor.iteration, Forecast(self.settings.tolerance, self.settings.rival)
        last = first + (self.settings.patience or monitor.max_iterations or DEFAULT_PATIENCE)
        factors, points, record, idle, improved = side.factors, list[Point](), np.inf, 0, first
        while not monitor.stop_reason and monitor.iteration < last:
            side.prepare()
            descent = Descent(lagrangian, factors)
            steps = self._descend(descent)
            if not np.isfinite(lagrangian.multiplier).all():
                break
            moved, lagrangian.anchor = norm(lagrangian.multiplier - lagrangian.anchor), lagrangian.multiplier
            reviews = lagrangian.review(descent.factors, lagrangian.anchor)
            shortfall = np.concatenate([review.shortfall for review in reviews])
            point, measures = side.measure(descent.factors, shortfall)
            monitor.report(measures, point, lagrangian.penalty)
            if outcome := side.finish(point, measures):
                return outcome
            self.best.offer(point, measures)
            factors, points = [review.factor for review in reviews], [*points[-1:], point]
            idle += 1
            if measures.worst < 0.9 * record:
                record, idle, improved = measures.worst, 0, monitor.iteration
            is_stalled = idle >= IDLE_ROUNDS and monitor.iteration >= improved + IDLE_STEPS
            if is_stalled or forecast.should_yield(monitor.iteration - first, self.best.error):
                break
            is_sound = norm(shortfall) < SOUND * moved
            self.accuracy = min(ACCURACY, 1.5 * self.accuracy) if is_sound else max(ACCURACY / 20, self.accuracy / 2)
            if self.settings.adaptive_rho:
                lagrangian.penalty *= side.penalty_factor(Round(steps, is_sound, measures, descent.relative_gradient))
        return self._without_an_answer(points)

    def _descend(self, descent: Descent) -> int:
        lagrangian, count = self.lagrangian, 0
        for count, gradient in enumerate(descent.steps(), 1):
            if self.monitor.advance() or count == MOST_STEPS:
                break
            if count % JUDGE_EVERY == 0:
                moved = norm(lagrangian.multiplier - lagrangian.anchor)
                if norm(gradient) * np.sqrt(2 * lagrangian.penalty) <= self.accuracy * moved:
                    break
        if not count:
            self.monitor.advance()
        return count

    def _without_an_answer(self, points: list[Point]) -> Outcome:
        """With no solution the iterates run off along a ray."""
        problem, reason = self.side.problem, self.monitor.stop_reason
        if not reason and len(points) == 2:
            before, now = points
            for x, y in ((now.x - before.x, now.y - before.y), (now.x, now.y)):
                if verdict := ray_outcome(RayJudge(problem), x, y):
                    return verdict
        if self.best.measures is None:
            return Outcome("unknown", reason or "stalled", problem.origin())
        # The measures so far may rest on an estimate of the spectrum.
        best = self.best.point
        point = Point(best.x, best.y, best.z if reason else problem.cones.project(best.z))
        measures = problem.measure(point)
        if measures.worst <= self.settings.tolerance and not reason:
            return Outcome("optimal", "converged", point, measures)
        return Outcome("unknown", reason or "stalled", point, measures)
