"""The kind `conic`."""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.certificates import conic as checks
from solver_core.conic.problem import ConicProblem
from solver_core.conic.scaling import row_by_row
from solver_core.conic.user_data import UserData, read_conic, standard_form
from solver_core.engines.protocol import Outcome
from solver_core.kinds.wording import ray_strength
from solver_core.schema import request
from solver_core.schema.result import Result, Solution
from solver_core.strategy.context import Context
from solver_core.strategy.rescaling import solve_with_rescaling

RAY_CHECK_TOLERANCE = 1e-6


def solve_conic(asked: request.Conic, context: Context) -> Result:
    with context.timed("parse"):
        data = read_conic(asked, context.limits)
    with context.timed("compile"):
        problem = standard_form(data)
        problem.row_by_row = row_by_row(problem)
    if context.options.exact:
        context.warn("`exact` applies to polynomial problems; this solution is numerical.")
    outcome = solve_with_rescaling(problem, context)
    if outcome.finding == "unbounded":
        # A ray shows only that the dual is infeasible. The primal may be infeasible too.
        feasibility = context.run(replace(problem, c=0 * problem.c))
        if feasibility.finding == "infeasible":
            outcome = feasibility
        elif feasibility.finding != "optimal":
            message = "Undecided: a ray improves the objective for ever, but no feasible point was found to go with it."
            return context.result("undecided", message, feasibility, problem)
    with context.timed("check"):
        return _report(data, problem, outcome, context)


def _solution(**vectors: Array) -> Solution:
    return Solution.model_construct(**{name: vector.tolist() for name, vector in vectors.items()})


def _report(data: UserData, problem: ConicProblem, outcome: Outcome, context: Context) -> Result:
    x, y, z = problem.lifted(outcome.point.x), outcome.point.y, problem.lifted(outcome.point.z)
    if outcome.finding == "infeasible":
        check, solution = checks.check_infeasibility(data, problem, y, RAY_CHECK_TOLERANCE), _solution(y=y, z=z)
        message = "The problem is infeasible: solution.y has b'y = 1, with -A'y in the dual cone."
    elif outcome.finding == "unbounded":
        check, solution = checks.check_unboundedness(data, problem, x, RAY_CHECK_TOLERANCE), _solution(x=x)
        message = "The objective is unbounded: it improves for ever along solution.x, which is in K and has Ax = 0."
    else:
        # The slack covers a different order of summation.
        check, solution = (
            checks.check_optimum(data, problem, x, y, z, 1.01 * context.options.tolerance),
            _solution(x=x, y=y, z=z),
        )
        objective = problem.objective_scale * float(np.dot(data.c, x)) + 0.0
        if check.passed:
            message = f"Solved: the objective is {objective:.8g}, and x, y and z passed the check on the data as given."
            return context.result(
                "solved", message, outcome, problem, objective=objective, solution=solution, check=check
            )
        message = f"Undecided: the best iterate is in `solution`, but {check.reason}."
        return context.result(
            "undecided", message, outcome, problem, objective=objective, solution=solution, check=check
        )
    if check.passed:
        message += f" {ray_strength(check, 'solution' if outcome.finding == 'infeasible' else 'dual solution')}."
        return context.result(outcome.finding, message, outcome, problem, solution=solution, check=check)
    message = f"Undecided: the problem looks {outcome.finding}, but for the ray {check.reason}."
    return context.result("undecided", message, outcome, problem, check=check)
