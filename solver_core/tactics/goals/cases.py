"""Splits the set along an `or` among the facts."""

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer, Together
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.theorem import Step, Theorem
from solver_core.logic.formulas import FALSE, Definition, Or, Relation, atoms
from solver_core.logic.goal import Goal
from solver_core.tactics.goals.names import has_names


def open_unions(goal: Goal) -> list[Or]:
    """Those of which no branch is known to hold, with the fewest live branches first."""
    unions = [fact for fact in goal.facts if isinstance(fact, Or) and not goal.given.fails(fact)]
    unions = [union for union in unions if not any(isinstance(atom, Definition) for atom in atoms(union))]
    unions = [union for union in unions if not any(map(goal.given.holds, union.parts))]
    return sorted(unions, key=lambda union: sum(not goal.given.fails(part) for part in union.parts))


def cases(task: GoalTask) -> Moves:
    goal = task.goal
    if (
        not (isinstance(goal.claim, Relation) or goal.claim == FALSE)
        or has_names(goal)
        or not (unions := open_unions(goal))
    ):
        return
    yield Offer(0.0, f"{len(unions[0].parts)} branches")
    step, theorems = Step(goal, Cases(unions[0].parts)), dict[int, Theorem | None]()

    def prove(k: int) -> Moves:
        theorems[k] = yield from task.proof_of(step.subgoals[k])

    # Side by side, since the counterexample may be in the last.
    yield Together(task.context, [("branch", prove(k)) for k in range(len(step.subgoals))], lambda: task.is_done)
    if len(premises := [theorem for _, theorem in sorted(theorems.items()) if theorem]) == len(step.subgoals):
        task.settle(Theorem(step, premises))
