"""A certificate as a tree whose identities are exact. Every format writes this tree, as a proof by contradiction."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import lcm
from typing import NamedTuple

from solver_core.certificates.answers import FLOAT_SPACING
from solver_core.certificates.replay import alone
from solver_core.certificates.squares import WeightedSquare, number_length
from solver_core.certificates.writing import own_polynomial
from solver_core.errors import InvalidRequest, NoProof
from solver_core.kernel.evidence import Decomposition, Proof, as_goal
from solver_core.kernel.rules.identity import Identity, Unproved, positive_factors
from solver_core.kernel.squares.premises import factors_of
from solver_core.kernel.theorem import Rule, Theorem, by
from solver_core.logic.definitions import TRANSCENDENTAL, relations
from solver_core.logic.formulas import Definition, Formula, Relation, all_of, atoms, conjuncts
from solver_core.logic.goal import Goal
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, Polynomial, Rational, powers, to_float
from solver_core.polynomial.irrational import Irrational
from solver_core.presentation.proofs.exactness import exact_decomposition, exact_squares

# An identity with more bits than this in its coefficients gets whole ones, as checkers are slow to add many fractions.
MOST_FRACTION_BITS = 300


class Term(NamedTuple):
    """coefficient × facts × root², where each of the facts is not negative"""

    coefficient: Rational
    facts: tuple[Polynomial, ...] = ()
    root: Polynomial = UNIT


@dataclass(frozen=True)
class Leaf:
    """factor × polynomial = Σ terms + Σ equation × multiplier, and the polynomial is minus the product of `positive`.

    One of those that is only known not to vanish is listed twice. The factor has a positive constant term, or else
    vanishes only at the origin, where the polynomial is then evaluated.
    """

    polynomial: Polynomial
    positive: list[Polynomial]
    terms: list[Term]
    multiples: list[tuple[Polynomial, Polynomial]]
    factor: list[Term] = field(default_factory=lambda: [Term(ONE)])


@dataclass(frozen=True)
class Node:
    goal: Goal
    rule: Rule
    children: list["Node"]
    # For an identity.
    leaf: Leaf | None = None

    def nodes(self) -> Iterator["Node"]:
        """Each before its children."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.children)


def known_at(goal: Goal) -> tuple[Formula, ...]:
    """What would be true at a counterexample, with each name's relations. Only a transcendental definition is kept."""
    found: list[Formula] = []
    for fact in goal.known.formulas:
        if isinstance(fact, Definition):
            found += [*relations(fact, goal.facts), *[fact] * (fact.function in TRANSCENDENTAL)]
        else:
            found.append(fact)
    return conjuncts(all_of(found))


def tree_of(theorem: Theorem) -> Node:
    goal, rule = as_goal(theorem.step.proposition), theorem.step.rule
    if not isinstance(rule, Identity | Unproved):
        return Node(goal, rule, list(map(tree_of, theorem.premises)))
    polynomial = own_polynomial(goal) if rule.polynomial is None else rule.polynomial
    assert polynomial is not None
    parts = exact_decomposition(alone(goal, polynomial, rule.decomposition)[1], Proof([], [rule.decomposition]))
    try:
        return Node(goal, Identity(parts, polynomial), [], _leaf(goal, polynomial, parts))
    except InvalidRequest:
        raise NoProof("writing this certificate as squares would mean dividing by irrational numbers") from None


def with_the_whole_bound(node: Node) -> tuple[Node, Rational]:
    """A bound that was rounded down to a float gets back what it lost. With how much that was."""
    claim, rule = node.goal.claim, node.rule
    if isinstance(rule, Identity) and isinstance(claim, Relation) and rule.decomposition.denominator == UNIT:
        squares = rule.decomposition.squares
        for k, block in enumerate(squares):
            if block.weight == UNIT and block.basis[-1].is_constant and not any(block.gram[-1, :-1]):
                spare = WeightedSquare(block.gram[-1, -1], UNIT, block.basis[-1]).expanded().constant_term
                rest = replace(block, basis=block.basis[:-1], gram=block.gram[:-1, :-1])
                parts = replace(rule.decomposition, squares=[*squares[:k], rest, *squares[k + 1 :]])
                goal = replace(node.goal, claim=Relation(claim.polynomial - Polynomial.constant(spare)))
                return tree_of(by(Identity(parts), goal)), spare
    return node, 0 * ONE


