"""Orders the variables, and proves by itself the coefficient of each power of the least.

Those have one variable fewer, so that an identity is small, and can have an irrational point of equality.
"""

from functools import partial

import numpy as np

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.derivation.argument import Argument
from solver_core.derivation.identities import Term, claim_of, deduced
from solver_core.derivation.orthant import linear_facts, on_an_orthant
from solver_core.derivation.symmetries import ordered
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.theorem import Step
from solver_core.logic.formulas import Relation
from solver_core.polynomial.exact import ONE, Polynomial
from solver_core.search.formulas import evaluator_of
from solver_core.tactics.inequalities.shapes import has_functions, is_cleared

# Estimated seconds. Where the terms' signs are enough, `differences` is quicker.
HEAD_START = 0.15
MOST_VARIABLES = 6
# A coefficient is tried at so many points of the orthant, and may seem this share of its terms below 0.
POINTS, ROUNDING = 300, 1e-10


def _seems_nonnegative(polynomials: list[Polynomial], count: int) -> bool:
    evaluate, points = evaluator_of(polynomials, count), np.exp(np.random.default_rng(0).normal(size=(count, POINTS)))
    return bool((evaluate(points) >= -ROUNDING * evaluate.magnitudes(points)).all())


def coefficients(task: GoalTask) -> Moves:
    goal = task.goal
    if not is_cleared(task) or has_functions(goal) or claim_of(goal).operator != ">=":
        return
    variables = claim_of(goal).polynomial.variables
    if not 1 < len(variables) <= min(len(facts := linear_facts(goal, variables)), MOST_VARIABLES):
        return
    yield Offer(HEAD_START, None)
    if (argument := on_an_orthant(ordered(Argument(goal).using(facts)), variables)) is None:
        return
    claim = claim_of(argument.goal).polynomial
    splits = ((v, claim.by_power(v)) for v in sorted(claim.variables))
    found = next(
        (split for split in splits if _seems_nonnegative(list(split[1].values()), len(argument.goal.names))), None
    )
    if found is None:
        return
    variable, parts = found
    yield Offer(0.0, f"of {argument.goal.names[variable]}")
    means = task.means.only("sum of squares", "differences", "coefficients", "scale")
    for part in parts.values():
        if not argument.goal.given.holds(Relation(part)):
            signs = tuple(Relation(Polynomial.monomial(v)) for v in sorted(part.variables))
            step = Step(argument.goal, Lemma(Relation(part), signs, reason="coefficient"))
            if (theorem := (yield from task.proof_of(step.subgoals[0], True, means))) is None:
                return
            argument = argument.linked(step, theorem, None)
    terms = [Term(ONE, part * Polynomial.monomial(variable) ** k) for k, part in parts.items()]
    task.settle(argument.noting(*parts.values()).finished(partial(deduced, terms=terms)))
