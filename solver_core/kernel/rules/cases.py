"""A goal holds if it holds in each of some cases that leave out no point."""

from dataclasses import dataclass

from solver_core.kernel.evidence import Reduced, as_goal, require
from solver_core.logic.facts import Facts
from solver_core.logic.formulas import Formula, any_of, conjuncts, negation
from solver_core.logic.goal import Proposition


@dataclass(frozen=True)
class Cases:
    """The branches of an `or` among the facts; or g >= 0 and g <= 0; or g > 0 and g < 0 where g is not 0."""

    cases: tuple[Formula, ...]
    # For the reader: the name of the idea.
    reason: str = ""

    def apply(self, proposition: Proposition) -> Reduced:
        goal, some = as_goal(proposition), any_of(self.cases)
        if not goal.given.holds(some):
            outside = Facts(goal.facts + conjuncts(negation(some)))
            require(any(map(outside.fails, outside.formulas)), "the cases are not seen to cover the set")
        return Reduced(tuple(goal.assuming(case) for case in self.cases))
