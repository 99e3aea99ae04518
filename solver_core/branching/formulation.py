"""Chooses the columns and the constraints of a tree: which sums get names, and how each monomial is a product."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from math import lcm

from solver_core.attempts.scheduler import is_in_use
from solver_core.kernel.boxes.rows import Row, Term
from solver_core.kernel.boxes.whole import spacing, whole_variables
from solver_core.kernel.squares.box import proved_box
from solver_core.logic.definitions import TRANSCENDENTAL
from solver_core.logic.formulas import definitions_in
from solver_core.logic.goal import Goal
from solver_core.logic.region import Region
from solver_core.polynomial.exact import (
    UNIT,
    Monomial,
    Polynomial,
    Rational,
    binary,
    powers,
)
from solver_core.polynomial.irrational import rational_near
from solver_core.search.convexity import FLAT, curvatures

# A quadratic form in more variables is left as it is, since its exact squares would have very long numbers.
MOST_COMPLETED = 60
# A polynomial that is not 0 is squared if it has up to so many terms.
MOST_SQUARED = 30
# A root is multiplied by at most this to make it whole.
LARGEST_FACTOR = 100


@dataclass
class Formulation:
    """The first constraint is the objective's, which the cutoff bounds. `objective` is as that row writes it."""

    sums: list[Polynomial]
    products: list[tuple[int, int]]
    constraints: list[Row]
    objective: Polynomial


def stated(polynomial: Polynomial, is_equation: bool) -> Row:
    return Row(multiples=((polynomial, UNIT),)) if is_equation else Row((Term((polynomial,)),))


def relations_of(goal: Goal) -> list[tuple[Polynomial, bool]]:
    """Each with whether it is an equation. One that only lists a run of whole numbers is needed no further."""
    whole = whole_variables(goal.integers, goal.region.equations)
    runs = {h for h, roots in whole.values() if len(roots) > 2 and len(set(roots)) == roots[-1] - roots[0] + 1}
    equations = [(h, True) for h in goal.region.equations if h not in runs]
    return [(g, False) for g in goal.region.inequalities] + equations


def quadratic_relations(goal: Goal) -> list[tuple[Polynomial, bool]]:
    return [relation for relation in relations_of(goal) if relation[0].degree <= 2]


def linear_formulation(goal: Goal, objective: Polynomial) -> Formulation:
    """For linear relaxations, which gain from separable squares and from few products."""
    naming = Naming(goal, [objective, *goal.region.polynomials])
    lowered, multiples = naming.rewritten(-objective, False)
    constraints, polynomials = [Row((Term((None,)),), multiples)], [lowered]
    for polynomial, is_equation in relations_of(goal):
        written, multiples = naming.rewritten(polynomial, is_equation)
        row = stated(polynomial, is_equation)
        constraints.append(replace(row, multiples=row.multiples + multiples))
        polynomials.append(written)
    for definition in definitions_in(goal.facts):
        argument = definition.arguments[0]
        if definition.function in TRANSCENDENTAL and not (argument.is_monomial and argument.degree == 1):
            naming.name(argument)
    # A whole number that is not 0 has a square of at least 1.
    for p in goal.region.nonzero:
        if spacing(p, naming.whole) and len(p) <= MOST_SQUARED and goal.given.signs(p) >= {-1, 1}:
            constraints.append(Row((Term((), p),)))
            polynomials.append(p * p)
    polynomials += naming.names
    monomials = {monomial for polynomial in polynomials for monomial in polynomial.terms}
    for value, name in naming.names.items():
        constraints.append(stated(name - value, True))
        if value.degree == 1 and all(m in monomials or len(m) < 2 for m in (name * name - value * value).terms):
            constraints.append(Row(multiples=((name - value, name + value),)))
    products = products_for(monomials, len(goal.names) + len(naming.names))
    return Formulation(list(naming.names), products, constraints, -lowered)


def plain_formulation(goal: Goal, objective: Polynomial, monomials: Iterable[Monomial]) -> Formulation:
    """With the quadratic relations as they are, and these monomials besides theirs."""
    relations = quadratic_relations(goal)
    every = {*monomials, *objective.terms, *(monomial for p, _ in relations for monomial in p.terms)}
    constraints = [Row((Term((None,)),)), *(stated(*relation) for relation in relations)]
    return Formulation([], products_for(every, len(goal.names)), constraints, objective)


