"""Without loss of generality: where permutations map a goal to itself, one variable may be taken to be the least."""

from collections.abc import Mapping
from dataclasses import dataclass

from solver_core.kernel.evidence import Reduced, as_goal, require
from solver_core.logic.formulas import Formula, Relation, mapped
from solver_core.logic.goal import Goal, Proposition
from solver_core.polynomial.exact import Polynomial

# Each variable that moves, and the one that takes its place.
Permutation = Mapping[int, int]


@dataclass(frozen=True)
class Symmetry:
    """Each permutation puts one of the rivals in the place of `least`, and only shuffles these variables.

    Given a counterexample, the permutation for its smallest rival gives another at which `least` is the smallest.
    """

    least: int
    permutations: tuple[Permutation, ...]

    @property
    def rivals(self) -> list[int]:
        return [permutation.get(self.least, self.least) for permutation in self.permutations]

    def apply(self, proposition: Proposition) -> Reduced:
        goal, compared = as_goal(proposition), {self.least, *self.rivals}
        for permutation in self.permutations:
            require(sorted(permutation) == sorted(permutation.values()), "that is not a permutation")
            require({permutation.get(v, v) for v in compared} == compared, "a permutation brings in another variable")
            require(preserves(permutation, goal), "a permutation does not map the goal to itself")
        least = Polynomial.monomial(self.least)
        return Reduced((goal.assuming(*(Relation(Polynomial.monomial(v) - least) for v in self.rivals)),))


def permuted(formula: Formula, permutation: Permutation) -> Formula:
    return mapped(formula, lambda polynomial: polynomial.renamed(permutation))


def preserves(permutation: Permutation, goal: Goal) -> bool:
    """Whether it takes each counterexample to a counterexample."""
    if {permutation.get(v, v) for v in goal.integers} != goal.integers:
        return False
    return all(goal.known.holds(permuted(fact, permutation)) for fact in reversed(goal.known.formulas))
