"""The ADMM loop: accelerate, measure, look for rays, retune."""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.problem import ConicProblem, Measures, Point
from solver_core.conic.rays import RAY_TOLERANCE, RayJudge
from solver_core.conic.scaling import equilibrate
from solver_core.engines.admm import tuning
from solver_core.engines.admm.anderson import Anderson
from solver_core.engines.admm.drift import Drift
from solver_core.engines.admm.finishing import Guess, finish_on_face
from solver_core.engines.admm.interior import aim_at_interior
from solver_core.engines.admm.padding import interior_outcome, padding_for
from solver_core.engines.admm.ray_search import dual_ray_problem, primal_ray_problem
from solver_core.engines.admm.splitting import Evaluation, Splitting
from solver_core.engines.forecast import Forecast
from solver_core.engines.protocol import BestPoint, Monitor, Outcome, Progress, Settings, ray_outcome

DEFAULT_PATIENCE = 100_000
RELAXATION, MEMORY = 1.7, 30
MEASURE_EVERY, TUNE_EVERY, RAYS_EVERY, EXACT_EVERY = 5, 10, 20, 100
# Until this iteration the penalty follows the sizes of x and z, and afterwards their moves.
SETTLED = 40
# Advice is sought from this iteration on, at growing intervals, and so many times.
FIRST_ADVICE, MOST_ADVICE = 20, 6
# A step this close to being a ray is worth a search for an exact one.
ROUGH_RAY = 1e-2
# The padded cone gets as many iterations as convergence took, and at least this many.
LEAST_PADDED = 200
# A tracked projection is accepted if this share of the tolerance takes it inside the cone. That spares a spectrum.
NUDGE = 1e-4
# However the iterates behave, the penalty stays within this factor of its first value.
PENALTY_RANGE = 1e7


