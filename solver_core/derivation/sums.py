"""Sees a claim as a sum of roots or quotients against the rest, and applies Hölder's inequality to that sum."""

from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from math import lcm
from typing import Any, NamedTuple

from flint import fmpq

from solver_core.derivation.argument import Argument
from solver_core.derivation.identities import Term, claim_of, deduced
from solver_core.derivation.radicals import is_positive, named, with_positive_names
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.rules.substitute import Substitute
from solver_core.kernel.theorem import Theorem
from solver_core.logic.formulas import Definition, Relation, definitions_in, inputs_of
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import (
    ONE,
    UNIT,
    Monomial,
    Polynomial,
    Rational,
)


class Sum(NamedTuple):
    """The claim is side × (Σ terms - rest), and each term is a power product of names times a polynomial."""

    terms: list[Polynomial]
    rest: Polynomial
    side: int
    # The least power of the terms that holds no root.
    power: int


def root_degrees(definitions: list[Definition]) -> dict[int, int]:
    """Of the names that are roots, or reciprocals of roots."""
    degrees: dict[int, int] = {}
    for d in definitions:
        inner = [degrees[v] for v in inputs_of(d) if v in degrees]
        if d.function == "root" or (d.function == "inverse" and inner):
            degrees[d.variable] = d.degree or lcm(*inner)
    return degrees


def terms_by_names(polynomial: Polynomial, names: Container[int]) -> list[Polynomial]:
    """Its parts with the same powers of these names. The part without any is left out."""
    parts: dict[Monomial, dict[Monomial, Rational]] = {}
    for monomial, coefficient in polynomial.terms.items():
        parts.setdefault(tuple(v for v in monomial if v in names), {})[monomial] = coefficient
    return [Polynomial(terms) for key, terms in parts.items() if key]


def sums_in(goal: Goal, sign_of: Callable[[Polynomial], int]) -> Iterator[Sum]:
    """The sums of two or more terms of one sign: of the roots if there are any, and otherwise of the quotients."""
    claim, definitions = claim_of(goal).polynomial, definitions_in(goal.facts)
    degrees = {v: k for v, k in root_degrees(definitions).items() if v in claim.variables}
    terms = terms_by_names(claim, degrees or {d.variable for d in definitions})
    for side in (1, -1) if degrees else (1,):
        own = [term.scaled(side) for term in terms if sign_of(term) == side]
        if len(own) > 1:
            power = lcm(*(degrees.get(v, 1) for term in own for v in term.variables))
            yield Sum(own, Polynomial.sum(own) - claim.scaled(side), side, power)


def holder_sides(total: Sum, weights: Sequence[Any]) -> tuple[int, Any, Any]:
    """The exponent m; and for each term, what is divided and what it is divided by."""
    return (total.power + 1, weights, total.terms) if total.side > 0 else (total.power, total.terms, weights)


def by_holder(argument: Argument, total: Sum, weights: list[Polynomial]) -> Argument:
    """With (Σ a)^m <= (Σ b)^(m-1) × Σ a^m/b^(m-1), where a is the terms and b the weights, or the other way round.

    The rest takes the place of the terms' sum. It and each b must be known to be positive, and no a negative.
    """
    abbreviations: dict[int, Polynomial] = {}

    def abbreviated(polynomial: Polynomial, letters: str) -> Polynomial:
        nonlocal argument
        if len(polynomial) <= 1:
            return polynomial
        argument, name = named(argument, "value", polynomial, letters=letters)
        argument, abbreviations[min(name.variables)] = with_positive_names(argument), polynomial
        return name

    in_full, weights = Polynomial.sum(weights), [abbreviated(weight, "pqrs") for weight in weights]
    weight = Polynomial.sum(weights) if is_positive(argument.goal, Polynomial.sum(weights)) else in_full
    weight, rest = abbreviated(weight, "W"), abbreviated(total.rest, "T")
    (m, tops, bottoms), inverses = holder_sides(total, weights), []
    for b in bottoms:
        argument, inverse = (
            named(argument, "inverse", b) if b.variables else (argument, UNIT.scaled(1 / b.constant_term))
        )
        inverses.append(inverse)
    top, bottom = (weight, rest) if total.side > 0 else (rest, weight)
    lemma = top**m - bottom ** (m - 1) * Polynomial.sum(
        a**m * v ** (m - 1) for a, v in zip(tops, inverses, strict=True)
    )

    def finish(goal: Goal) -> Theorem:
        # For y = bottom × a/b, the means give y^m + (m - 1) top^m >= m y top^(m-1). Each is multiplied by b.
        step = Argument(goal).noting(top, bottom, *bottoms, *inverses, operator=">").noting(*tops)
        terms, multiples = [Term(ONE, bottom * lemma)], []
        for a, b, v in zip(tops, bottoms, inverses, strict=True):
            y = a * v * bottom
            terms += [Term(fmpq(j + 1), b * top**j * y ** (m - 2 - j), y - top) for j in range(m - 1)]
            if b.variables:
                multiples.append((b * v - UNIT, (top ** (m - 1)).scaled(m) * a * bottom - a * bottom * y ** (m - 1)))
        multiplier = (top**m).scaled(m - 1) if total.side > 0 else (bottom * top ** (m - 1)).scaled(m)
        parts = [(t.weight * t.root**2).scaled(t.coefficient) for t in terms] + [h * by for h, by in multiples]
        left = multiplier * claim_of(goal).polynomial - Polynomial.sum(parts)
        for name, value in reversed(abbreviations.items()):
            equation, written_out = Polynomial.monomial(name) - value, left.substituted({name: value})
            multiples.append((equation, (left - written_out).quotient(equation) or Polynomial()))
            left = written_out
        return step.finished(partial(deduced, terms=terms, multiples=multiples, multiplier=multiplier))

    enough = Lemma(Relation(lemma, claim_of(argument.goal).operator), reason="Cauchy-Schwarz" if m == 2 else "Hölder")
    argument = with_positive_names(argument).reduced_to(enough, finish)
    for v, value in reversed(abbreviations.items()):
        argument = argument.then(Substitute(v, value))
    return argument
