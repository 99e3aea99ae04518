"""Runs an engine on recast data, while its progress and its outcome are those of the data as it was."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

from solver_core.arrays import Array
from solver_core.conic.problem import ConicProblem, Measures, Point
from solver_core.conic.rays import RayJudge
from solver_core.conic.recasting import Dualised, MergedRows, Recasting
from solver_core.engines.protocol import Monitor, Outcome, Settings, ray_outcome

# With fewer rows than this, a solve is instant either way.
LEAST_ROWS = 150
# The measures of the two sides differ, so the recast data is solved this much further.
MARGIN = 0.2

Run = Callable[[ConicProblem, Settings, Monitor], Outcome]


def recasting_for(problem: ConicProblem) -> Recasting | None:
    if problem.a.shape[0] < LEAST_ROWS or problem.lift is not None or problem.row_by_row is not None:
        return None
    return Dualised.of(problem) or MergedRows.of(problem)


class _Translating:
    """A monitor that reports the original's points."""

    def __init__(self, monitor: Monitor, recasting: Recasting) -> None:
        self.monitor, self.recasting = monitor, recasting

    def __getattr__(self, name: str) -> Any:
        return getattr(self.monitor, name)

    def report(self, measures: Measures, point: Point, rho: float | None = None) -> None:
        if self.monitor.callback:
            self.monitor.report(measures, self.recasting.back(point), rho)


def run_recast(run: Run, problem: ConicProblem, recasting: Recasting, settings: Settings, monitor: Monitor) -> Outcome:
    def advise(y: Array) -> Array | None:
        assert settings.advisor is not None
        point = recasting.back(replace(recasting.problem.origin(), y=y))
        advice = settings.advisor(point.y)
        return None if advice is None else recasting.forward(replace(point, y=advice)).y

    inner = replace(
        settings,
        tolerance=MARGIN * settings.tolerance,
        start=settings.start and recasting.forward(settings.start),
        advisor=advise if settings.advisor and not recasting.swaps_sides else None,
        strictly_feasible=settings.strictly_feasible and not recasting.swaps_sides,
    )
    outcome = run(recasting.problem, inner, cast(Monitor, _Translating(monitor, recasting)))
    if outcome.finding in ("infeasible", "unbounded"):
        ray = recasting.back(outcome.point, is_ray=True)
        verdict = ray_outcome(RayJudge(problem), ray.x, ray.y) or Outcome("unknown", "stalled", problem.origin())
        return replace(verdict, method=outcome.method)
    if outcome.measures is None:
        return replace(outcome, point=problem.origin(), pressure=None)
    point, pressure = recasting.back(outcome.point), None
    if outcome.pressure is not None and not recasting.swaps_sides:
        pressure = recasting.back(replace(outcome.point, y=outcome.pressure)).y
    outcome = replace(outcome, point=point, measures=problem.measure(point), pressure=pressure)
    if outcome.error <= settings.tolerance:
        return replace(outcome, finding="optimal", stop_reason="converged")
    return replace(outcome, finding="unknown", stop_reason=outcome.stop_reason if monitor.stop_reason else "stalled")
