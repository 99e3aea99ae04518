"""Theorems. Each constructor here checks its arguments, and nothing can be changed or subclassed afterwards.

So whoever holds a `Theorem` holds a proof, and code that looks for one cannot be wrong, only unsuccessful.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import get_args

from solver_core.kernel.evidence import Reduced, require
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.curve import Curve
from solver_core.kernel.rules.eigenvalue import Eigenvalue
from solver_core.kernel.rules.enclose import Enclose
from solver_core.kernel.rules.identity import Evident, Identity, Unproved
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.rules.name import Name
from solver_core.kernel.rules.point import Point
from solver_core.kernel.rules.substitute import Scale, Substitute
from solver_core.kernel.rules.symmetry import Symmetry
from solver_core.kernel.rules.tree import Tree
from solver_core.logic.goal import Goal, Proposition

Rule = (
    Identity
    | Evident
    | Cases
    | Lemma
    | Name
    | Enclose
    | Substitute
    | Scale
    | Symmetry
    | Tree
    | Point
    | Curve
    | Eigenvalue
    | Unproved
)


class Sealed:
    def __init_subclass__(cls) -> None:
        if cls.__bases__ != (Sealed,):
            raise TypeError("the kernel's classes cannot be subclassed")


@dataclass(frozen=True, eq=False)
class Step(Sealed):
    """One rule, applied: the proposition holds if all the subgoals do."""

    proposition: Proposition
    rule: Rule
    reduced: Reduced = field(init=False)

    def __post_init__(self) -> None:
        require(type(self.rule) in get_args(Rule), "that is not one of the kernel's rules")
        object.__setattr__(self, "reduced", self.rule.apply(self.proposition))

    @property
    def subgoals(self) -> tuple[Goal, ...]:
        return self.reduced.subgoals


@dataclass(frozen=True, eq=False)
class Theorem(Sealed):
    """A step, with a theorem for each of its subgoals."""

    step: Step
    premises: Sequence["Theorem"] = ()
    # It rests on an `Unproved` step, and holds only if that step's goal does.
    is_conditional: bool = field(init=False)
    is_exact: bool = field(init=False)

    def __post_init__(self) -> None:
        step, premises = self.step, tuple(self.premises)
        require(type(step) is Step and all(type(premise) is Theorem for premise in premises), "that is no theorem")
        require(len(premises) == len(step.subgoals), f"the step needs {len(step.subgoals)} proofs, not {len(premises)}")
        require(all(map(Theorem.shows, premises, step.subgoals)), "a proof is of another goal than the step needs")
        object.__setattr__(self, "premises", premises)
        object.__setattr__(self, "is_exact", step.reduced.is_exact and all(premise.is_exact for premise in premises))
        is_conditional = isinstance(step.rule, Unproved) or any(premise.is_conditional for premise in premises)
        object.__setattr__(self, "is_conditional", is_conditional)

    def shows(self, proposition: Proposition) -> bool:
        """Whether this is its proposition, or the same claim from more facts."""
        own = self.step.proposition
        if isinstance(own, Goal) and isinstance(proposition, Goal):
            has_the_facts = own.facts == proposition.facts or all(map(proposition.given.holds, own.facts))
            return own.claim == proposition.claim and has_the_facts and own.integers <= proposition.integers
        return own == proposition

    def steps(self) -> Iterator[Step]:
        """Each before those of its subgoals."""
        waiting = [self]
        while waiting:
            theorem = waiting.pop()
            yield theorem.step
            waiting += reversed(theorem.premises)


def by(rule: Rule, proposition: Proposition, *premises: Theorem) -> Theorem:
    return Theorem(Step(proposition, rule), premises)
