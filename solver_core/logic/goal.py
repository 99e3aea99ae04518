"""What a theorem can say."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from solver_core.logic.facts import Facts
from solver_core.logic.formulas import Formula, Relation, all_of, conjuncts, mapped, negation, variables_in
from solver_core.logic.region import Region
from solver_core.polynomial.exact import Polynomial, Rational


@dataclass(frozen=True)
class Goal:
    """The claim holds at every real point at which all the facts do, and the `integers` are whole."""

    facts: tuple[Formula, ...]
    claim: Formula
    # For people: each variable's name, and what the claim is called.
    names: Sequence[str] = field(default=(), compare=False)
    label: str = field(default="", compare=False)
    integers: frozenset[int] = frozenset()

    @cached_property
    def given(self) -> Facts:
        return Facts(self.facts)

    @cached_property
    def known(self) -> Facts:
        """What would be true at a counterexample."""
        return Facts(self.facts + conjuncts(negation(self.claim)))

    @cached_property
    def region(self) -> Region:
        return Region.of(self.facts)

    @cached_property
    def variables(self) -> frozenset[int]:
        return frozenset().union(*map(variables_in, (*self.facts, self.claim)))

    def assuming(self, *formulas: Formula) -> "Goal":
        return self.with_facts([*self.facts, *formulas])

    def with_facts(self, formulas: Iterable[Formula]) -> "Goal":
        return replace(self, facts=tuple(fact for fact in conjuncts(all_of(formulas)) if not _is_trivial(fact)))

    def with_unknowns(self, values: Sequence[Rational]) -> "Goal":
        """While a bound is sought, the claim holds it as an unknown."""
        return replace(self, claim=mapped(self.claim, lambda polynomial: polynomial.with_unknowns(values)))


def _is_trivial(fact: Formula) -> bool:
    return isinstance(fact, Relation) and fact.polynomial.is_constant and Facts(()).holds(fact)


@dataclass(frozen=True)
class SumOfSquares:
    """The polynomial is a sum of squares of polynomials, which is more than being non-negative."""

    polynomial: Polynomial
    names: Sequence[str] = field(default=(), compare=False)
    label: str = field(default="", compare=False)


@dataclass(frozen=True)
class Fails:
    """There is a point at which the goal's facts hold and its claim does not."""

    goal: Goal


@dataclass(frozen=True)
class Unbounded:
    """The polynomial has no lower bound on the points at which the facts hold."""

    facts: tuple[Formula, ...]
    polynomial: Polynomial
    integers: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Unstable:
    """The matrix has an eigenvalue right of the imaginary axis, or in discrete time outside the unit circle."""

    rows: tuple[tuple[Rational, ...], ...]
    is_discrete: bool


Proposition = Goal | SumOfSquares | Fails | Unbounded | Unstable
