"""Runs the engine that was asked for, or those that `auto` expects to be cheapest, each until it falls behind."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from solver_core.conic.problem import ConicProblem
from solver_core.conic.recasting.base import Recasting
from solver_core.conic.recasting.chordal import Chordal
from solver_core.conic.recasting.dualised import Dualised
from solver_core.conic.recasting.face import Face, ImplicitFace
from solver_core.conic.recasting.hidden_blocks import HiddenBlocks
from solver_core.conic.recasting.invariant import Invariant
from solver_core.conic.recasting.merged_rows import MergedRows
from solver_core.conic.user_data import UserData
from solver_core.engines import admm, interior_point, low_rank, row_sparse
from solver_core.engines.cost import (
    FEW_LOW_RANK_ITERATIONS,
    LOW_RANK_ITERATIONS,
    estimate_cost,
    sparse_primal_iteration,
)
from solver_core.engines.protocol import Engine, Handover, Monitor, Outcome, Settings
from solver_core.engines.recast import run_recast
from solver_core.errors import InvalidRequest

ENGINES: dict[str, Engine] = {
    "admm": admm.solve,
    "row_sparse": row_sparse.solve,
    "interior_point": interior_point.solve,
    "low_rank": low_rank.solve,
}
# Estimated seconds below which the interior-point method goes first, for its accuracy.
INSTANT = 0.15
# ADMM goes first only if the interior-point method costs at least this many of its iterations.
WORTHWHILE_ITERATIONS = 250
# ADMM does not give way to it if it should take this many times the seconds that are left.
HOPELESS = 3.0
# A feasibility problem with an interior takes ADMM only a few iterations.
QUICK_TRY = 20
# The low-rank engine takes over a tail of this many of ADMM's iterations, and is given this many of its own.
LOW_RANK_TAIL, LOW_RANK_PATIENCE = 900, 2500
# As the last resort ADMM gets this many iterations, if it looks like finishing within the estimated seconds.
LAST_RESORT, LAST_RESORT_SECONDS = 2000, 2.0
# With fewer rows than this, a solve is instant with them or without them.
LEAST_ROWS = 150


def require_suitable(method: str, data: UserData) -> None:
    has_quadratic, has_asymmetric = data.p is not None or data.q is not None, data.cones.e or data.cones.p
    if (has_quadratic and method in ("row_sparse", "low_rank")) or (has_asymmetric and method == "low_rank"):
        what = "quadratic objective" if has_quadratic else "exponential or power cones"
        raise InvalidRequest(
            f"the method {method} takes no {what}: use auto, admm or interior_point", "/options/method"
        )


def run(problem: ConicProblem, method: str, settings: Settings, monitor: Monitor, memory: float) -> Outcome:
    if outcome := _by_a_factor_on_a_face(problem, method, settings, monitor, memory):
        return outcome
    recasting = None if method == "row_sparse" else recasting_for(problem, method, settings.tolerance)
    if recasting is None:
        return _run_as_it_is(problem, method, settings, monitor, memory)
    outcome = run_recast(partial(run, method=method, memory=memory), problem, recasting, settings, monitor)
    may_go_direct = problem.is_raw and recasting.may_lose_answers and problem.p is None
    if outcome.finding != "unknown" or monitor.stop_reason or not may_go_direct:
        return outcome
    # An answer that did not survive the way back, such as a ray on a face, may still be found directly.
    return _better(outcome, _run_as_it_is(problem, method, settings, monitor, memory))


def _by_a_factor_on_a_face(
    problem: ConicProblem, method: str, settings: Settings, monitor: Monitor, memory: float
) -> Outcome | None:
    """A face's own data is dense, but a factor can stay on it by projection. None if that does not settle it."""
    if not (problem.is_raw and method in ("auto", "low_rank") and low_rank.has_few_rows(problem)):
        return None
    face = ImplicitFace.of(problem, settings.tolerance)
    if face is None or not low_rank.can_keep_orthogonal(face.problem, face.normal):
        return None
    if method == "auto":
        if not _is_worth_a_factor(face.problem, seconds := estimate_cost(face.problem).interior_point):
            return None
        settings = replace(settings, rival=seconds / sparse_primal_iteration(face.problem))
    by_a_factor = partial(_run_as_it_is, method="low_rank", memory=memory)
    outcome = run_recast(by_a_factor, problem, face, replace(settings, orthogonal_to=face.normal), monitor)
    return outcome if outcome.finding != "unknown" or monitor.stop_reason else None


def _is_worth_a_factor(problem: ConicProblem, interior_point_seconds: float) -> bool:
    """If its data is sparse. A proof gains from the interior-point method's accuracy, and raw data needs none."""
    if interior_point_seconds >= INSTANT:
        return True
    return problem.is_raw and FEW_LOW_RANK_ITERATIONS * sparse_primal_iteration(problem) < interior_point_seconds


