"""The kind `conic`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from solver_core.arrays import Array
from solver_core.attempts.context import Context, Numerical
from solver_core.attempts.rebalancing import solve_with_rescaling
from solver_core.certificates import conic as checks
from solver_core.certificates.numerical import IDENTITY_TOLERANCE
from solver_core.conic.compact import compacted, is_written_in_full
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.scaling import row_by_row
from solver_core.conic.user_data import UserData, read_conic, standard_form
from solver_core.engines.choice import require_suitable
from solver_core.engines.protocol import Outcome
from solver_core.kinds.wording import ray_strength
from solver_core.schema import request
from solver_core.schema.expansion import expanded
from solver_core.schema.result import Check, ResultRecord, Solution

RAY_CHECK_TOLERANCE = 1e-6
# The check's slack on the tolerance, which covers a different order of summation.
SUMMATION = 1.01
# What a factor may leave out, in tolerances, in turn. If the check fails with all, nothing is factored.
NEGLIGIBLE = (0.3, 1e-2, 1e-6)
# A vector with less than this share of entries is written entry by entry.
SPARSE_SHARE = 0.1


def solve_conic(asked: request.Conic, context: Context) -> ResultRecord:
    with context.timed("parse"):
        data = read_conic(asked, context.limits)
        require_suitable(context.options.method, data)
    with context.timed("compile"):
        problem = standard_form(data)
        problem.row_by_row, problem.is_raw = row_by_row(problem), True
    if context.options.exact:
        context.warn("`exact` applies to polynomial problems; this solution is numerical.")
    outcome, start = solve_with_rescaling(problem, context), None
    if outcome.finding == "unbounded":
        # A ray shows only that the dual is infeasible. The primal may be infeasible too.
        flat = problem.without_objective()
        feasibility = context.run(flat, tolerance=min(context.options.tolerance, RAY_CHECK_TOLERANCE))
        found, extra = feasibility.point, len(flat.c) - len(problem.c)
        start = problem.lifted(found.x[extra:]), found.x[:extra] if extra else 0 * problem.b
        if feasibility.finding == "infeasible":
            outcome = replace(feasibility, point=Point(found.x[extra:], found.y, found.z[extra:]))
        elif not checks.check_feasible(data, problem, *start, IDENTITY_TOLERANCE).passed:
            message = "Undecided: a ray improves the objective for ever, but no feasible point was found to go with it."
            return context.result("undecided", message, None if extra else feasibility, problem)
    with context.timed("check"):
        return _report(data, problem, outcome, start, context)


def _report(
    data: UserData, problem: ConicProblem, outcome: Outcome, start: tuple[Array, Array] | None, context: Context
) -> ResultRecord:
    x, y, z = problem.lifted(outcome.point.x), outcome.point.y, problem.lifted(outcome.point.z)
    if outcome.finding == "infeasible":
        check = checks.check_infeasibility(data, problem, y, RAY_CHECK_TOLERANCE)
        solution = _written(data, {"z": z}, y, lambda **_: check, context)[0]
        message = "The problem is infeasible: solution.y has b'y = 1, with -A'y in the dual cone."
    elif outcome.finding == "unbounded":
        judge = partial(checks.check_unboundedness, data, problem, tolerance=RAY_CHECK_TOLERANCE)
        assert start is not None
        solution, check = _written(data, {"x": x}, None if data.q is None else start[1], judge, context)
        solution.feasible = compacted(start[0], data, 0.0)
        message = "The objective is unbounded: it improves for ever along solution.x, which is in K and has Ax = 0."
    else:
        judge = partial(checks.check_optimum, data, problem, y=y, tolerance=SUMMATION * context.options.tolerance)
        solution, check = _written(data, {"x": x, "z": z}, y, judge, context)
        objective = float(checks.objective_terms(data, x, y).sum()) + 0.0
        fields: dict[str, Any] = {"objective": objective, "solution": solution, "check": check}
        if check.passed:
            message = f"Solved: the objective is {objective:.8g}, and x, y and z passed the check on the data as given."
            return context.result(Numerical("solved"), message, outcome, problem, **fields)
        message = f"Undecided: the best iterate is in `solution`, but {check.reason}."
        return context.result("undecided", message, outcome, problem, **fields)
    if check.passed:
        message += f" {ray_strength(check, 'solution' if outcome.finding == 'infeasible' else 'dual solution')}."
        return context.result(
            Numerical("infeasible" if outcome.finding == "infeasible" else "unbounded"),
            message,
            outcome,
            problem,
            solution=solution,
            check=check,
        )
    message = f"Undecided: the problem looks {outcome.finding}, but for the ray {check.reason}."
    return context.result("undecided", message, outcome, problem, check=check)


def _as_list(vector: Array) -> Any:
    """The zeros of a sparse z all share one object, which saves most of the time and the memory."""
    if SPARSE_SHARE * len(vector) < np.count_nonzero(vector):
        return vector.tolist()
    numbers, filled = [0.0] * len(vector), np.flatnonzero(vector)
    for place, value in zip(filled.tolist(), vector[filled].tolist(), strict=True):
        numbers[place] = value
    return numbers


def _written(
    data: UserData, vectors: dict[str, Array], y: Array | None, judge: Callable[..., Check], context: Context
) -> tuple[Solution, Check]:
    """The solution in the form that was asked for, and the check of just those numbers."""
    form, fields = context.options.solution, dict[str, Any](y=None if y is None else y.tolist())
    check_in_full = cache(partial(judge, **vectors))
    if is_written_in_full(form, len(data.c)):
        check = check_in_full()
        return Solution.model_construct(**fields, **{name: _as_list(v) for name, v in vectors.items()}), check
    if form == "auto":
        context.warn("x and z are very long, so they are in solution.compact. The option `solution` chooses the form.")
    for negligible in (*(share * context.options.tolerance for share in NEGLIGIBLE), 0.0):
        compact = {name: compacted(vector, data, negligible) for name, vector in vectors.items()}
        own = judge(**{name: expanded(part) for name, part in compact.items()})
        if own.passed or not check_in_full().passed:
            break
    return Solution.model_construct(**fields, compact=compact), own
