"""Runs the engine that was asked for, or the one that `auto` expects to be cheapest."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solver_core.conic.cones.psd import Semidefinite
from solver_core.conic.problem import ConicProblem
from solver_core.engines import admm, interior_point, row_sparse
from solver_core.engines.interior_point.schur import is_sparse, rows_per_cone
from solver_core.engines.protocol import Engine, Monitor, Outcome, Settings
from solver_core.engines.recast import recasting_for, run_recast

ENGINES: dict[str, Engine] = {
    "admm": admm.solve,
    "row_sparse": row_sparse.solve,
    "interior_point": interior_point.solve,
}
# Costs are seconds on one core of a current processor. Only their ratios matter, apart from this threshold.
INSTANT = 0.15
INTERIOR_POINT_ITERATIONS = 15
# ADMM goes first if it gets at least this many iterations for a third of the other engine's cost.
WORTHWHILE_ITERATIONS = 200


@dataclass
class Cost:
    admm_iteration: float
    interior_point: float
    interior_point_bytes: float


def estimate_cost(problem: ConicProblem) -> Cost:
    (rows, columns), cones = problem.a.shape, problem.cones
    orders = np.array(cones.psd, float)
    cubes, squares = float((orders**3).sum()), float((orders**2).sum())
    admm_iteration = (
        1e-4 + 2e-8 * columns + 3e-9 * problem.a.nnz + 1.5e-10 * cubes + 1e-7 * min(squares, 1600 * len(orders))
    )
    pattern = float(rows) ** 2
    if rows > 500 and (len(orders) > 8 or not cones.psd):
        pattern = sum(float((rows_per_cone(b, problem.a[:, b.columns]) ** 2.0).sum()) for b in cones.batches)
    if is_sparse(rows, pattern):
        widest = max((b.order for b in cones.batches if isinstance(b, Semidefinite)), default=1)
        system, memory = 5e-8 * pattern * (1 + (widest / 15) ** 2), 150 * pattern
    else:
        size = float(rows + cones.free)
        system, memory = 8e-12 * size**3 + 2e-8 * size**2 + 1e-10 * rows * squares, 32 * size**2
    iteration = 6e-4 + system + 1.5e-9 * cubes + 5e-7 * squares
    return Cost(admm_iteration, INTERIOR_POINT_ITERATIONS * iteration, memory + 400 * columns)


def run(problem: ConicProblem, method: str, settings: Settings, monitor: Monitor, memory: float) -> Outcome:
    recasting = None if method == "row_sparse" else recasting_for(problem)
    if recasting is None:
        return _run_as_it_is(method, memory, problem, settings, monitor)
    return run_recast(partial(_run_as_it_is, method, memory), problem, recasting, settings, monitor)


def _run_as_it_is(method: str, memory: float, problem: ConicProblem, settings: Settings, monitor: Monitor) -> Outcome:
    def attempt(name: str, settings: Settings) -> Outcome:
        monitor.methods.append(name)
        with np.errstate(all="ignore"):
            try:
                outcome = ENGINES[name](problem, settings, monitor)
            except np.linalg.LinAlgError:
                outcome = Outcome("unknown", "stalled", problem.origin())
        return replace(outcome, method=name)

    if method != "auto":
        return attempt(method, settings)
    cost = estimate_cost(problem)
    if cost.interior_point_bytes > memory:
        return attempt("admm", settings)
    patience = int(cost.interior_point / 3 / cost.admm_iteration)
    # A feasibility problem with an interior takes ADMM only a few iterations.
    quick_try = 0 if np.any(problem.c) else 20
    if cost.interior_point < INSTANT or (patience < WORTHWHILE_ITERATIONS and not quick_try):
        plan = [("interior_point", settings), ("admm", replace(settings, patience=max(2000, patience)))]
    else:
        patience = patience if patience >= WORTHWHILE_ITERATIONS else quick_try
        plan = [("admm", replace(settings, patience=patience)), ("interior_point", replace(settings, start=None))]
    first = attempt(*plan[0])
    if first.stop_reason != "stalled" or monitor.stop_reason or (settings.no_second_opinion and plan[1][0] == "admm"):
        return first
    second = attempt(*plan[1])
    if second.finding == "unknown" and first.error < second.error:
        return replace(first, stop_reason=second.stop_reason)
    return second
