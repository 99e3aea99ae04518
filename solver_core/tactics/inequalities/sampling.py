"""Looks for a counterexample among points at which each function has its true value."""

import numpy as np

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.logic.formulas import FALSE, Relation
from solver_core.search.confirmation import point_of

# The estimated seconds of each search, and its effort. A later one runs only while the claim's room keeps falling.
FIRST, LATER = 0.02, ((1.0, 3), (5.0, 8))
# Room that fell to less than this share of what it was may yet turn negative.
PROMISING = 0.5
MOST_VARIABLES = 30


def sampling(task: GoalTask) -> Moves:
    goal = task.goal
    is_plain = all(isinstance(formula, Relation) for formula in (*goal.facts, goal.claim))
    if task.parent is not None or is_plain or goal.claim == FALSE or not 0 < len(goal.variables) <= MOST_VARIABLES:
        return
    yield Offer(FIRST)
    points, before = task.weak_points, np.inf
    for cost, effort in (*LATER, (0.0, 0)):
        with task.context.timed("recover"):
            if theorem := points.counterexample():
                return task.refute(theorem, point_of(theorem))
        task.context.attempts.note("none found")
        room = points.least_room
        if not effort or not (room == np.inf or abs(room) < PROMISING * before):
            return
        yield Offer(cost, "further")
        before = abs(room)
        with task.context.timed("recover"):
            points.descend(effort)
