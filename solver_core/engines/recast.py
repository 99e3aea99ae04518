"""Runs an engine on recast data, while its progress and its outcome are those of the data as it was."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

from solver_core.arrays import Array
from solver_core.conic.problem import ConicProblem, LazyPoint, Measures, Point
from solver_core.conic.rays import RayJudge
from solver_core.conic.recasting.base import Recasting
from solver_core.conic.scaling import row_by_row
from solver_core.engines.protocol import Advisor, Monitor, Outcome, Settings, ray_outcome

Run = Callable[..., Outcome]


class _Translating:
    """A monitor that reports the original's points."""

    def __init__(self, monitor: Monitor, recasting: Recasting) -> None:
        self.monitor, self.recasting = monitor, recasting

    def __getattr__(self, name: str) -> Any:
        return getattr(self.monitor, name)

    def report(self, measures: Measures, point: Point, rho: float | None = None) -> None:
        self.monitor.report(measures, LazyPoint(partial(self.recasting.back, point)), rho)


class _RecastAdvisor:
    """For a recasting that keeps the sides, and so the objective."""

    def __init__(self, advisor: Advisor, recasting: Recasting) -> None:
        self.advisor, self.recasting = advisor, recasting
        self.count_within, self.room = advisor.count_within, advisor.room
        self.iterate = recasting.back(recasting.problem.origin())

    def advise(self, y: Array) -> Array | None:
        self.iterate = self.recasting.back(replace(self.recasting.problem.origin(), y=y))
        advice = self.advisor.advise(self.iterate.y)
        return None if advice is None else self._forward(advice)

    def blend(self, count: int) -> Array:
        return self._forward(self.advisor.blend(count))

    def _forward(self, y: Array) -> Array:
        return self.recasting.forward(replace(self.iterate, y=y)).y


def run_recast(run: Run, problem: ConicProblem, recasting: Recasting, settings: Settings, monitor: Monitor) -> Outcome:
    if recasting.name not in monitor.recastings:
        monitor.recastings.append(recasting.name)
    if problem.row_by_row is not None:
        recasting.problem.row_by_row = row_by_row(recasting.problem)
    inner = replace(
        settings,
        tolerance=recasting.margin * settings.tolerance,
        start=settings.start and recasting.forward(settings.start),
        advisor=_RecastAdvisor(settings.advisor, recasting) if settings.advisor and not recasting.swaps_sides else None,
        strictly_feasible=settings.strictly_feasible and not recasting.swaps_sides,
        strictly_dual_feasible=settings.strictly_feasible and recasting.swaps_sides,
    )
    outcome = run(recasting.problem, settings=inner, monitor=cast(Monitor, _Translating(monitor, recasting)))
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
