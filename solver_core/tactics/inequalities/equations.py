"""Solves an equation for a variable in which it is linear."""

from collections.abc import Iterator

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.derivation.argument import Argument
from solver_core.derivation.identities import claim_of
from solver_core.derivation.names import require_room
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.substitute import Substitute
from solver_core.logic.formulas import Relation, definitions_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import (
    UNIT,
    Polynomial,
)
from solver_core.tactics.goals.cases import open_unions
from solver_core.tactics.inequalities.shapes import is_cleared

# Estimated seconds, for a variable that is given outright and for any other.
OUTRIGHT, HEAD_START = 0.03, 0.15


def _choices(goal: Goal) -> Iterator[tuple[tuple[int, ...], int, Polynomial, Polynomial]]:
    """Each variable with its numerator and denominator, after a rank in which the simplest is the least."""
    claim = claim_of(goal).polynomial
    names = {definition.variable for definition in definitions_in(goal.facts)}
    for equation in goal.region.equations:
        # A root's own equation would only turn it into a variable.
        for variable in equation.variables & names or equation.variables:
            if max(parts := equation.by_power(variable)) == 1:
                above, below = -parts.get(0, Polynomial()), parts[1]
                is_signed = goal.given.signs(below) in ({1}, {-1})
                power = max(claim.by_power(variable), default=0)
                yield (
                    (not is_signed, below.degree, power * max(above.degree, below.degree), -variable),
                    variable,
                    above,
                    below,
                )


def solve(task: GoalTask) -> Moves:
    goal = task.goal
    if not is_cleared(task) or open_unions(goal) or not (choices := list(_choices(goal))):
        return
    (has_no_sign, *_), variable, above, below = min(choices, key=lambda choice: choice[0])
    is_outright = below.is_constant and (
        above.is_constant or variable in {d.variable for d in definitions_in(goal.facts)}
    )
    yield Offer(OUTRIGHT if is_outright else HEAD_START, f"for {goal.names[variable]}")
    if has_no_sign:
        if not any(map(goal.given.holds, cases := (Relation(below, ">"), Relation(-below, ">"), Relation(below, "=")))):
            task.settle((yield from task.by_rule(Cases(cases), is_guess=True)))
        return
    if below.is_constant:
        above, below = above.scaled(1 / below.constant_term), UNIT
    rule = Substitute(variable, above, below, min(goal.given.signs(below)))
    require_room(goal, rule, task.context.limits)
    task.settle((yield from task.proof_of(Argument(goal).then(rule), True, task.means.without("homogenise"))))
