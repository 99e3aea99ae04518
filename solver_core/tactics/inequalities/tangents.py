"""Bounds each term of a sum by its tangent plane at a point of equality."""

from collections.abc import Mapping

import numpy as np

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.derivation.argument import Argument
from solver_core.derivation.identities import Term, claim_of, deduced
from solver_core.derivation.names import facts_for
from solver_core.derivation.sums import root_degrees, terms_by_names
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.rules.point import with_names
from solver_core.kernel.theorem import Step
from solver_core.logic.formulas import Definition, Relation, definitions_in
from solver_core.polynomial.exact import ONE, Polynomial, Rational, to_float
from solver_core.search.weak_points import WeakPoints
from solver_core.tactics.inequalities.means import ONCE, first_offer, has_a_sum

# A term may seem to be this share of its size below its tangent, through rounding.
ROUNDING = 1e-10


def tangent(term: Polynomial, definitions: list[Definition], point: Mapping[int, Rational]) -> Polynomial | None:
    """Exactly, by the chain rule. None where a root or a quotient is not smooth."""
    values = with_names(dict(point), definitions)
    planes = {v: Polynomial.monomial(v) - Polynomial.constant(x) for v, x in point.items()}

    def change(polynomial: Polynomial) -> Polynomial:
        return Polynomial.sum(planes[v].scaled(slope.at(values)) for v, slope in polynomial.gradient().items())

    for d in definitions:
        if (t := values.get(d.variable)) and d.arguments[0].variables <= planes.keys():
            planes[d.variable] = change(d.arguments[0]).scaled(t ** (1 - d.degree) / d.degree if d.degree else -t * t)
    return Polynomial.constant(term.at(values)) + change(term) if term.variables <= planes.keys() else None


def _is_nowhere_negative(points: WeakPoints, larger: Polynomial, smaller: Polynomial) -> bool:
    above, below = points.samples.values([larger, smaller], points.witnesses)
    return bool((above - below >= -ROUNDING * (1 + np.abs(above))).all())


def tangents(task: GoalTask) -> Moves:
    if not has_a_sum(task):
        return
    yield first_offer(task)
    goal, points, claim = task.goal, task.weak_points, claim_of(task.goal)
    definitions = definitions_in(goal.facts)
    roots = root_degrees(definitions).keys() & claim.polynomial.variables
    terms = terms_by_names(claim.polynomial, roots or {d.variable for d in definitions})
    for point in points.equalities():
        planes = {term: tangent(term, definitions, point) for term in terms}
        gaps = {
            term: term - plane
            for term, plane in planes.items()
            if plane is not None and _is_nowhere_negative(points, term, plane)
        }
        # One root may stay, since that can be isolated.
        if (
            gaps
            and len(terms) - len(gaps) <= 1
            and _is_nowhere_negative(points, claim.polynomial, Polynomial.sum(gaps.values()))
        ):
            yield Offer(0.0, "at " + ", ".join(f"{to_float(x):.4g}" for x in point.values()))
            return (yield from _by_bounds(task, list(gaps.values())))


def _by_bounds(task: GoalTask, gaps: list[Polynomial]) -> Moves:
    """The claim is the sum of the gaps, none of which is negative, and a rest."""
    goal, claim = task.goal, claim_of(task.goal)
    rest, argument = claim.polynomial - Polynomial.sum(gaps), Argument(goal)
    lemmas = [(Relation(gap), "tangent") for gap in gaps] + [(Relation(rest, claim.operator), "")] * bool(rest)
    for lemma, idea in lemmas:
        step = Step(argument.goal, Lemma(lemma, facts_for(goal, lemma), reason=idea))
        if (theorem := (yield from task.proof_of(step.subgoals[0], True, task.means.without(*ONCE)))) is None:
            return
        argument = argument.linked(step, theorem, None)
    task.settle(deduced(argument.goal, [Term(ONE, part) for part in (rest, *gaps) if part]), argument)
