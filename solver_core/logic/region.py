"""A set that polynomial relations define, in the form that identities and searches use."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import mul

from solver_core.logic.formulas import Formula, Relation
from solver_core.polynomial.exact import UNIT, Polynomial, Rational


@dataclass
class Region:
    """The set where each inequality is >= 0, each equation is 0, and none of `nonzero` is 0.

    So a strict inequality is listed twice, and a denominator is among `nonzero`.
    """

    inequalities: list[Polynomial] = field(default_factory=list)
    equations: list[Polynomial] = field(default_factory=list)
    nonzero: list[Polynomial] = field(default_factory=list)
    # Further weights, each as the places of its factors among the inequalities. The second kind get only numbers.
    products: list[tuple[int, ...]] = field(default_factory=list)
    scalar_products: list[tuple[int, ...]] = field(default_factory=list)

    @classmethod
    def of(cls, facts: Iterable[Formula]) -> "Region":
        """From the facts that are relations. If there are others, it is a larger set than theirs."""
        relations = [fact for fact in facts if isinstance(fact, Relation)]

        def having(*operators: str) -> list[Polynomial]:
            return list(dict.fromkeys(r.polynomial for r in relations if r.operator in operators))

        return cls(having(">=", ">"), having("="), having(">", "!="))

    @cached_property
    def facts(self) -> tuple[Formula, ...]:
        return (
            *map(Relation, self.inequalities),
            *(Relation(h, "=") for h in self.equations),
            *(Relation(polynomial, "!=") for polynomial in self.nonzero),
        )

    def __bool__(self) -> bool:
        return bool(self.inequalities or self.equations)

    def __and__(self, other: "Region") -> "Region":
        inequalities, equations = self.inequalities + other.inequalities, self.equations + other.equations
        return Region(inequalities, equations, self.nonzero + other.nonzero)

    @property
    def closure(self) -> "Region":
        """With the boundaries of its strict relations."""
        return Region(self.inequalities, self.equations)

    @property
    def variables(self) -> frozenset[int]:
        return frozenset().union(*(polynomial.variables for polynomial in self.polynomials + self.nonzero))

    @property
    def polynomials(self) -> list[Polynomial]:
        return self.inequalities + self.equations

    def mapped(self, image: Callable[[Polynomial], Polynomial]) -> "Region":
        inequalities, equations, nonzero = (
            [*map(image, part)] for part in (self.inequalities, self.equations, self.nonzero)
        )
        return Region(inequalities, equations, nonzero, self.products, self.scalar_products)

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
