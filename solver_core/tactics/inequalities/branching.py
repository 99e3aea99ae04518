"""Proves a claim by branch and cut, on a set that is bounded or has integers. Its points may refute the claim."""

from dataclasses import replace

from flint import fmpq

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.branching.search import Ceiling
from solver_core.branching.trees import Trees
from solver_core.derivation.argument import Argument
from solver_core.derivation.names import unfolded
from solver_core.kernel.theorem import by
from solver_core.logic.formulas import FALSE, Relation
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ZERO, Polynomial
from solver_core.search.confirmation import as_printed, point_of, refutation
from solver_core.search.membership import Membership
from solver_core.search.minima import Minima
from solver_core.statement.polynomial_on_set import PolynomialOnSet
from solver_core.tactics.goals.cases import open_unions

# Estimated seconds. A tree is the only way to use integers, but a poor proof to read where there is another.
AS_A_LAST_RESORT = 2.5
# Its later turns are offered at this share of the time that it has had.
SHARE = 0.5
# Where the claim is that p >= 0, a whole p fails at or below minus this.
JUST_BELOW = fmpq(1, 10**30)


def branch_and_cut(task: GoalTask) -> Moves:
    goal, context = task.goal, task.context
    if not (goal.integers or (task.means.are_any and task.parent is None)) or open_unions(goal):
        return
    yield Offer(first := 0.0 if goal.integers else AS_A_LAST_RESORT, None)
    goal, entry = (argument := unfolded(Argument(goal))).goal, context.attempts.current
    claim = goal.claim if isinstance(goal.claim, Relation) and goal.claim.operator in (">=", ">") else None
    left = replace(goal, claim=FALSE).with_facts(goal.facts if claim else goal.known.formulas)
    objective, closure = (
        claim.polynomial if claim else Polynomial(),
        Region(left.region.inequalities, left.region.equations),
    )
    model = PolynomialOnSet(list(goal.names), objective, closure)
    minima = Minima(model, context.options.tolerance, context.timed, Membership(left, objective))
    ceiling = None if claim is None else Ceiling(ZERO if claim.operator == ">" else -JUST_BELOW)
    trees, entry.detail, tried = Trees(left, objective, minima, lambda: ceiling, context), "", None
    while not (trees.is_over or trees.is_late()):
        with context.timed("branch"):
            trees.take_a_turn()
        context.monitor.announce(nodes=trees.nodes)
        if minima.lowest <= 0 and minima.points[0] is not tried:
            tried = minima.points[0]
            if theorem := refutation(task.goal, as_printed(tried.x), in_floats=True):
                return task.refute(theorem, point_of(theorem))
        if not trees.is_over:
            yield Offer(first + SHARE * trees.seconds, None, entry)
    if trees.is_closed:
        with context.timed("check"):
            task.settle(by(trees.rule(has_claim=claim is not None), goal), argument)