def recasting_for(problem: ConicProblem, method: str, tolerance: float) -> Recasting | None:
    """The next step towards cheaper data. Compiled programs have had their own structure used already."""
    if problem.symmetry is not None:
        return Invariant.of(problem)
    if problem.p is not None:
        return Dualised.of(problem)
    if problem.is_raw:
        if found := Face.of(problem, tolerance) or HiddenBlocks.of(problem):
            return found
        chordal = None if method == "low_rank" else Chordal.of(problem)
        if chordal and _cost_by(method, chordal.problem) < _cost_by(method, problem):
            return chordal
    return (Dualised.of(problem) or MergedRows.of(problem)) if problem.a.shape[0] >= LEAST_ROWS else None


def _cost_by(method: str, problem: ConicProblem) -> float:
    cost = estimate_cost(problem)
    if method == "admm":
        return cost.admm_iteration
    if method == "auto" and low_rank.has_sparse_primal(problem):
        return min(cost.interior_point, LOW_RANK_ITERATIONS * sparse_primal_iteration(problem))
    return cost.interior_point


def _run_as_it_is(problem: ConicProblem, method: str, settings: Settings, monitor: Monitor, memory: float) -> Outcome:
    outcomes: list[Outcome] = []
    seconds = np.inf if monitor.time_limit is None else monitor.time_limit - monitor.elapsed
    for name, own in [(method, settings)] if method != "auto" else _plan(problem, settings, memory, seconds, outcomes):
        monitor.methods.append(name)
        with np.errstate(all="ignore"):
            try:
                outcome = ENGINES[name](problem, own, monitor)
            except np.linalg.LinAlgError:
                outcome = Outcome("unknown", "stalled", problem.origin())
        outcome = replace(outcome, method=name)
        outcomes.append(_better(outcomes[-1], outcome) if outcomes else outcome)
        if outcome.stop_reason != "stalled" or monitor.stop_reason:
            break
    return outcomes[-1]


def as_last_resort(problem: ConicProblem) -> dict[str, Any]:
    """The settings for ADMM after the interior-point method has stalled."""
    cost = estimate_cost(problem)
    return {"patience": LAST_RESORT, "rival": max(cost.interior_point, LAST_RESORT_SECONDS) / cost.admm_iteration}


def _better(first: Outcome, second: Outcome) -> Outcome:
    if second.finding == "unknown" and first.error < second.error:
        return replace(first, stop_reason=second.stop_reason, is_handed_over=second.is_handed_over)
    return second


def _plan(
    problem: ConicProblem, settings: Settings, memory: float, seconds: float, outcomes: list[Outcome]
) -> Iterator[tuple[str, Settings]]:
    """Each next engine is chosen once the one before has stalled. `outcomes` then ends with the best so far."""
    cost, has_objective = estimate_cost(problem), problem.has_objective
    is_a_fallback = bool(problem.cones.psd) and cost.interior_point >= WORTHWHILE_ITERATIONS * cost.admm_iteration
    is_hopeless = is_a_fallback and cost.interior_point > max(INSTANT, HOPELESS * seconds)
    has_room = cost.interior_point_bytes <= memory and not is_hopeless
    rival = cost.interior_point / cost.admm_iteration if has_room else None
    is_instant = has_room and cost.interior_point < INSTANT
    if _is_worth_a_factor(problem, cost.interior_point if has_room else np.inf) and low_rank.has_sparse_primal(problem):
        yield "low_rank", replace(settings, rival=cost.interior_point / sparse_primal_iteration(problem))
    # With no semidefinite block, ADMM has to factor a matrix of the same pattern, and then needs far more iterations.
    if rival is not None and (is_instant or rival < WORTHWHILE_ITERATIONS or not problem.cones.psd):
        if not is_instant and not has_objective and problem.cones.psd:
            yield "admm", replace(settings, patience=QUICK_TRY)
        yield "interior_point", replace(settings, start=None) if outcomes else settings
        if not settings.no_second_opinion:
            yield "admm", replace(settings, **as_last_resort(problem))
        return
    may_factor = has_objective and (rival is None or rival > LOW_RANK_TAIL) and low_rank.has_large_blocks(problem)
    handover = Handover(LOW_RANK_TAIL, partial(low_rank.has_thin_dual, problem)) if may_factor else None
    yield "admm", replace(settings, rival=rival, handover=handover)
    if outcomes[-1].is_handed_over:
        patience = int(min(LOW_RANK_PATIENCE, rival or np.inf))
        yield "low_rank", replace(settings, start=outcomes[-1].point, patience=patience)
        yield "admm", replace(settings, start=outcomes[-1].point, rival=rival)
    if has_room:
        yield "interior_point", replace(settings, start=None)