class Iteration:
    def __init__(self, splitting: Splitting, settings: Settings, monitor: Monitor) -> None:
        self.splitting, self.settings, self.monitor = splitting, settings, monitor
        self.problem = splitting.problem
        self.best, self.judge = BestPoint(self.problem), RayJudge(self.problem)
        self.anderson = Anderson(len(self.problem.c), MEMORY if len(self.problem.c) < 1e6 else MEMORY // 3)
        self.drift = Drift(splitting.projector.tracked)
        # The size of step at which the tolerance should be met, to judge by the last measurement.
        self.size_at_last_look, self.size_to_reach = np.inf, 0.0
        self.balancings_left, self.next_tuning = tuning.balancings_for(self.problem.cones), float(TUNE_EVERY)
        self.next_ray_search: float = 2 * RAYS_EVERY
        self.next_advice, self.advice_left = FIRST_ADVICE, MOST_ADVICE
        self.advice: Array | None = None
        self.last_tuned = settings.start or self.problem.origin()
        self.first_rho = 1.0

    def run(self) -> Outcome:
        settings, monitor = self.settings, self.monitor
        state, first = self._start(), monitor.iteration
        forecast, handover = Forecast(settings.tolerance, settings.rival), settings.handover
        for_handover = Forecast(settings.tolerance, handover and handover.cost)
        for count in range(1, (settings.patience or monitor.max_iterations or DEFAULT_PATIENCE) + 1):
            if monitor.stop_reason:
                break
            state = self._advance(state, exact=count % EXACT_EVERY == 0)
            if monitor.advance() or count % MEASURE_EVERY == 0 or count == 1 or state.size < self.size_to_reach:
                state = self._measure(state)
                if self.best.error <= settings.tolerance or monitor.stop_reason or not state.size < 1e30:
                    break
            if count % RAYS_EVERY == 0 and (outcome := self._find_ray(state, count)):
                return outcome
            if count % TUNE_EVERY == 0:
                state = self._retune(state, count)
                if outcome := self._take_advice(state, count):
                    return outcome
                if handover and for_handover.should_yield(count, self.best.error) and handover.accepts(self.best.point):
                    return replace(self.best.outcome("stalled", settings.tolerance), is_handed_over=True)
                if forecast.should_yield(count, self.best.error):
                    break
            if count % MEASURE_EVERY == 0 and (end := self.drift.end_of(state)) is not None:
                self.anderson.reset()
                state = self.splitting.evaluate(end, exact=False)
        outcome = self.best.outcome(monitor.stop_reason or "stalled", settings.tolerance)
        if outcome.finding == "optimal" and settings.strictly_feasible:
            return self._move_inside(state, max(LEAST_PADDED, monitor.iteration - first)) or outcome
        return outcome

    def _move_inside(self, state: Evaluation, patience: int) -> Outcome | None:
        """Go on in the padded cone. None if there seems to be no interior."""
        splitting, monitor, tolerance = self.splitting, self.monitor, self.settings.tolerance
        splitting.padding = padding = padding_for(
            self.problem, splitting.scaling.columns, state.x, self.best.point, tolerance
        )
        self.anderson.reset()
        state = splitting.evaluate(state.v + padding, exact=False)
        for count in range(1, patience + 1):
            if monitor.stop_reason:
                break
            state = self._advance(state, exact=count % EXACT_EVERY == 0)
            monitor.advance()
            if count % MEASURE_EVERY == 0:
                point = splitting.point(state)
                monitor.report(self.problem.measure(point), point, splitting.rho)
                if outcome := interior_outcome(splitting, state.x, padding, self.best.point, tolerance):
                    return outcome
        return None

    def _start(self) -> Evaluation:
        splitting, start = self.splitting, self.settings.start
        v = splitting.onto_affine(np.zeros(len(self.problem.c)))
        self.first_rho = self._first_penalty(v)
        splitting.rho = self.settings.rho or self.first_rho
        splitting.projector.follow(tuning.norm(v), tuning.norm(v))
        if start is None:
            return splitting.evaluate(v, exact=True)
        splitting.rescale(tuning.balanced_columns(splitting.scaling.columns, start, self.problem.cones))
        self.balancings_left = 0
        if self.settings.rho is None:
            self._set_penalty(tuning.penalty_from_sizes(splitting.scaling.forward(start), self.problem.cones))
        return splitting.evaluate(splitting.state_of(start), exact=True)

    def _first_penalty(self, least_x: Array) -> float:
        """From the sizes of the least x and the least z that meet their equations."""
        splitting, data = self.splitting, self.splitting.data
        least_z = data.c - splitting.a_transposed @ splitting.solve_normal(data.a @ data.c)
        return tuning.FIRST_PENALTY_RATIO * (tuning.norm(least_z) or 1.0) / (tuning.norm(least_x) or 1.0)

    def _advance(self, state: Evaluation, exact: bool) -> Evaluation:
        image = RELAXATION * state.step
        image += state.v
        # A plain step never grows, and an accelerated one is held to the same.
        candidate = self.anderson.extrapolate(image, state.step)
        if candidate is not None:
            trial = self.splitting.evaluate(candidate, exact)
            if trial.size <= state.size:
                return trial
            self.anderson.reset()
        return self.splitting.evaluate(image, exact)

    def _measure(self, state: Evaluation) -> Evaluation:
        splitting, tolerance = self.splitting, self.settings.tolerance
        point, measures = self._measured(state)
        if measures.worst <= tolerance and splitting.projector.is_approximate:
            if (inside := splitting.nudged_inside(state, NUDGE * tolerance)) is not None:
                point, measures = self._measured(inside)
            if inside is None or measures.worst > tolerance:
                splitting.projector.is_rough = False
                point, measures = self._measured(state := splitting.evaluate(state.v, exact=True))
        self.best.offer(point, measures)
        self.measures = measures
        self.size_to_reach = state.size * tolerance / max(measures.worst, tolerance)
        self.monitor.report(measures, point, self.splitting.rho)
        return state

    def _measured(self, state: Evaluation) -> tuple[Point, Measures]:
        point = self.splitting.point(state)
        return point, self.problem.measure(point, nearly_met=self.settings.tolerance)

    def _find_ray(self, state: Evaluation, count: int) -> Outcome | None:
        stagnant, self.size_at_last_look = state.size > 0.7 * self.size_at_last_look, state.size
        if not stagnant:
            return None
        x, y = self.splitting.rays(state)
        outcome = ray_outcome(self.judge, x, y)
        if outcome or count < self.next_ray_search:
            return outcome
        self.next_ray_search = 2 * count
        if self.judge.infeasibility_error(y, up_to=ROUGH_RAY) < ROUGH_RAY:
            y = self._solve_for(dual_ray_problem(self.problem), count)[: len(y)]
        elif self.judge.unboundedness_error(x, up_to=ROUGH_RAY) < ROUGH_RAY:
            x = self._solve_for(primal_ray_problem(self.problem), count)
        return ray_outcome(self.judge, x, y)

    def _solve_for(self, ray_problem: ConicProblem, patience: int) -> Array:
        """These iterations are not the problem's own, so they only tell the caller that the solve is alive."""
        monitor, best = self.monitor, self.best

        def keep_in_touch(_: Progress) -> bool:
            if best.measures:
                monitor.report(best.measures, best.point, self.splitting.rho)
            return monitor.stop_reason is not None

        splitting = Splitting(ray_problem, equilibrate(ray_problem).columns)
        settings = Settings(tolerance=1e-3 * RAY_TOLERANCE, patience=min(patience, 200))
        search, inner = Iteration(splitting, settings, Monitor(keep_in_touch)), Monitor(keep_in_touch)
        search.next_ray_search = np.inf
        return (aim_at_interior(splitting, Settings(settings.tolerance), inner) or search.run()).point.x

    def _take_advice(self, state: Evaluation, count: int) -> Outcome | None:
        advisor = self.settings.advisor
        if advisor is None or count < self.next_advice or not self.advice_left:
            return None
        self.next_advice, self.advice_left = count + max(TUNE_EVERY, count // 2), self.advice_left - 1
        y = self.splitting.point(state).y

        def news() -> Array | None:
            if (found := advisor.advise(y)) is not None:
                self.advice = found
            return found

        # The last time, old advice is tried again, since the iterate is by then a better start for it.
        if (news() is None and self.advice_left) or self.advice is None:
            return None
        return finish_on_face(self.splitting, Guess(state.x, self.advice), news, self.settings, self.monitor)

    def _retune(self, state: Evaluation, count: int) -> Evaluation:
        """Changes come at growing intervals, since ADMM converges only for settings that settle."""
        if count < self.next_tuning:
            return state
        splitting, cones, rho = self.splitting, self.problem.cones, self.splitting.rho
        point, rescaled = splitting.point(state), self.balancings_left > 0
        columns = splitting.scaling.columns
        is_early = count < SETTLED and self.settings.start is None
        self.next_tuning = count * (2 if is_early else 1.6)
        if rescaled:
            self.balancings_left -= 1
            splitting.rescale(splitting.scaling.columns * tuning.balancing_factors(state.x, state.slack, cones))
        if self.settings.adaptive_rho:
            now, before = splitting.scaling.forward(point), splitting.scaling.forward(self.last_tuned)
            wanted = tuning.penalty_from_sizes(now, cones) if is_early else tuning.penalty_from_moves(before, now, rho)
            self._set_penalty(wanted and tuning.within_balance(wanted, rho, self.measures))
        self.last_tuned = point
        if rescaled or not 1 / 1.5 < splitting.rho / rho < 1.5:
            self.anderson.reset()
            self.drift.forget()
            return splitting.resume(point, columns)
        splitting.rho = rho
        return state

    def _set_penalty(self, rho: float | None) -> None:
        if rho is not None:
            self.splitting.rho = float(np.clip(rho, self.first_rho / PENALTY_RANGE, self.first_rho * PENALTY_RANGE))