class Naming:
    """Names the sums that a relaxation should see whole: denominators, and the roots of squares."""

    def __init__(self, goal: Goal, polynomials: list[Polynomial]) -> None:
        self.count, self.names = len(goal.names), dict[Polynomial, Polynomial]()
        box = proved_box(Region([g for g in goal.region.inequalities if len(g.variables) == 1]))
        self.bounded = {v for v in range(self.count) if (v, 1) in box and (v, -1) in box}
        self.bounded |= {min(h.variables) for h in goal.region.equations if len(h.variables) == 1}
        self.whole = whole_variables(goal.integers, goal.region.equations)
        inverses = [d for d in definitions_in(goal.facts) if d.function == "inverse" and len(d.arguments[0]) > 1]
        self.reciprocals = {d.value * d.arguments[0] - UNIT: d for d in inverses}

    def name(self, value: Polynomial) -> Polynomial:
        return self.names.setdefault(value, Polynomial.monomial(self.count + len(self.names)))

    def rewritten(
        self, g: Polynomial, is_equation: bool
    ) -> tuple[Polynomial, tuple[tuple[Polynomial, Polynomial], ...]]:
        """The same polynomial in terms of names, and the multiples of their equations that it differs by."""
        multiples = []
        if inverse := self.reciprocals.get(g):
            multiples.append((self.name(inverse.arguments[0]) - inverse.arguments[0], inverse.value))
        elif is_in_use("completed squares"):
            for coefficient, root in self._squares(g, is_equation):
                multiples.append((self.name(root) - root, (self.name(root) + root).scaled(coefficient)))
        return Polynomial.sum([g, *(of * by for of, by in multiples)]) if multiples else g, tuple(multiples)

    def _squares(self, g: Polynomial, is_equation: bool) -> Iterator[tuple[Rational, Polynomial]]:
        """Those of each semidefinite block of the quadratic terms. A bound on g >= 0 needs the concave ones most."""
        quadratic: dict[tuple[int, ...], Rational] = {m: c for m, c in g.terms.items() if len(m) == 2}
        blocks = _connected(quadratic) if Polynomial(quadratic).is_rational else []
        is_like_a_cone = g.degree == 2 and len(blocks) > 1 and (curvatures(g) > FLAT).sum() == 1
        for block in blocks:
            # A square with its linear terms in it bounds a variable that has no bounds, and lets a cone be seen.
            least = 1 if is_like_a_cone or not block <= self.bounded else 2
            form = Polynomial({m: c for m, c in g.terms.items() if least <= len(m) <= 2 and block.issuperset(m)})
            if len(form) > 1 and len(block) <= MOST_COMPLETED and _is_worth_completing(form, is_equation):
                yield from (self._whole(c, root) for c, root in _completed(form, block) if len(root) > 1)

    def _whole(self, coefficient: Rational, root: Polynomial) -> tuple[Rational, Polynomial]:
        """The same square, of a root that is whole if it can be, so that rows can still be rounded."""
        is_suited = root.is_rational and root.variables <= self.whole.keys()
        factor = lcm(*(int(c.q) for c in root.terms.values())) if is_suited else 1
        return (coefficient / factor**2, root.scaled(factor)) if factor <= LARGEST_FACTOR else (coefficient, root)


def _connected(pairs: Iterable[Monomial]) -> list[frozenset[int]]:
    blocks: dict[int, set[int]] = {}
    for u, v in pairs:
        small, large = sorted((blocks.setdefault(u, {u}), blocks.setdefault(v, {v})), key=len)
        if small is not large:
            large |= small
            blocks |= dict.fromkeys(small, large)
    return sorted(map(frozenset, {id(block): block for block in blocks.values()}.values()), key=min)


def _is_worth_completing(form: Polynomial, is_equation: bool) -> bool:
    """A convex form of full rank is bounded from above better by the envelopes of its own terms."""
    lowest, highest = curvatures(form)[[0, -1]]
    return bool(highest < FLAT or (lowest > -FLAT and (is_equation or lowest < FLAT)))


def _completed(form: Polynomial, block: frozenset[int]) -> Iterator[tuple[Rational, Polynomial]]:
    """Completes the square in one variable after another, those with few terms first."""
    counts, size = Counter(v for monomial in form.terms for v in monomial), rational_near(form.size)
    for v in sorted(block, key=lambda v: (counts[v], v)):
        parts = form.by_power(v)
        if 2 in parts and abs(coefficient := parts[2].constant_term) > binary(FLAT**2) * size:
            root = Polynomial.monomial(v) + parts.get(1, Polynomial()).scaled(1 / (2 * coefficient))
            form = form - (root * root).scaled(coefficient)
            yield coefficient, root


def products_for(monomials: Iterable[Monomial], variables: int) -> list[tuple[int, int]]:
    """Each monomial is a square if it can be, and otherwise reuses the largest product that there is."""
    index: dict[Monomial, int] = {(v,): v + 1 for v in range(variables)}
    products: list[tuple[int, int]] = []

    def column(monomial: Monomial) -> int:
        if monomial not in index:
            left, right = sorted(map(column, _factors(monomial, index)))
            products.append((left, right))
            index[monomial] = variables + len(products)
        return index[monomial]

    for monomial in sorted((m for m in monomials if m), key=lambda m: (len(m), m)):
        column(monomial)
    return products


def _factors(monomial: Monomial, known: Mapping[Monomial, int]) -> tuple[Monomial, Monomial]:
    if monomial[::2] == monomial[1::2] or len(monomial) == 2:
        return monomial[::2], monomial[1::2]
    # Splits that keep each variable's power together, or else take one factor from it.
    own = [(v,) * k for v, k in powers(monomial)]
    groups = [*own, *(a + b for a, b in combinations(own[:12], 2))] if len(own) > 1 else [monomial[:1]]
    splits = [(group, tuple(v for v in monomial if v not in group) or monomial[1:]) for group in groups]
    splits = [(group, rest) for group, rest in splits if len(group) + len(rest) == len(monomial)]
    return max(reversed(splits), key=lambda pair: (pair[1] in known) + 0.5 * (pair[0] in known))
