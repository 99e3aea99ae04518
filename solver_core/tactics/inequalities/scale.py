"""Fixes the scale of a homogeneous goal. Its points of equality are then points, and no longer rays."""

from math import lcm

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.derivation.argument import Argument
from solver_core.derivation.radicals import is_positive
from solver_core.kernel.rules.substitute import Scale
from solver_core.logic.formulas import Definition, definitions_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import ONE, ZERO, Polynomial, squared_norm
from solver_core.tactics.inequalities.shapes import has_functions, is_cleared

# Estimated seconds. The goal as it stands has its first relaxations before.
HEAD_START = 0.25


def _weights(goal: Goal) -> dict[int, int] | None:
    """1 for each variable, and for each name its degree; all times what makes them whole."""
    degrees = dict.fromkeys(goal.variables, ONE)
    for d in definitions_in(goal.facts):
        own = {sum((degrees[v] for v in monomial), ZERO) for p in d.arguments for monomial in p.terms}
        if len(own) != 1 or d.function not in ("root", "abs", "min", "max"):
            return None
        degrees[d.variable] = own.pop() / (d.degree or 1)
    common = lcm(*(int(degree.q) for degree in degrees.values()))
    return {v: int(degree * common) for v, degree in degrees.items()}


def scale(task: GoalTask) -> Moves:
    goal = task.goal
    if not is_cleared(task) or not has_functions(goal) or (weights := _weights(goal)) is None:
        return
    free = goal.variables - {definition.variable for definition in definitions_in(goal.facts)}
    total = Polynomial.sum(map(Polynomial.monomial, free))
    rule = Scale(weights, total if is_positive(goal, total) else squared_norm(free))
    facts = [fact for fact in goal.facts if not isinstance(fact, Definition)]
    if is_positive(goal, rule.form) and all(map(rule.ignores, (*facts, goal.claim))):
        yield Offer(HEAD_START)
        argument = Argument(goal).using(facts).then(rule)
        task.settle((yield from task.proof_of(argument, True, task.means.only("sum of squares", "cases"))))
