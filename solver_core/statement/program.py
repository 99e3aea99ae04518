"""The one SOS program that every kind of polynomial problem becomes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb
from typing import Any

from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Goal, Proposition, SumOfSquares
from solver_core.logic.region import Region
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ONE, UNIT, Monomial, Polynomial, Rational
from solver_core.polynomial.table import Terms
from solver_core.polynomial.trigonometry import Angle
from solver_core.statement.assertion import Assertion
from solver_core.statement.objective import CurvedObjective


@dataclass
class Expression:
    """Σ left × right. Left unexpanded, a large product can be formed in floating point or exactly, as needed."""

    products: list[tuple[Polynomial, Polynomial]]
    _last: tuple[list[Rational], Polynomial] | None = field(default=None, init=False, compare=False, repr=False)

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
        """The last answer is kept, as a proof and its verdict ask for the same one."""
        if self._last is None or self._last[0] != list(values):
            products = [(left.with_unknowns(values), right) for left, right in self.products]
            self._last = list(values), Expression(products).exact
        return self._last[1]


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
    # The expression must itself be a sum of squares, so no denominator may help.
    is_sum_of_squares: bool = False

    def proposition(self, values: Sequence[Rational], names: Sequence[str]) -> Goal | SumOfSquares:
        polynomial = self.expression.with_unknowns(values)
        if self.is_sum_of_squares:
            return SumOfSquares(polynomial, names, self.name)
        return Goal(self.region.facts, Relation(polynomial, "=" if self.is_equation else ">="), names, self.name)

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
    # Each matrix unknown, as the names of the unknowns that are its entries.
    layouts: dict[str, list[list[str]]] = field(default_factory=dict)
    # In place of an `objective` that would not be linear.
    curved: CurvedObjective | None = None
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

    def named_values(self, values: Sequence[Rational]) -> dict[str, Rational | Polynomial]:
        return {
            name: values[item.first] if item.is_scalar else item.polynomial.with_unknowns(values)
            for name, item in self.unknowns.items()
        }

    def feasibility(self, values: Sequence[Rational]) -> Assertion:
        """That the unknowns meet every claim with these values."""
        propositions: list[Proposition] = [claim.proposition(values, self.variables) for claim in self.claims]
        bound = None if self.objective is None else self.objective_at(values)
        bound = self.curved.at(values) if self.curved else bound
        side = -1 if self.maximize else 1
        helpers = frozenset(name for name, item in self.unknowns.items() if item.is_helper)
        named = self.named_values(values)
        return Assertion(
            "solved", propositions, self.variables, named, bound, side, helpers=helpers, layouts=self.layouts
        )

    def add_unknown(self, name: str, monomials: list[Monomial] | None = None, is_helper: bool = False) -> Polynomial:
        """A polynomial with these monomials about the program's centre, or with none a scalar."""
        centre = (self.centre or {}) if monomials else {}
        self.unknowns[name] = Unknown(self.unknown_count, monomials or [()], monomials is None, centre, is_helper)
        return self.unknowns[name].polynomial


def monomials_between(variables: Sequence[int], low: int, high: int, budget: Budget) -> list[Monomial]:
    budget.require_room(0, high)
    budget.spend(comb(len(variables) + high, high) - (comb(len(variables) + low - 1, low - 1) if low else 0), high)
    return [m for degree in range(low, high + 1) for m in combinations_with_replacement(variables, degree)]
