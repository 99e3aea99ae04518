"""The rules that end a branch of a proof. The main one is an identity:

    denominator × polynomial = Σ weight × basis' gram basis + Σ equation × multiplier + remainder

At a counterexample each weight would be non-negative and each equation 0, so the polynomial would not be negative.
That is absurd if the polynomial is the claim's own, or if its negative is a product of what would be positive there.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from solver_core.kernel.evidence import Decomposition, Reduced, Rejected, as_goal, require
from solver_core.kernel.squares.premises import is_product, usable_region
from solver_core.kernel.squares.remainder import prove_nonnegative
from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Goal, Proposition, SumOfSquares
from solver_core.logic.region import Region
from solver_core.polynomial.exact import Polynomial, Rational


@dataclass(frozen=True)
class Identity:
    decomposition: Decomposition
    # None for the claim's own.
    polynomial: Polynomial | None = None
    # Hints for squares in floats. Any are sound.
    centre: Mapping[int, Rational] = field(default_factory=dict)
    eliminated: Collection[int] = ()

    def apply(self, proposition: Proposition) -> Reduced:
        failures = []
        for polynomial, region in subjects(proposition, self.polynomial, self.decomposition):
            try:
                usable = usable_region(region, self.decomposition)
                return prove_nonnegative(polynomial, usable, self.decomposition, self.centre, self.eliminated)
            except Rejected as rejection:
                failures.append(str(rejection))
        raise Rejected(failures[0] if failures else "the identity is not about the claim, or about its failure")


def subjects(
    proposition: Proposition, stated: Polynomial | None, parts: Decomposition
) -> Iterator[tuple[Polynomial, Region]]:
    """The polynomial of an identity that would prove the proposition, and the set on which it may be taken."""
    if isinstance(proposition, SumOfSquares):
        require(parts.denominator.is_constant, "with a denominator, an identity does not show a sum of squares")
        yield from [(proposition.polynomial, Region())] * (stated in (None, proposition.polynomial))
        return
    goal = as_goal(proposition)
    claim = goal.claim
    if isinstance(claim, Relation) and claim.operator in (">=", "=") and stated in (None, claim.polynomial):
        # With no squares, the identity holds with both signs.
        require(
            claim.operator == ">=" or not any(s.basis for s in parts.squares),
            "an equation cannot be proved with squares",
        )
        yield claim.polynomial, goal.region
    if stated is not None and is_product(-stated, positive_factors(goal)):
        yield stated, Region.of(goal.known.formulas)


def positive_factors(goal: Goal) -> list[Polynomial]:
    """What would be positive at a counterexample."""
    signs = {p: goal.known.signs(p) for p in Region.of(goal.known.formulas).nonzero}
    return [p if -1 not in own else -p if 1 not in own else p * p for p, own in signs.items()]


@dataclass(frozen=True)
class Evident:
    """At a counterexample, one fact would contradict the others at a glance."""

    def apply(self, proposition: Proposition) -> Reduced:
        goal = as_goal(proposition)
        require(is_evident(goal), "the claim is not evident from the facts")
        return Reduced()


def is_evident(goal: Goal) -> bool:
    return goal.given.holds(goal.claim) or any(map(goal.known.fails, goal.known.formulas))


@dataclass(frozen=True)
class Unproved:
    """For `"evidence": "numerical"`: the goal is assumed, and each theorem that rests on it says so."""

    decomposition: Decomposition
    polynomial: Polynomial | None = None

    def apply(self, proposition: Proposition) -> Reduced:
        return Reduced(is_exact=False)
