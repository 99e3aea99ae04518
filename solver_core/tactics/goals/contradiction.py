"""Supposes that the claim fails, and shows that something which would then be positive is not (Positivstellensatz).

This is what proves a strict claim, what uses a strict hypothesis, and what shows a set to be empty.
"""

from math import prod

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer, Together
from solver_core.kernel.rules.identity import positive_factors
from solver_core.logic.formulas import FALSE, Relation
from solver_core.logic.goal import Goal
from solver_core.logic.region import Region
from solver_core.polynomial.exact import UNIT, Polynomial
from solver_core.statement.echo import polynomial_echo
from solver_core.tactics.goals.cases import open_unions
from solver_core.tactics.goals.names import has_names
from solver_core.tactics.goals.squares import Nonnegativity, handicap, is_a_branch

# So many positive factors are tried each by itself.
MOST_FACTORS = 6
# Estimated seconds. Where a direct proof is being sought, that has its cheapest relaxations first.
HEAD_START = 0.1
WITHIN_A_GUESS = 8
SHOWN = 60


def contradiction(task: GoalTask) -> Moves:
    goal = task.goal
    operator = goal.claim.operator if isinstance(goal.claim, Relation) else None
    if not (operator in (">=", ">") or goal.claim == FALSE) or has_names(goal):
        return
    is_the_way = operator != ">=" and not open_unions(goal)
    if operator == ">=" and (not task.means.are_any or is_a_branch(task)):
        return
    # With no set, a denominator is the usual way, and has as long a start as a guess does.
    is_late = task.is_guess or not goal.facts
    yield Offer(handicap(task) + (0.0 if is_the_way else HEAD_START * (1 + WITHIN_A_GUESS * is_late)), None)
    region = Region.of(goal.known.formulas)

    def deny(positive: Polynomial, cost: float) -> Moves:
        yield Offer(cost, f"{polynomial_echo(positive, goal.names)[:SHOWN]} > 0")
        is_first = positive == UNIT
        search = Nonnegativity(task, -positive, region, not (is_the_way and is_first), seeks_points=False)
        yield search.relaxations
        search.conclude()

    candidates = _candidates(goal)
    searches = [("contradiction", deny(positive, k * HEAD_START / 10)) for k, positive in enumerate(candidates)]
    yield Together(task.context, searches, lambda: task.is_done)


def _candidates(goal: Goal) -> list[Polynomial]:
    """1, each positive factor and some powers, and the product of them all. None is of a much higher degree."""
    factors = [p for p in positive_factors(goal) if p.variables]
    # The negated claim is the last, and the likeliest to be needed.
    likely = [*factors[-1:], *sorted(factors[:-1], key=lambda p: p.degree)][:MOST_FACTORS]
    degree = max((p.degree for p in Region.of(goal.known.formulas).polynomials), default=0)
    products = [p * p for p in likely if p.degree <= max(2, degree / 2 + 1)]
    products += [p ** (degree // p.degree) for p in likely if 3 * p.degree <= degree]
    products += [likely[0] * p for p in likely[1:] if (likely[0].degree + p.degree) <= degree + 2]
    if len(likely) > 2 and sum(p.degree for p in likely) <= degree + 4:
        products.append(prod(likely, start=UNIT))
    return list(dict.fromkeys([UNIT, *sorted([*likely, *products], key=lambda p: p.degree)]))
