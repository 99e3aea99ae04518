"""Bounds a sum of roots or quotients by the inequality of Cauchy-Schwarz or of Hölder."""

from functools import partial

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer, Together
from solver_core.derivation.argument import Argument
from solver_core.derivation.names import unfolded
from solver_core.derivation.radicals import is_positive, with_positive_names
from solver_core.derivation.sums import Sum, by_holder, holder_sides, root_degrees, sums_in
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.theorem import Step, Theorem
from solver_core.logic.formulas import Relation, definitions_in
from solver_core.polynomial.exact import Polynomial
from solver_core.search.weak_points import WeakPoints
from solver_core.search.weights import good_weights
from solver_core.statement.echo import polynomial_echo
from solver_core.tactics.inequalities.shapes import is_inequality

# Estimated seconds. Quotients can be cleared instead, so that is tried first.
FOR_ROOTS, FOR_QUOTIENTS, PER_RIVAL = 0.05, 0.4, 1.0
MOST_RIVALS = 3
# Within what the bound leaves to prove, it is not tried again.
ONCE = ("means", "tangents")


def sign_on(points: WeakPoints, polynomial: Polynomial) -> int:
    (values,) = points.samples.values([polynomial], points.witnesses)
    return 1 if (values >= 0).all() else -1 if (values <= 0).all() else 0


def has_a_sum(task: GoalTask) -> bool:
    """Before the denominators are cleared, while the terms are still as they were written."""
    goal = task.goal
    functions = [d.function for d in definitions_in(goal.facts)]
    is_algebraic = len(functions) > 1 and set(functions) <= {"root", "inverse"}
    is_intact = task.parent is None or "inverse" in functions or goal.names != task.parent[0].goal.names
    return (
        is_inequality(task) and is_algebraic and is_intact and all(d in goal.facts for d in definitions_in(goal.facts))
    )


def first_offer(task: GoalTask) -> Offer:
    return Offer(FOR_ROOTS if root_degrees(definitions_in(task.goal.facts)) else FOR_QUOTIENTS, None)


def means(task: GoalTask) -> Moves:
    if not has_a_sum(task):
        return
    yield first_offer(task)
    points, searches = task.weak_points, []
    for total in sums_in(task.goal, partial(sign_on, points)) if points.witnesses.size else ():
        if sign_on(points, total.rest) > 0:
            with task.context.timed("recover"):
                rivals = good_weights(total, task.goal, points)[:MOST_RIVALS]
            searches += [
                ("means", _with_weights(task, total, weights, k * PER_RIVAL)) for k, weights in enumerate(rivals)
            ]
    if searches:
        yield Together(task.context, searches, lambda: task.is_done)


def _with_weights(task: GoalTask, total: Sum, weights: list[Polynomial], cost: float) -> Moves:
    yield Offer(cost, f"weights like {polynomial_echo(weights[0], task.goal.names)}")
    _, tops, bottoms = holder_sides(total, weights)
    positive = [total.rest, *bottoms, Polynomial.sum(weights)]
    argument, edges = with_positive_names(unfolded(Argument(task.goal))), []
    # What is positive inside the orthant may vanish on its faces, which are then cases of their own.
    for v in task.weak_points.samples.free:
        x = Polynomial.monomial(v)
        if argument.goal.given.signs(x) == {0, 1} and not all(is_positive(argument.goal, p) for p in positive):
            edges.append((argument, step := Step(argument.goal, Cases((Relation(x, "="), Relation(x, ">"))))))
            argument = with_positive_names(Argument(step.subgoals[1]))
    for sign in (*(Relation(p, ">") for p in positive), *map(Relation, tops)):
        if not argument.goal.given.holds(sign):
            lemma = Step(argument.goal, Lemma(sign, reason="routine"))
            if (theorem := (yield from task.proof_of(lemma.subgoals[0], True, task.means.without(*ONCE)))) is None:
                return
            argument = argument.linked(lemma, theorem, None)
    theorem = yield from task.proof_of(by_holder(argument, total, weights), True, task.means.without(*ONCE))
    for before, step in reversed(edges):
        if (
            theorem is None
            or (on_the_face := (yield from task.proof_of(step.subgoals[0], True, task.means.without(*ONCE)))) is None
        ):
            return
        theorem = before.closed_by(Theorem(step, [on_the_face, theorem]))
    task.settle(theorem)
