"""Exact identities that can be written down at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver_core.derivation.argument import Argument, evident
from solver_core.kernel.evidence import Decomposition, Rejected, Square
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.identity import Identity, is_evident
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


def deduced(
    goal: Goal,
    terms: Sequence[Term],
    multiples: Sequence[tuple[Polynomial, Polynomial]] = (),
    multiplier: Polynomial = UNIT,
) -> Theorem:
    """They add up to the claim times the multiplier, which is a product of positive facts.

    For a strict claim, the first term is such a product instead.
    """
    claim = claim_of(goal)
    if is_evident(goal):
        return evident(goal)
    whole = multiplier * claim.polynomial
    if claim.operator == ">":
        return by_terms(goal, [*terms[1:], Term(ONE, -whole)], multiples, -terms[0].weight.scaled(terms[0].coefficient))
    if claim.operator == "=":
        return by_terms(goal, [], [(h, -by * whole) for h, by in multiples], -whole * whole)
    return by_terms(goal, terms, multiples, None if multiplier == UNIT else whole)


def modulo(goal: Goal, fact: Polynomial, equation: Polynomial, multiplier: Polynomial = UNIT) -> Theorem:
    """The claim times the multiplier is a product of facts, plus a multiple of the equation."""
    difference = multiplier * claim_of(goal).polynomial - fact
    if (cofactor := difference.quotient(equation) if difference else difference) is None:
        raise Rejected("the claim does not follow modulo the equation")
    return deduced(goal, [Term(ONE, fact)] if fact else [], [(equation, cofactor)], multiplier)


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