def is_rounding(spare: Rational, bound: Rational) -> bool:
    return to_float(spare) < FLOAT_SPACING * abs(to_float(bound))


def signed_terms(polynomial: Polynomial) -> list[Term]:
    """For one whose coefficients are positive, and whose odd powers are of variables that are not negative."""
    return [
        Term(
            coefficient,
            tuple(Polynomial.monomial(v) for v, k in powers(monomial) if k % 2),
            Polynomial.monomial(*(v for v, k in powers(monomial) for _ in range(k // 2))),
        )
        for monomial, coefficient in polynomial.terms.items()
    ]


def _leaf(goal: Goal, polynomial: Polynomial, parts: Decomposition) -> Leaf:
    region, claim = Region.of(goal.known.formulas), goal.claim
    terms = []
    for block in parts.squares:
        *facts, scale = (
            [block.weight, UNIT]
            if block.weight in region.inequalities
            else factors_of(block.weight, region.inequalities) or []
        )
        terms += [
            Term(scale.constant_term * square.coefficient, tuple(facts), square.root) for square in exact_squares(block)
        ]
    multiples = [
        next((h, by * rest) for h in region.equations if (rest := of.quotient(h)) is not None)
        for of, by in parts.multiples
        if of and by
    ]
    if isinstance(claim, Relation) and claim.polynomial == polynomial and claim.operator == ">=":
        positive = [-polynomial]
    elif isinstance(claim, Relation) and claim.polynomial == polynomial and claim.operator == "=":
        positive, multiples, polynomial = (
            [polynomial] * 2,
            [(h, -by * polynomial) for h, by in multiples],
            -polynomial * polynomial,
        )
    else:
        *factors, scale = factors_of(-polynomial, positive_factors(goal)) or []
        unsigned = {p * p: p for p in region.nonzero if goal.known.signs(p) >= {-1, 1}}
        positive = [p for factor in factors for p in ([unsigned[factor]] * 2 if factor in unsigned else [factor])]
        positive += [] if scale == UNIT else [scale]
    return _with_whole_numbers(Leaf(polynomial, positive, terms, multiples, signed_terms(parts.denominator)))


def _common_denominator(numbers: list[Rational]) -> int:
    fractions = (c for n in numbers for c in (n.terms.values() if isinstance(n, Irrational) else [n]))
    return lcm(*(int(fraction.q) for fraction in fractions))


def _with_whole_numbers(leaf: Leaf) -> Leaf:
    in_multiples = [c for _, by in leaf.multiples for c in by.terms.values()]
    in_terms = [c for term in leaf.terms for c in (term.coefficient, *term.root.terms.values())]
    if sum(map(number_length, in_terms + in_multiples)) <= MOST_FRACTION_BITS:
        return leaf
    scales = [_common_denominator(list(term.root.terms.values())) for term in leaf.terms]
    terms = [Term(t.coefficient / k**2, t.facts, t.root.scaled(k)) for t, k in zip(leaf.terms, scales, strict=True)]
    scale = _common_denominator([t.coefficient for t in terms] + in_multiples)
    terms, factor = ([t._replace(coefficient=t.coefficient * scale) for t in side] for side in (terms, leaf.factor))
    return replace(leaf, terms=terms, factor=factor, multiples=[(h, by.scaled(scale)) for h, by in leaf.multiples])


def irrational_numbers(root: Node) -> Iterator[Irrational]:
    for node in root.nodes():
        found = [atom for fact in node.goal.known.formulas for atom in atoms(fact)]
        polynomials = [
            p for atom in found for p in ([atom.polynomial] if isinstance(atom, Relation) else atom.arguments)
        ]
        if leaf := node.leaf:
            polynomials += [p for term in leaf.terms for p in (Polynomial.constant(term.coefficient), term.root)]
            polynomials += [by for _, by in leaf.multiples]
        yield from (c for p in polynomials if not p.is_rational for c in p.terms.values() if isinstance(c, Irrational))
