"""Drops from the facts, and from the claim, the factors that are known not to vanish."""

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.derivation.argument import Argument
from solver_core.derivation.factors import by_factors, cancelled, divisors_of, positive_factors_of, with_cancelled_facts
from solver_core.kernel.rules.lemma import Lemma
from solver_core.logic.formulas import FALSE, Relation
from solver_core.tactics.goals.names import has_names


def factors(task: GoalTask) -> Moves:
    goal = task.goal
    if not goal.region.nonzero or not (isinstance(goal.claim, Relation) or goal.claim == FALSE) or has_names(goal):
        return
    argument = with_cancelled_facts(Argument(goal))
    if task.means.are_any and isinstance(claim := goal.claim, Relation):
        argument = argument.noting(*positive_factors_of(goal), operator=">")
        if (shorter := cancelled(claim, divisors_of(argument.goal))) != claim:
            argument = argument.reduced_to(Lemma(shorter, reason="factors"), by_factors)
    if argument.links:
        yield Offer()
        task.settle((yield from task.proof_of(argument)))
