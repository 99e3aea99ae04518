"""Weights with which Hölder's inequality loses too little to spoil a claim, as far as some points can tell."""

from itertools import combinations, combinations_with_replacement, product
from math import gcd, prod

import numpy as np

from solver_core.arrays import Array
from solver_core.deadline import checkpoint
from solver_core.derivation.sums import Sum, holder_sides, root_degrees
from solver_core.derivation.symmetries import candidates, with_names
from solver_core.kernel.rules.symmetry import Permutation
from solver_core.logic.formulas import Definition, definitions_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import UNIT, Polynomial
from solver_core.polynomial.factoring import factored
from solver_core.search.weak_points import WeakPoints

# A weight is a product of up to so many of a term's own factors, times a form with coefficients up to that.
MOST_FACTORS, LARGEST_COEFFICIENT = 3, 9
MOST_FORMS = 400
# Candidates must pass on so many points in turn.
SIEVES = (40, 200, 2000)
# A bound may fail by this share of its sides through rounding.
ROUNDING = 1e-9


def _carriers(total: Sum, goal: Goal, free: list[int]) -> list[Permutation] | None:
    """For each term, a permutation that takes the first term to it. Rotations go first, since they form a group."""
    definitions = definitions_in(goal.facts)
    moves = [{}, *sorted(candidates(free), key=len, reverse=True)]
    extended = [own for permutation in moves if (own := with_names(permutation, definitions)) is not None]
    for first in extended:
        # The powers of one permutation, if they reach every term.
        orbit: list[Permutation] = [{}]
        while len(orbit) < len(total.terms):
            orbit.append({v: first[orbit[-1].get(v, v)] for v in first})
        images = {total.terms[0].renamed(own): own for own in orbit}
        if images.keys() == set(total.terms):
            return [images[term] for term in total.terms]
    images = {total.terms[0].renamed(own): own for own in reversed(extended)}
    return [images[term] for term in total.terms] if images.keys() >= set(total.terms) else None


def _own_factors(term: Polynomial, definitions: list[Definition]) -> list[Polynomial]:
    """Those of the term and of what stands under its roots and fraction lines, but for the roots themselves."""
    by_name, roots = {d.variable: d for d in definitions}, root_degrees(definitions)
    found, waiting = dict[Polynomial, None](), [term]
    while waiting:
        for factor in factored(waiting.pop())[1]:
            if factor.is_monomial and (definition := by_name.get(min(factor.variables))):
                waiting.append(definition.arguments[0])
            if factor.variables.isdisjoint(roots):
                found[factor] = None
    return list(found)


def _forms(term: Polynomial, goal: Goal, free: list[int]) -> list[Polynomial]:
    """Linear and quadratic ones, with the term's own symmetries."""
    extended = (with_names(moves, definitions_in(goal.facts)) for moves in candidates(free))
    symmetries = [{}, *(moves for moves in extended if moves is not None and term.renamed(moves) == term)]
    forms = [UNIT]
    for degree in (1, 2):
        monomials = (Polynomial.monomial(*m) for m in combinations_with_replacement(free, degree))
        sums = list(dict.fromkeys(Polynomial.sum({m.renamed(moves) for moves in symmetries}) for m in monomials))
        largest = max(k for k in range(LARGEST_COEFFICIENT + 1) if (k + 1) ** len(sums) <= MOST_FORMS)
        rows = (row for row in product(range(largest + 1), repeat=len(sums)) if gcd(*row) == 1 and len(set(row)) > 1)
        forms += [Polynomial.sum(map(Polynomial.scaled, sums, row)) for row in sorted(rows, key=sum)]
    return forms


def _holds(total: Sum, terms: Array, rest: Array, weights: Array) -> Array:
    """Weights have the shape (candidates, terms, points)."""
    m, weight = holder_sides(total, [])[0], weights.sum(axis=1)
    if total.side > 0:
        share = (weights * (rest * weights / (weight[:, None] * terms)) ** (m - 1)).sum(axis=1) / weight
    else:
        share = (terms * (weight[:, None] * terms / (rest * weights)) ** (m - 1)).sum(axis=1) / rest
    return np.asarray(~(share > 1 + ROUNDING).any(axis=1) & (weights >= 0).all(axis=(1, 2)))


def good_weights(total: Sum, goal: Goal, points: WeakPoints) -> list[list[Polynomial]]:
    """The simplest first. Without a symmetry among the terms there are only a few to try."""
    samples, definitions = points.samples, definitions_in(goal.facts)
    carriers = _carriers(total, goal, samples.free)
    if carriers is None:
        names = {d.variable: UNIT for d in definitions}
        products, forms = (
            [[UNIT] * len(total.terms), [term.substituted(names) for term in total.terms]],
            [[UNIT] * len(total.terms)],
        )
    else:
        own = _own_factors(total.terms[0], definitions)
        chosen = (prod(some, start=UNIT) for k in range(MOST_FACTORS + 1) for some in combinations(own, k))
        products, forms = (
            [[p.renamed(c) for c in carriers] for p in family]
            for family in (chosen, _forms(total.terms[0], goal, samples.free))
        )
    at = points.witnesses[:, : SIEVES[-1]]
    at = at[:, np.random.default_rng(0).permutation(at.shape[1])]
    terms, (rest,) = samples.values(total.terms, at), samples.values([total.rest], at)
    left, right = (
        samples.values([p for row in rows for p in row], at).reshape(len(rows), len(terms), -1)
        for rows in (products, forms)
    )
    i, j = np.indices((len(products), len(forms))).reshape(2, -1)
    for count in SIEVES:
        checkpoint()
        passes = _holds(total, terms[:, :count], rest[:count], left[i, :, :count] * right[j, :, :count])
        i, j = i[passes], j[passes]
    pairs = sorted(zip(i, j, strict=True), key=lambda pair: (_bulk(products[pair[0]][0] * forms[pair[1]][0]), pair[1]))
    found = dict.fromkeys(
        tuple(p * q for p, q in zip(products[a], forms[b], strict=True)) for a, b in pairs[:MOST_FORMS]
    )
    return list(map(list, found))


def _bulk(weight: Polynomial) -> tuple[int, int]:
    return weight.degree, len(weight)
