"""Trades a relation such as a + b + c = 1 or abc >= 1 for a claim that is homogeneous."""

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.derivation.argument import Argument
from solver_core.derivation.forms import by_a_root, by_an_equation, unit_in
from solver_core.derivation.identities import claim_of
from solver_core.logic.formulas import Relation
from solver_core.tactics.inequalities.shapes import has_functions, is_cleared

# Estimated seconds. A small identity on the set as it is goes first.
HEAD_START = 0.03


def homogenise(task: GoalTask) -> Moves:
    goal = task.goal
    if not is_cleared(task) or has_functions(goal) or (claim := claim_of(goal).polynomial).is_homogeneous:
        return
    relations = [fact for fact in goal.facts if isinstance(fact, Relation)]
    for relation in sorted(relations, key=lambda relation: (relation.operator != "=", relation.polynomial.degree)):
        if not relation.polynomial.variables >= claim.variables or (unit := unit_in(goal, relation)) is None:
            continue
        if relation.operator != "=" and -1 not in goal.given.signs_of_terms(relation.polynomial):
            continue
        yield Offer(HEAD_START, None)
        by_equation = by_an_equation(Argument(goal), unit) if relation.operator == "=" else None
        if argument := by_equation or by_a_root(Argument(goal), unit):
            yield Offer(0.0, f"of degree {claim_of(argument.goal).polynomial.degree}")
            return task.settle((yield from task.proof_of(argument, True, task.means.without("homogenise", "scale"))))
