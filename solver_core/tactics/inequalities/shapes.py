"""What the tactics for inequalities ask of a goal before they start."""

from math import comb

from solver_core.attempts.goal_task import GoalTask
from solver_core.derivation.factors import cancelled, divisors_of, positive_factors_of
from solver_core.derivation.identities import claim_of
from solver_core.logic.formulas import Relation, definitions_in, variables_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import Polynomial
from solver_core.tactics.goals.names import has_names


def is_inequality(task: GoalTask) -> bool:
    claim = task.goal.claim
    return task.means.are_any and isinstance(claim, Relation) and claim.operator in (">=", ">")


def is_cleared(task: GoalTask) -> bool:
    """An inequality with no denominator left to clear, and no factor to drop."""
    if not is_inequality(task) or has_names(task.goal):
        return False
    claim = claim_of(task.goal)
    if "factors" not in task.means.tactics or not task.goal.region.nonzero:
        return True
    return not positive_factors_of(task.goal) and cancelled(claim, divisors_of(task.goal)) == claim


def has_functions(goal: Goal) -> bool:
    """Whether a name stands in the claim."""
    return any(definition.variable in variables_in(goal.claim) for definition in definitions_in(goal.facts))


def dense_size(polynomial: Polynomial, degree: int) -> int:
    """The most terms that a polynomial like this one has at that degree."""
    count = max(0, len(polynomial.variables) - polynomial.is_homogeneous)
    return comb(count + degree, count)
