"""Solves conic data. If the engines stall, their best iterate shows the solution's size, and they try again."""

from dataclasses import replace

import numpy as np

from solver_core.arrays import largest
from solver_core.attempts.attempt import AFFORDABLE
from solver_core.attempts.context import Context
from solver_core.conic.problem import ConicProblem
from solver_core.conic.rays import RayJudge
from solver_core.conic.rebalancing import Rebalanced
from solver_core.conic.scaling import row_maxima
from solver_core.engines.choice import as_last_resort
from solver_core.engines.cost import estimate_cost
from solver_core.engines.protocol import Outcome, ray_outcome
from solver_core.rounding.exact_system import projected

MOST_ROUNDS = 5
# The measures on rebalanced data say little about those on the user's, so it is solved this much further.
FURTHER = 1e-3
# In a second-order cone, entries below this share of the largest count only through their squares, which are lost.
FAINT = 1e-4


def solve_with_rescaling(problem: ConicProblem, context: Context) -> Outcome:
    latest, current, steps = context.run(problem, no_second_opinion=True), problem, list[Rebalanced]()
    best, tolerance = latest, context.options.tolerance
    for _ in range(MOST_ROUNDS):
        is_doubtful = _rests_on_faint_entries(current, latest)
        is_stalled = best.finding == "unknown" and latest.measures is not None and context.options.method == "auto"
        if not (is_doubtful or is_stalled) or not (step := Rebalanced(current, latest.point)).is_worthwhile:
            break
        if best.finding != "unknown":
            best = Outcome("unknown", "stalled", problem.origin(), method=best.method)
        if context.monitor.stop_reason or estimate_cost(problem).interior_point > AFFORDABLE:
            break
        current, steps = step.problem, [step, *steps]
        latest = context.run(current, tolerance=FURTHER * tolerance, no_second_opinion=True, patience=2000)
        found = _as_given(latest, steps, problem, tolerance)
        best = found if found.finding != "unknown" or found.error < best.error else best
    is_untried = context.options.method == "auto" and "admm" not in context.monitor.methods
    if best.finding == "unknown" and is_untried and not context.monitor.stop_reason:
        found = context.run(problem, "admm", **as_last_resort(problem))
        best = found if found.finding != "unknown" or found.error < best.error else best
    return best


def _rests_on_faint_entries(problem: ConicProblem, outcome: Outcome) -> bool:
    """Such a ray is also what a very large solution looks like."""
    if not problem.cones.second_order or outcome.finding not in ("infeasible", "unbounded"):
        return False
    if outcome.finding == "unbounded":
        sizes, gains = np.abs(outcome.point.x), -problem.c * outcome.point.x
    else:
        on_cones = problem.a[:, problem.cones.free :]
        sizes = np.abs(outcome.point.y) * row_maxima(on_cones, np.abs(on_cones.data))
        gains = problem.b * outcome.point.y
    return bool(gains[(sizes > FAINT * largest(sizes)) | (sizes == 0)].sum() < gains.sum() / 2)


def _as_given(outcome: Outcome, steps: list[Rebalanced], problem: ConicProblem, tolerance: float) -> Outcome:
    point, unknown = outcome.point, Outcome("unknown", "stalled", problem.origin(), method=outcome.method)
    if outcome.error <= tolerance and problem.q is None:
        # The stretch would magnify what is left of the primal residual.
        point = replace(point, x=projected(steps[0].problem, point.x))
    for step in steps:
        point = step.back(point)
    if outcome.finding in ("infeasible", "unbounded"):
        return replace(ray_outcome(RayJudge(problem), point.x, point.y) or unknown, method=outcome.method)
    if outcome.measures is None:
        return unknown
    measured = replace(unknown, point=point, measures=problem.measure(point))
    # Both must hold, since a huge point can meet the user's measures by its size alone.
    is_solved = max(measured.error, outcome.error) <= tolerance
    return replace(measured, finding="optimal", stop_reason="converged") if is_solved else measured
