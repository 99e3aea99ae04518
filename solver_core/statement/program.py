"""The one SOS program that every kind of polynomial problem becomes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from math import comb
from operator import mul
from typing import Any

from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ONE, UNIT, Monomial, Polynomial, Rational
from solver_core.polynomial.table import Terms
from solver_core.polynomial.trigonometry import Angle


@dataclass
class Region:
    """The set where each inequality is >= 0 and each equation is 0.

    Where one of the `poles` is 0 the problem as it was written is undefined. A proof may cover such points too, but
    they are no counterexamples.
    """

    inequalities: list[Polynomial] = field(default_factory=list)
    equations: list[Polynomial] = field(default_factory=list)
    poles: list[Polynomial] = field(default_factory=list)
    # Further weights, each as the places of its factors among the inequalities. The second kind get only numbers.
    products: list[tuple[int, ...]] = field(default_factory=list)
    scalar_products: list[tuple[int, ...]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.inequalities or self.equations)

    @property
    def polynomials(self) -> list[Polynomial]:
        return self.inequalities + self.equations

    def mapped(self, image: Callable[[Polynomial], Polynomial]) -> "Region":
        inequalities, equations, poles = (
            [*map(image, part)] for part in (self.inequalities, self.equations, self.poles)
        )
        return Region(inequalities, equations, poles, self.products, self.scalar_products)

    @cached_property
    def bound_pairs(self) -> list[tuple[int, int]]:
        """Which inequalities are the tightest lower and upper bound of one variable."""
        tightest: dict[tuple[int, bool], tuple[Rational, int]] = {}
        for k, g in enumerate(self.inequalities):
            if g.degree == 1 and len(g.variables) == 1:
                slope = g.terms[tuple(g.variables)]
                side, slack = (min(g.variables), slope > 0), (g.constant_term / abs(slope), k)
                tightest[side] = min(slack, tightest.get(side, slack))
        return [
            (k, tightest[v, False][1]) for (v, lower), (_, k) in tightest.items() if lower and (v, False) in tightest
        ]

    @cached_property
    def factors(self) -> list[tuple[int, ...]]:
        """Of each weight."""
        singles = [(k,) for k in range(len(self.inequalities))]
        return [(), *singles, *self.bound_pairs, *self.products, *self.scalar_products]

    @cached_property
    def weights(self) -> list[Polynomial]:
        """What a sum of squares may be multiplied by: 1, an inequality, or a product of inequalities."""
        return [reduce(mul, [self.inequalities[k] for k in places] or [UNIT]) for places in self.factors]


@dataclass
class Expression:
    """Σ left × right. Left unexpanded, a large product can be formed in floating point or exactly, as needed."""

    products: list[tuple[Polynomial, Polynomial]]

    @classmethod
    def of(cls, polynomial: Polynomial) -> "Expression":
        return cls([(polynomial, UNIT)])

    @cached_property
    def exact(self) -> Polynomial:
        parts = [left if right is UNIT else left * right for left, right in self.products]
        return parts[0] if len(parts) == 1 else Polynomial.sum(parts)

    @cached_property
    def terms(self) -> Terms:
        if len(self.products) == 1 and self.products[0][1] is UNIT:
            return Terms.of(self.products[0][0])
        return Terms.of_products(self.products).merged()

    @cached_property
    def variables(self) -> frozenset[int]:
        return frozenset().union(*(factor.variables for pair in self.products for factor in pair))

    @property
    def degree(self) -> int:
        return int(self.terms.monomials.shape[1])

    def with_unknowns(self, values: Sequence[Rational]) -> Polynomial:
        return Expression([(left.with_unknowns(values), right) for left, right in self.products]).exact


@dataclass
class Claim:
    """expression >= 0 on the region, or expression = 0 there."""

    name: str
    expression: Expression
    region: Region = field(default_factory=Region)
    is_equation: bool = False
    order: int | None = None
    # A matrix M is PSD if y'My >= 0. These are the indices of y.
    matrix_variables: tuple[int, ...] = ()
    # The expression is a polynomial minus its lower bound.
    is_bound: bool = False
    # The size of a term that makes the inequality strict, which a certificate's error must stay well below.
    margin: float = float("inf")
    # A hint for the compiler: the expression is 0 wherever these variables are at the program's centre.
    vanishes_with: frozenset[int] | None = None

    @cached_property
    def variables(self) -> list[int]:
        used = self.expression.variables.union(*(g.variables for g in self.region.polynomials))
        return sorted(used - set(self.matrix_variables))

    @cached_property
    def smallest_order(self) -> int:
        own = self.expression.degree - 2 * bool(self.matrix_variables)
        return (max(0, own, *(g.degree for g in self.region.polynomials)) + 1) // 2


@dataclass
class Unknown:
    """Σ coefficient × monomial(x - centre). Its coefficients are the unknowns from `first` on."""

    first: int
    monomials: list[Monomial]
    is_scalar: bool = False
    centre: dict[int, Rational] = field(default_factory=dict)
    # Helpers of the formulation appear in the certificate, but not among the result's values.
    is_helper: bool = False

    @property
    def indices(self) -> range:
        return range(self.first, self.first + len(self.monomials))

    @cached_property
    def polynomial(self) -> Polynomial:
        terms = {(-1 - k, *monomial): ONE for k, monomial in zip(self.indices, self.monomials, strict=True)}
        return Polynomial(terms).shifted({v: -c for v, c in self.centre.items()})


@dataclass
class SosProgram:
    variables: list[str]
    unknowns: dict[str, Unknown] = field(default_factory=dict)
    claims: list[Claim] = field(default_factory=list)
    objective: Polynomial | None = None
    maximize: bool = False
    # A point that the claims single out, on which the compiler should centre.
    centre: dict[int, Rational] | None = None
    # Sizes of variables that are known from outside the claims.
    scale: dict[int, Rational] = field(default_factory=dict)
    # For a lower bound: the set was cut down to where the objective is at most this, so no higher bound follows.
    cutoff: Rational | None = None
    # The last variables are the sines and cosines of these.
    angles: list[Angle] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The problem as it was read, for the user.
    statement: dict[str, Any] | None = None

    @property
    def unknown_count(self) -> int:
        return next(reversed(self.unknowns.values())).indices.stop if self.unknowns else 0

    @property
    def order(self) -> int:
        """Half the degree of the largest certificate."""
        return max((max(claim.order or 0, claim.smallest_order) for claim in self.claims), default=0)

    @property
    def seeks_a_bound(self) -> bool:
        """Whether its one unknown is a lower bound on one polynomial or ratio."""
        return "bound" in self.unknowns and self.unknowns["bound"].is_helper

    def objective_at(self, values: Sequence[Rational]) -> Rational:
        return (self.objective or Polynomial()).with_unknowns(values).constant_term

    def add_unknown(self, name: str, monomials: list[Monomial] | None = None, is_helper: bool = False) -> Polynomial:
        """A polynomial with these monomials about the program's centre, or with none a scalar."""
        centre = (self.centre or {}) if monomials else {}
        self.unknowns[name] = Unknown(self.unknown_count, monomials or [()], monomials is None, centre, is_helper)
        return self.unknowns[name].polynomial


def monomials_between(variables: Sequence[int], low: int, high: int, budget: Budget) -> list[Monomial]:
    budget.require_room(0, high)
    budget.spend(comb(len(variables) + high, high) - (comb(len(variables) + low - 1, low - 1) if low else 0), high)
    return [m for degree in range(low, high + 1) for m in combinations_with_replacement(variables, degree)]
