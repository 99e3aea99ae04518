"""Exact identities that can be written down at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver_core.derivation.argument import Argument, evident
from solver_core.kernel.evidence import Decomposition, Rejected, Square
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.identity import Identity
from solver_core.kernel.theorem import Step, Theorem, by
from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import ONE, UNIT, Polynomial, Rational

CUTOFF = "cutoff"


class Term(NamedTuple):
    """coefficient × weight × root²"""

    coefficient: Rational
    weight: Polynomial = UNIT
    root: Polynomial = UNIT


def by_terms(
    goal: Goal,
    terms: Sequence[Term],
    multiples: Sequence[tuple[Polynomial, Polynomial]] = (),
    polynomial: Polynomial | None = None,
) -> Theorem:
    """The terms and multiples add up to the polynomial, which is by default the claim's."""
    squares = [Square(t.weight, [t.root], np.array([[ONE * t.coefficient]], object)) for t in terms if t.coefficient]
    return by(Identity(Decomposition(squares, [pair for pair in multiples if pair[1]]), polynomial), goal)


def claim_of(goal: Goal) -> Relation:
    if not isinstance(goal.claim, Relation):
        raise Rejected("the claim is not one relation")
    return goal.claim


def with_room(polynomial: Polynomial, fact: Polynomial) -> list[Term] | None:
    """The polynomial as a positive multiple of the fact, plus a number that is not negative."""
    if not fact.variables or fact.variables != polynomial.variables:
        return None
    lead = max(fact.terms, key=len)
    multiple = polynomial.terms.get(lead, 0) / fact.terms[lead]
    rest = polynomial - fact.scaled(multiple)
    is_above = multiple > 0 and rest.is_constant and rest.constant_term >= 0
    return [Term(multiple, fact), Term(rest.constant_term)] if is_above else None


def by_a_weaker_constant(goal: Goal) -> Theorem:
    """The claim is a fact but for its constant term."""
    claim = claim_of(goal)
    terms = next(filter(None, (with_room(claim.polynomial, g) for g in reversed(goal.region.inequalities))), None)
    if terms is None:
        return evident(goal)
    if claim.operator == ">=":
        return by_terms(goal, terms)
    room = terms[1].coefficient
    if not room:
        return evident(goal)
    return by_terms(goal, [terms[0], Term(ONE, -claim.polynomial)], polynomial=Polynomial.constant(-room))


def cut_off(goal: Goal, room: Rational) -> Argument:
    """For the claim p >= 0: it holds where p >= room, so p <= room may be assumed."""
    below = Polynomial.constant(room) - claim_of(goal).polynomial
    step = Step(goal, Cases((Relation(below), Relation(-below)), CUTOFF))
    if room < 0:
        raise Rejected("the bound is above the cutoff")
    return Argument(goal).linked(step, None, by_terms(step.subgoals[1], [Term(ONE, -below), Term(room)]))
