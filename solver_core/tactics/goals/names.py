"""States each function by its relations, and clears the denominators."""

from solver_core.attempts.context import Context
from solver_core.attempts.goal_task import GoalTask, Means
from solver_core.attempts.scheduler import Moves, Offer, Tactics
from solver_core.derivation.argument import Argument
from solver_core.derivation.names import Attempter, cleared, folded, reciprocals
from solver_core.kernel.theorem import Theorem
from solver_core.logic.formulas import FALSE, Relation
from solver_core.logic.goal import Goal

# The tactics that may prove a denominator's sign, within one order more than the least.
FOR_SIGNS = ("names", "sum of squares")


def has_names(goal: Goal) -> bool:
    """Whether a relaxation would still miss what some name stands for."""
    return not all(isinstance(fact, Relation) for fact in goal.facts) and bool(folded(goal) or reciprocals(goal))


def names(task: GoalTask) -> Moves:
    goal = task.goal
    if not (isinstance(goal.claim, Relation) or goal.claim == FALSE) or not has_names(goal):
        return
    yield Offer(0.0, "unfold and clear")
    prove_sign = sign_prover(task.context, task.means.tactics) if task.means.proves_signs else None
    with task.context.timed("presolve"):
        argument = cleared(Argument(goal), task.context.limits, prove_sign)
    task.settle((yield from task.proof_of(argument)))


def sign_prover(context: Context, tactics: Tactics) -> Attempter:
    """Such a lemma is small, so it has its attempts before anything else does."""
    means = Means({name: tactics[name] for name in FOR_SIGNS if name in tactics}, more_orders=1, proves_signs=False)

    def prove(goal: Goal) -> Theorem | None:
        (task := GoalTask(context, goal, means, is_guess=True)).run()
        return task.theorem if task.theorem and not task.theorem.is_conditional else None

    return prove
