"""Drops from a relation the factors that are known not to vanish."""

from functools import lru_cache
from math import prod
from typing import NamedTuple

from solver_core.derivation.argument import Argument, evident
from solver_core.derivation.identities import Term, by_terms, claim_of
from solver_core.kernel.evidence import Rejected
from solver_core.kernel.rules.identity import is_evident
from solver_core.kernel.theorem import Theorem
from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import ONE, UNIT, Polynomial
from solver_core.polynomial.factoring import factored, primitive

# Variables, in a claim that is factored.
MOST_FACTORED = 12


class Divisor(NamedTuple):
    """Never 0 on the set."""

    polynomial: Polynomial
    is_positive: bool


def divisors_of(goal: Goal) -> list[Divisor]:
    """The longest first."""
    signs = {p: goal.given.signs(p) for p in goal.region.nonzero if p.variables}
    found = (Divisor(-p if own == {-1} else p, len(own) < 2) for p, own in signs.items())
    return sorted(dict.fromkeys(found), key=lambda divisor: divisor.polynomial.degree)


def positive_factors_of(goal: Goal) -> list[Polynomial]:
    """Those factors of the claim whose terms show that they are positive."""
    return [factor for factor in _factors(claim_of(goal).polynomial) if goal.given.holds(Relation(factor, ">"))]


@lru_cache(maxsize=8)
def _factors(polynomial: Polynomial) -> list[Polynomial]:
    """Several tactics ask for the same ones."""
    if not polynomial.is_rational or len(polynomial.variables) > MOST_FACTORED or polynomial.degree < 2:
        return []
    factors = (primitive(factor)[1] for factor in factored(polynomial)[1])
    return [signed for factor in factors if factor.degree < polynomial.degree for signed in (factor, -factor)]


def _without(polynomial: Polynomial, divisors: list[Divisor]) -> tuple[Polynomial, list[int]]:
    """The polynomial with every such factor divided out, and how often each was."""
    counts = [0] * len(divisors)
    for k, divisor in enumerate(divisors):
        while polynomial and (rest := polynomial.quotient(divisor.polynomial)) is not None:
            polynomial, counts[k] = rest, counts[k] + 1
    return polynomial, counts


def cancelled(relation: Relation, divisors: list[Divisor]) -> Relation:
    """An equivalent relation. Under an inequality, a factor of unknown sign goes only in pairs."""
    core, counts = _without(relation.polynomial, divisors)
    if relation.operator in (">=", ">"):
        odd = (d.polynomial for d, count in zip(divisors, counts, strict=True) if count % 2 and not d.is_positive)
        core = prod(odd, start=core)
    return relation if core.degree == relation.polynomial.degree else Relation(core, relation.operator)


def by_factors(goal: Goal) -> Theorem:
    """The claim is one of the facts, but for factors that do not vanish."""
    claim, divisors = claim_of(goal), divisors_of(goal)
    if is_evident(goal):
        return evident(goal)
    if claim.operator == "!=":
        return _as_a_factor(goal, claim.polynomial)
    core, counts = _without(claim.polynomial, divisors)
    if core.is_constant and core.constant_term > 0 and claim.operator != "=":
        return by_terms(goal, [Term(ONE, -claim.polynomial)], polynomial=-claim.polynomial)
    for fact in reversed(goal.facts):
        if isinstance(fact, Relation) and (fact.operator == "=") == (claim.operator == "=") and fact.operator != "!=":
            other, theirs = _without(fact.polynomial, divisors)
            if core.terms.keys() == other.terms.keys() and (ratio := core.quotient(other)) is not None:
                excess = [own - their for own, their in zip(counts, theirs, strict=True)]
                if theorem := _across(goal, fact, ratio, list(zip(divisors, excess, strict=True))):
                    return theorem
    raise Rejected("the claim does not follow from a fact by dropping factors")


def _as_a_factor(goal: Goal, factor: Polynomial) -> Theorem:
    for product in goal.region.nonzero:
        if (rest := product.quotient(factor)) is not None:
            return by_terms(goal, [], [(factor, -rest * product)], -product * product)
    raise Rejected("that is no factor of anything that is known not to vanish")


def _across(goal: Goal, fact: Relation, ratio: Polynomial, excess: list[tuple[Divisor, int]]) -> Theorem | None:
    """claim × the divisors that it lacks = ratio × fact × the divisors that the fact lacks."""
    claim = claim_of(goal)
    lacking = prod((d.polynomial**-k for d, k in excess if k < 0), start=UNIT)
    further = prod((d.polynomial**k for d, k in excess if k > 0), start=ratio)
    left = claim.polynomial * lacking
    if claim.operator == "=":
        return by_terms(goal, [], [(fact.polynomial, -further * left)], -left * left)
    if not ratio.constant_term > 0 or any(k % 2 and not d.is_positive for d, k in excess):
        return None
    if claim.operator == ">" and fact.operator != ">":
        return None
    # A strict claim's negation is a weight, and the fact is what is positive.
    is_strict, argument = claim.operator == ">", Argument(goal)
    signed = [d.polynomial for d, k in excess if k % 2 and (k < 0) == is_strict]
    for factor in signed:
        argument = argument.having(Relation(factor, ">"), evident)
    root = prod((d.polynomial ** (abs(k) // 2) for d, k in excess if (k < 0) == is_strict), start=UNIT)
    if is_strict:
        term, polynomial = Term(ONE, prod(signed, start=-claim.polynomial), root), -left
    else:
        term, polynomial = Term(ratio.constant_term, prod(signed, start=fact.polynomial), root), left
    return argument.closed_by(by_terms(argument.goal, [term], polynomial=polynomial))


def with_cancelled_facts(argument: Argument) -> Argument:
    """Each relation that has such a factor is stated again without it."""
    divisors = divisors_of(argument.goal)
    for fact in argument.goal.facts if divisors else ():
        if isinstance(fact, Relation) and fact.operator != "!=" and fact.polynomial.degree > 1:
            others = [d for d in divisors if d.polynomial.degree < fact.polynomial.degree]
            if (shorter := cancelled(fact, others)) is not fact and not argument.goal.given.holds(shorter):
                argument = argument.having(shorter, by_factors, reason="routine")
    return argument
