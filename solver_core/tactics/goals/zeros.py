"""Looks for a counterexample to a strict claim, and for a point of a set that is claimed to be empty."""

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.logic.formulas import FALSE, Relation
from solver_core.logic.region import Region
from solver_core.polynomial.exact import Polynomial
from solver_core.search.confirmation import point_of
from solver_core.search.counterexample import find_counterexample
from solver_core.search.minima import Minima
from solver_core.statement.polynomial_on_set import PolynomialOnSet
from solver_core.tactics.goals.names import has_names

# The efforts of the searches, each with its estimated seconds.
EFFORTS = ((1, 0.0), (6, 0.3))


def zeros(task: GoalTask) -> Moves:
    goal, context = task.goal, task.context
    is_strict = isinstance(goal.claim, Relation) and goal.claim.operator == ">"
    if not (is_strict or (goal.claim == FALSE and task.parent is not None)) or has_names(goal):
        return
    polynomial = goal.claim.polynomial if isinstance(goal.claim, Relation) else Polynomial()
    model = PolynomialOnSet(list(goal.names), polynomial, Region(goal.region.inequalities, goal.region.equations))
    minima = Minima(model, context.options.tolerance, context.timed)
    for effort, cost in EFFORTS:
        yield Offer(cost, "by descent")
        minima.look(minima.search.centre[:, None], effort)
        with context.timed("recover"):
            if found := find_counterexample(goal, minima.search, minima.points):
                return task.refute(found, point_of(found))
        context.attempts.note("none found")
